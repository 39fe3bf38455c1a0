"""Score a whole path on a fold's test rows."""

import copy
import inspect
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.metrics import check_scoring

from appa_learn._estimators.run import Run
from appa_learn._estimators.scores import BLOCK_VALUES, linear_scores, winning_class
from appa_learn._estimators.tasks import Tasks


def make_scorer(estimator: Any) -> Any:
    """Return the scorer that the user chose, or None for the default score."""
    scoring = getattr(estimator, "scoring", None)
    return None if scoring is None else check_scoring(estimator, scoring)


class HeldOutScore:
    """Scores paths on held-out rows of a sample. Higher is better.

    The default score is accuracy, minus the pinball loss in quantile regression, and otherwise
    minus the mean squared error. It takes one matrix product for the whole path.
    """

    def __init__(self, estimator: Any, run: Run, whole: Tasks, routed: Any) -> None:
        self._estimator, self._sample, self._classes = estimator, run.sample, whole.classes
        self._scorer = make_scorer(estimator)
        self._metadata: dict[str, Any] = {}
        if self._scorer is None:
            return
        if routed is not None:
            self._metadata = dict(routed.scorer.score)
        elif run.sample.weights is not None:
            self._metadata = {"sample_weight": run.sample.weights}
            arguments = inspect.signature(self._scorer).parameters.values()
            if not any(a.name == "sample_weight" or a.kind is a.VAR_KEYWORD for a in arguments):
                raise ValueError(
                    "fit was given sample_weight, but the `scoring` function does not take it. "
                    "Give that function a sample_weight parameter."
                )

    def check_fold(self, fold: Tasks, test: np.ndarray) -> None:
        """Refuse a fold whose score would be undefined or misleading."""
        weights = self._sample.weights
        if weights is not None and not weights[test].any():
            raise ValueError("sample_weight is zero for every test row.")
        if self._scorer is None or self._classes is None or fold.classes is None:
            return
        # A scorer would pair the columns of predict_proba with the wrong classes.
        if missing := np.setdiff1d(self._classes, fold.classes).tolist():
            raise ValueError(
                f"The training rows have no sample of the classes {missing}. Use stratified "
                "folds, merge or drop rare classes, or leave scoring=None, which allows this."
            )

    def __call__(
        self, fold: Tasks, coefs: np.ndarray, intercepts: np.ndarray, test: np.ndarray
    ) -> np.ndarray:
        """Return a score for each model of a path that was fitted on `fold`."""
        if self._scorer is None:
            return self._default(fold, coefs, intercepts, test)
        held_out, n_rows = self._sample.rows(test), len(self._sample.y)
        metadata = {
            name: np.asarray(value)[test] if np.shape(value)[:1] == (n_rows,) else value
            for name, value in self._metadata.items()
        }
        model = copy.copy(self._estimator)
        vars(model).pop("feature_names_in_", None)  # the held-out rows are a plain array
        scores, targets = [], held_out.targets
        for coef, intercept in zip(coefs, intercepts, strict=True):
            vars(model).update(model._shape_model(coef, intercept, fold))
            scores.append(self._scorer(model, held_out.X, targets, **metadata))
        return np.array(scores, dtype=np.float64)

    def _default(
        self, fold: Tasks, coefs: np.ndarray, intercepts: np.ndarray, test: np.ndarray
    ) -> np.ndarray:
        sample, stacked = self._sample, coefs.reshape(-1, coefs.shape[-1])
        width = len(stacked)
        if sparse.issparse(sample.X):
            stacked = np.asfortranarray(stacked)  # or SciPy would copy it for every block
        else:
            width = max(width, sample.X.shape[1])
        totals, step = np.zeros(len(coefs)), max(256, 4 * BLOCK_VALUES // width)
        for first in range(0, len(test), step):
            block = sample.rows(test[first : first + step])
            z = linear_scores(block.X, stacked, intercepts.ravel()).reshape(-1, *intercepts.shape)
            if fold.classes is None:
                merits = -_errors(fold, block.y.reshape(len(z), 1, -1) - z).mean(axis=-1)
            else:
                codes = np.searchsorted(np.asarray(sample.labels), fold.classes)
                merits = codes[winning_class(z)] == block.y[:, None]
            totals += merits.sum(axis=0) if block.weights is None else block.weights @ merits
        return totals / (len(test) if sample.weights is None else sample.weights[test].sum())


def _errors(fold: Tasks, residuals: np.ndarray) -> np.ndarray:
    if fold.model.loss != "quantile":
        return residuals**2
    return residuals * (fold.model.quantile - (residuals < 0))
