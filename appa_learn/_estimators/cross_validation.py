"""Cross-validation along warm-started paths: the folds, their scores, and the final fit."""

import warnings
from dataclasses import KW_ONLY, dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import is_classifier
from sklearn.model_selection import check_cv
from sklearn.utils.metadata_routing import MetadataRouter, MethodMapping

from appa_learn._estimators.base import LinearModel
from appa_learn._estimators.callbacks import open_fit_task, route_metadata, with_callbacks
from appa_learn._estimators.checks import is_integer
from appa_learn._estimators.declaration import parameters
from appa_learn._estimators.grid import alpha_grids
from appa_learn._estimators.held_out import HeldOutScore, make_scorer
from appa_learn._estimators.inputs import is_dask
from appa_learn._estimators.outcomes import Outcome, warn_if_short
from appa_learn._estimators.path import trace_path
from appa_learn._estimators.run import Fit, Run


@dataclass(frozen=True)
class FoldResult:
    """Scores of shape (n_l1_ratios, n_alphas), how the solves ended, and the fold's best model."""

    scores: np.ndarray
    outcomes: list[Outcome]
    best: tuple[np.ndarray, np.ndarray]


@parameters
class PathCV(LinearModel):
    """Chooses the penalty by cross-validation, then fits all the data with it."""

    _: KW_ONLY
    alphas: int | ArrayLike = 100
    eps: float = 1e-3
    cv: Any = None

    def _l1_ratios(self) -> list[float]:
        return np.ravel(getattr(self, "l1_ratio", 1.0)).astype(float).tolist()

    def _score_attributes(self, scores: np.ndarray) -> dict[str, Any]:
        """Return attributes for scores of shape (n_l1_ratios, n_alphas, n_folds); higher wins."""
        raise NotImplementedError

    @with_callbacks
    def fit(self, X: Any, y: Any, sample_weight: ArrayLike | None = None, **params: Any) -> Self:
        """Choose the penalty by cross-validation, then fit all the data with it.

        Parameters
        ----------
        X : array-like, data frame or sparse matrix of shape (n_samples, n_features)
            The features. X is never changed; each running fold copies its training rows.
        y : array-like of shape (n_samples,) or (n_samples, n_targets)
            The labels, or for a regressor one or more targets, which share one penalty.
        sample_weight : array-like of shape (n_samples,), default=None
            Non-negative weights, for fitting and for scoring.
        **params : dict
            ``groups`` for the splitter. With metadata routing enabled, whatever the splitter,
            the scorer and the callbacks request.

        Returns
        -------
        self : object
            The fitted estimator.
        """
        if is_dask(X):
            raise ValueError(
                f"{type(self).__name__} needs X in memory. On Dask, fit a regularization_path "
                "and score its models on rows that you hold out, or pass X.compute()."
            )
        with Run(self, X, y, sample_weight) as run:
            routed = route_metadata(self, run.sample.weights, params, direct=("groups",))
            tasks = run.pose(run.sample, run.n_threads)
            score = HeldOutScore(self, run.sample, routed)
            folds = self._split(run, params if routed is None else routed.splitter.split)
            l1_ratios = self._l1_ratios()
            grids = -np.sort(-alpha_grids(run, tasks, self.alphas, self.eps, l1_ratios))
            run.expect((len(folds) * grids.size + 1) * tasks.count)
            root = open_fit_task(self, X, y, run.sample.weights, routed, len(folds) + 1, False)

            def job(number: int) -> FoldResult | None:
                task = root.child("fold", number)
                n_threads = max(1, run.n_threads // len(folds))
                result = _try_fold(run, number, *folds[number], grids, l1_ratios, score, n_threads)
                task.end()
                return result

            results = [result for result in run.map(job, len(folds), run.n_threads) if result]
            scores = np.stack([result.scores for result in results], axis=-1)
            row, column = _choose(scores)

            # Any fold's best model is close to the final one.
            fit = Fit(run, tasks, self._previous_model() or results[0].best, self._shape_model)
            refit = root.child("refit", len(folds), *fit.layout)
            outcomes = fit.solve(refit, float(grids[row, column]), l1_ratios[row])
            self.alpha_ = float(grids[row, column])
            self.alphas_ = grids if len(grids) > 1 and is_integer(self.alphas) else grids[0]
            if "l1_ratio" in self._parameter_names:
                self.l1_ratio_ = l1_ratios[row]
            self.__dict__.update(self._score_attributes(scores))
            self._adopt(fit, outcomes)
            refit.end(dict)
            root.end(dict)
        if score.ignored_weights:
            warnings.warn(
                "`scoring` does not support sample_weight, so held-out rows count equally.",
                stacklevel=3,
            )
        in_folds = [outcome for result in results for outcome in result.outcomes]
        warn_if_short(self, outcomes + in_folds)
        return self

    def _split(self, run: Run, metadata: dict[str, Any]) -> list[tuple[np.ndarray, np.ndarray]]:
        """Return each fold's training and test rows, as positions."""
        X, y = run.sample.X, run.sample.given_y
        cv = self.cv
        if cv is None and is_classifier(self):
            # Stratified folds cannot outnumber the rows of the largest class.
            cv = int(np.clip(np.bincount(run.sample.y).max(), 2, 5))
        splitter = check_cv(cv, y, classifier=is_classifier(self))
        positions, folds = np.arange(len(y)), []
        for number, split in enumerate(splitter.split(X, y, **metadata)):
            if not all(map(np.size, split)):
                raise ValueError(f"Fold {number} of cv has no training rows or no test rows.")
            try:
                train, test = (positions[np.asarray(part)] for part in split)
            except IndexError as error:
                raise ValueError(f"Fold {number} of cv does not index the rows: {error}") from None
            folds.append((train, test))
        if not folds:
            raise ValueError("cv gave no folds. If it is a generator, it may have been used up.")
        return folds

    def get_metadata_routing(self) -> MetadataRouter:
        """Return how metadata is routed to the splitter, the scorer and the callbacks.

        Returns
        -------
        MetadataRouter
            The routing.
        """
        # Only a splitter can request anything, and looking into a generator would use it up.
        splitter = self.cv if hasattr(self.cv, "split") else check_cv()
        router = self._own_router().add(
            splitter=splitter, method_mapping=MethodMapping().add(caller="fit", callee="split")
        )
        if (scorer := make_scorer(self)) is not None:
            router.add(
                scorer=scorer, method_mapping=MethodMapping().add(caller="fit", callee="score")
            )
        return router


def _try_fold(
    run: Run,
    number: int,
    train: np.ndarray,
    test: np.ndarray,
    grids: np.ndarray,
    l1_ratios: list[float],
    score: HeldOutScore,
    n_threads: int,
) -> FoldResult | None:
    """Fit and score every path on one copy of the fold's training rows; None if cancelled."""
    try:
        tasks = run.pose(run.sample.rows(train), n_threads)
        if run.sample.weights is not None and not run.sample.weights[test].any():
            raise ValueError("sample_weight is zero for every test row.")
    except ValueError as error:
        raise ValueError(f"In fold {number} of the cross-validation: {error}") from error
    scores, outcomes, leaders = np.empty(grids.shape), [], []
    for row, l1_ratio in enumerate(l1_ratios):
        coefs, intercepts, ended = trace_path(run, tasks, grids[row], l1_ratio, n_threads, number)
        if run.cancelled:
            return None
        scores[row] = score(tasks, coefs, intercepts, test)
        outcomes += [outcome for problem in ended for outcome in problem]
        leader = scores[row].argmax()
        leaders.append((coefs[leader].copy(), intercepts[leader]))
    return FoldResult(scores, outcomes, leaders[scores.max(axis=1).argmax()])


def mean_over_folds(scores: np.ndarray) -> np.ndarray:
    """Average the last axis, without the folds on which no model has a score."""
    scored = ~np.isnan(scores).all(axis=tuple(range(scores.ndim - 1)))
    return (scores[..., scored] if scored.any() else scores).mean(axis=-1)


def _choose(scores: np.ndarray) -> tuple[int, int]:
    """Return the position of the best mean score. A tie goes to the stronger penalty."""
    means = mean_over_folds(scores)
    if np.isnan(means).all():
        folds = np.flatnonzero(np.isnan(scores).any(axis=(0, 1))).tolist()
        raise ValueError(
            f"The scorer gave NaN in folds {folds}, so no penalty can be chosen. A class may be "
            "missing from their test rows: use fewer folds, or another `scoring`."
        )
    return divmod(int(np.nanargmax(means)), means.shape[1])
