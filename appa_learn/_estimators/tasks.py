"""From checked data to the independent problems of a fit: one per target, or per class."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.utils import compute_class_weight

from appa_learn._estimators.inputs import Sample, refuse_non_finite_dense
from appa_learn._problem import Dataset, Design, LocalData, make_loss


@dataclass(frozen=True)
class Model:
    """What an estimator's own parameters mean, in the terms of the common objective."""

    schedule: Any
    loss: str
    alpha: float = 0.0
    l1_ratio: float = 0.0
    epsilon: float = 0.1
    quantile: float = 0.5
    class_weight: Any = None
    # alpha stands against the summed loss, as 1 / C does, and not against the mean.
    summed_loss: bool = False
    # As in liblinear, a class's weight counts only in its own one-versus-rest problem.
    unweighted_rest: bool = False


class Tasks:
    """The problems that one sample poses, over a shared `Design`.

    Attributes
    ----------
    count : int
        The number of independent problems.
    width : int
        The coefficient vectors in each: one, unless the loss is multinomial.
    classes : ndarray or None
        The labels that carry any weight; None in regression.
    """

    def __init__(
        self, sample: Sample, model: Model, fit_intercept: bool, centre: bool, n_threads: int
    ) -> None:
        self.sample, self.model = sample, model
        self.classes: np.ndarray | None = None
        self._y, self._weights = sample.y, sample.weights
        self._own_class_weights: np.ndarray | None = None
        if self._weights is not None and not self._weights.any():
            raise ValueError("sample_weight is zero for every row; some weight must be positive.")

        if sample.labels is None:
            self.count, self.width, n_classes = sample.y[0].size, 1, None
        else:
            n_classes = self._weigh_classes(sample.labels)
            outputs = 1 if n_classes == 2 else n_classes
            self.count, self.width = (1, outputs) if model.loss == "log_loss" else (outputs, 1)
            n_classes = max(2, self.width)
        self._loss = make_loss(
            model.loss, n_classes=n_classes, epsilon=model.epsilon, quantile=model.quantile
        )
        self._options = {
            "fit_intercept": fit_intercept,
            "centre": centre,
            "n_threads": max(1, n_threads // self.count),
        }
        self.design = self._make_design(self._weights)

    def _make_design(self, weights: Any) -> Any:
        try:
            return Design(self.sample.X, weights, **self._options)
        except ValueError:
            # The design knows columns only by number.
            refuse_non_finite_dense(self.sample.X, self.sample.names)
            raise

    def _make_data(self, design: Any, y: np.ndarray, k: int) -> Dataset:
        return LocalData(design, y, self._loss)

    def data(self, k: int) -> Dataset:
        """Build problem k's data. It is made on demand because it holds a value per row."""
        weights = self._problem_weights(k)
        shared = weights is self._weights
        design = self.design if shared else self._make_design(weights)
        if self.classes is None:
            y = self._y if self._y.ndim == 1 else self._y[:, k]
        elif self.width > 1:
            y = self._y
        else:
            y = np.where(self._y == (k if self.count > 1 else 1), 1.0, -1.0)
        return self._make_data(design, np.ascontiguousarray(y, dtype=np.float64), k)

    def alpha(self, k: int) -> float:
        """Return the model's penalty strength in problem k, against the mean loss."""
        if not self.model.summed_loss:
            return self.model.alpha
        weights = self._problem_weights(k)
        return self.model.alpha / (len(self._y) if weights is None else float(weights.sum()))

    def outputs(self, k: int) -> slice:
        """Return the rows of ``coef_`` that problem k fills."""
        return slice(k * self.width, (k + 1) * self.width)

    def name(self, k: int) -> str:
        """Describe problem k for a message; empty if it is the only one."""
        if self.count == 1:
            return ""
        return f"target {k}" if self.classes is None else f"class {self.classes[k]}"

    def _problem_weights(self, k: int) -> np.ndarray | None:
        if self._own_class_weights is None:
            return self._weights
        return self._times_weights(np.where(self._y == k, self._own_class_weights[k], 1.0))

    def _times_weights(self, factors: np.ndarray) -> np.ndarray:
        return factors if self._weights is None else factors * self._weights

    def _weigh_classes(self, labels: np.ndarray) -> int:
        """Apply the class weights, drop the classes that have no weight, and count the rest."""
        totals = np.bincount(self._y, self._weights, len(labels))
        kept = totals > 0
        class_weight = self.model.class_weight
        if class_weight is not None:
            if class_weight == "balanced":
                factors = np.zeros(len(labels))
                factors[kept] = totals.sum() / (kept.sum() * totals[kept])
            else:
                factors = compute_class_weight(dict(class_weight), classes=labels, y=labels)
            if self.model.unweighted_rest and kept.sum() > 2:
                self._own_class_weights = factors[kept]
            else:
                kept &= factors > 0
                self._weights = self._times_weights(factors[self._y])
        self.classes = labels[kept]
        if len(self.classes) < 2:
            found = f"only one class, {self.classes[0]}" if kept.any() else "none"
            raise ValueError(
                f"A classifier needs at least 2 classes with positive weight, but y has {found}."
            )
        if not kept.all():
            # Rows of a dropped class weigh nothing, so any valid code will do for them.
            self._y = np.maximum(np.cumsum(kept) - 1, 0)[self._y]
        return len(self.classes)
