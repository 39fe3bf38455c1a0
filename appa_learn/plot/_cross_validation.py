"""Held-out scores against the strength of the penalty."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import is_classifier
from sklearn.utils.validation import check_is_fitted

from appa_learn.plot._axes import add_legend, axes_or_new, set_alpha_axis, styled


class CrossValidationDisplay:
    """The mean score over folds, and its standard error. Make it with :meth:`from_estimator`.

    Parameters
    ----------
    alphas : array-like of shape (n_alphas,) or (n_l1_ratios, n_alphas)
        The strengths.
    scores : array-like of shape (n_alphas, n_folds) or (n_l1_ratios, n_alphas, n_folds)
        The score, or the error, on each fold's test rows.
    l1_ratios : array-like of shape (n_l1_ratios,) or None, default=None
        The L1 ratio of each curve, for the legend.
    best_alpha : float or None, default=None
        Marked by a vertical line.
    score_name : str, default="score"
        The label of the y axis.

    Attributes
    ----------
    lines_ : list of matplotlib.lines.Line2D
        The mean score, for each L1 ratio.
    bands_ : list of matplotlib.collections.PolyCollection
        One standard error either side of each line. Empty with a single fold.
    best_line_ : matplotlib.lines.Line2D or None
        The line at `best_alpha`.
    ax_ : matplotlib.axes.Axes
        The axes drawn on.
    figure_ : matplotlib.figure.Figure
        Their figure.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from appa_learn import AdaptRegLassoCV
    >>> from appa_learn.plot import CrossValidationDisplay
    >>> X, y = load_diabetes(return_X_y=True)
    >>> model = AdaptRegLassoCV(alphas=[10.0, 1.0, 0.1]).fit(X, y)
    >>> display = CrossValidationDisplay.from_estimator(model)
    >>> display.best_alpha, display.score_name
    (0.1, 'mean squared error')
    """

    def __init__(
        self,
        *,
        alphas: ArrayLike,
        scores: ArrayLike,
        l1_ratios: ArrayLike | None = None,
        best_alpha: float | None = None,
        score_name: str = "score",
    ) -> None:
        self.alphas = alphas
        self.scores = scores
        self.l1_ratios = l1_ratios
        self.best_alpha = best_alpha
        self.score_name = score_name

    @classmethod
    def from_estimator(cls, estimator: Any, *, ax: Any = None, **kwargs: Any) -> Self:
        """Plot the scores that a fitted CV estimator has kept.

        Parameters
        ----------
        estimator : fitted estimator
            One of the classes whose name ends in CV.
        ax, **kwargs
            As in :meth:`plot`.

        Returns
        -------
        CrossValidationDisplay
            The drawn display.
        """
        check_is_fitted(estimator)
        if hasattr(estimator, "mse_path_"):
            scores, name = estimator.mse_path_, "mean squared error"
        elif hasattr(estimator, "score_path_"):
            scores, name = estimator.score_path_, _score_name(estimator)
        else:
            raise ValueError(
                f"{type(estimator).__name__} has no `mse_path_` or `score_path_`. Give a CV "
                "estimator, such as AdaptRegLassoCV or APPAClassifierCV."
            )
        ratios = np.ravel(getattr(estimator, "l1_ratio", 1.0))
        return cls(
            alphas=estimator.alphas_,
            # mse_path_ lacks its axes of length one.
            scores=np.reshape(scores, (len(ratios), np.shape(estimator.alphas_)[-1], -1)),
            l1_ratios=ratios if len(ratios) > 1 else None,
            best_alpha=estimator.alpha_,
            score_name=name,
        ).plot(ax, **kwargs)

    def plot(self, ax: Any = None, **kwargs: Any) -> Self:
        """Draw the display.

        Parameters
        ----------
        ax : matplotlib.axes.Axes or None, default=None
            Where to draw. None makes a new figure.
        **kwargs : dict
            Properties of the lines.

        Returns
        -------
        CrossValidationDisplay
            This display.
        """
        alphas, scores = np.asarray(self.alphas, dtype=np.float64), np.asarray(self.scores)
        scores = scores[None] if scores.ndim == 2 else scores
        if scores.ndim != 3 or alphas.shape not in (scores.shape[:2], scores.shape[1:2]):
            raise ValueError(
                f"`scores` of shape {np.shape(self.scores)} must have a row per alpha and a column "
                f"per fold, and `alphas` has shape {alphas.shape}."
            )
        labels = ["mean over folds"] * len(scores)
        if self.l1_ratios is not None:
            labels = [f"l1_ratio={ratio:g}" for ratio in np.ravel(self.l1_ratios)]
        if len(labels) != len(scores):
            raise ValueError(f"`l1_ratios` has {len(labels)} values, not {len(scores)}.")
        scored = ~np.isnan(scores).all(axis=(0, 1))
        scores = scores[..., scored] if scored.any() else scores
        ax, n_folds = axes_or_new(ax), scores.shape[2]
        set_alpha_axis(ax, alphas)
        self.lines_, self.bands_, self.best_line_ = [], [], None
        grids = np.broadcast_to(alphas, scores.shape[:2])
        for label, grid, table in zip(labels, grids, scores, strict=True):
            order = np.argsort(grid)
            mean = table[order].mean(axis=1)
            style = styled({"label": label, "marker": "." if len(grid) <= 50 else ""}, kwargs)
            (line,) = ax.plot(grid[order], mean, **style)
            self.lines_.append(line)
            if n_folds > 1:
                error = table[order].std(axis=1, ddof=1) / np.sqrt(n_folds)
                band = {"color": line.get_color(), "alpha": 0.2, "linewidth": 0}
                self.bands_.append(ax.fill_between(grid[order], mean - error, mean + error, **band))
        if self.best_alpha is not None:
            label = f"chosen alpha, {self.best_alpha:.3g}"
            self.best_line_ = ax.axvline(self.best_alpha, color="0.4", linestyle="--", label=label)
        ax.set_ylabel(self.score_name, parse_math=False, usetex=False)
        add_legend(ax, self.lines_ + ([self.best_line_] if self.best_line_ else []))
        self.ax_, self.figure_ = ax, ax.figure
        return self


def _score_name(estimator: Any) -> str:
    if estimator.scoring is not None:
        return estimator.scoring if isinstance(estimator.scoring, str) else "score"
    if is_classifier(estimator):
        return "accuracy"
    return "minus " + estimator._specify().make_loss().error_name.replace("Mean", "mean")
