"""The gap or the objective, stage by stage."""

from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from appa_learn.plot._axes import add_legend, axes_or_new, styled

_X_LABELS = {"passes": "passes over the data", "seconds": "seconds", "stage": "stage"}
_Y_LABELS = {
    "relative_gap": "duality gap / objective",
    "dual_gap": "duality gap",
    "objective": "objective",
}


class ConvergenceDisplay:
    """How one or several fits converged. Make it with :meth:`from_estimator`.

    Gaps are on a log scale. Stages without a bound are left out, and a gap of zero is drawn at
    the rounding error of the objective.

    Parameters
    ----------
    histories : dict
        From a name for the legend to a fitted estimator's `history_`.

    Attributes
    ----------
    lines_ : list of matplotlib.lines.Line2D
        A line for each history.
    ax_ : matplotlib.axes.Axes
        The axes drawn on.
    figure_ : matplotlib.figure.Figure
        Their figure.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from appa_learn import APPARegressor
    >>> from appa_learn.plot import ConvergenceDisplay
    >>> X, y = load_diabetes(return_X_y=True)
    >>> models = {name: APPARegressor(solver=name).fit(X, y) for name in ("sdca", "svrg")}
    >>> display = ConvergenceDisplay.from_estimator(models, x="seconds")
    >>> [line.get_label() for line in display.lines_]
    ['sdca', 'svrg']
    """

    def __init__(self, *, histories: Mapping[str, Mapping[str, ArrayLike]]) -> None:
        self.histories = histories

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        *,
        x: str = "passes",
        y: str = "relative_gap",
        ax: Any = None,
        **kwargs: Any,
    ) -> Self:
        """Plot the `history_` of fitted estimators.

        Parameters
        ----------
        estimator : fitted estimator, list or dict
            One estimator, several, or several by name. Unnamed ones go by class and solver.
        x, y, ax, **kwargs
            As in :meth:`plot`.

        Returns
        -------
        ConvergenceDisplay
            The drawn display.
        """
        if isinstance(estimator, Mapping):
            histories = {str(name): _history(model) for name, model in estimator.items()}
        else:
            histories = {}
            models = estimator if isinstance(estimator, Sequence) else [estimator]
            for number, model in enumerate(models, 1):
                history, name = _history(model), f"{type(model).__name__}, {model.solver_}"
                histories[f"{name} ({number})" if name in histories else name] = history
        return cls(histories=histories).plot(ax, x=x, y=y, **kwargs)

    def plot(
        self, ax: Any = None, *, x: str = "passes", y: str = "relative_gap", **kwargs: Any
    ) -> Self:
        """Draw the display.

        Parameters
        ----------
        ax : matplotlib.axes.Axes or None, default=None
            Where to draw. None makes a new figure.
        x : {"passes", "seconds", "stage"}, default="passes"
            The measure of work.
        y : {"relative_gap", "dual_gap", "objective"}, default="relative_gap"
            The measure of progress. The relative gap is what `tol` bounds.
        **kwargs : dict
            Properties of the lines.

        Returns
        -------
        ConvergenceDisplay
            This display.
        """
        for name, value, choices in (("x", x, _X_LABELS), ("y", y, _Y_LABELS)):
            if value not in list(choices):
                raise ValueError(f"`{name}` must be one of {list(choices)}, not {value!r}.")
        if not self.histories:
            raise ValueError("There is nothing to plot: give at least one fitted estimator.")
        ax = axes_or_new(ax)
        self.lines_ = []
        for name, history in self.histories.items():
            values = _progress(history, y)
            work = np.arange(1, len(values) + 1) if x == "stage" else history[x]
            style = styled({"label": name, "marker": "." if len(values) <= 50 else ""}, kwargs)
            self.lines_ += ax.plot(work, values, **style)
        if y != "objective" and any((line.get_ydata() > 0).any() for line in self.lines_):
            ax.set_yscale("log")
        ax.set(xlabel=_X_LABELS[x], ylabel=_Y_LABELS[y])
        add_legend(ax, self.lines_)
        self.ax_, self.figure_ = ax, ax.figure
        return self


def _history(estimator: Any) -> Mapping[str, ArrayLike]:
    check_is_fitted(estimator)
    if not hasattr(estimator, "history_"):
        raise ValueError(
            f"{type(estimator).__name__} has no `history_`. Give an appa_learn estimator: of a "
            "pipeline its last step, and of a search its `best_estimator_`."
        )
    return estimator.history_


def _progress(history: Mapping[str, ArrayLike], measure: str) -> np.ndarray:
    objective = np.asarray(history["objective"], dtype=np.float64)
    if measure == "objective":
        return objective
    gap = np.maximum(history["dual_gap"], np.finfo(np.float64).eps * objective)
    return gap if measure == "dual_gap" else gap / np.where(objective > 0, objective, np.nan)
