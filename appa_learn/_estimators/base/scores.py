"""The one place where a model is applied to X, and the score of a regressor."""

import math
import warnings
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.exceptions import UndefinedMetricWarning

from ..._problem import Loss, inputs
from ..._problem.losses import Targets

# Rows are taken in blocks of about this many values where the whole would need a copy.
BLOCK_VALUES = 1 << 20


def linear_scores(X: Any, coef: Any, intercept: Any) -> np.ndarray:
    """Return ``X @ coef.T + intercept`` in float64, for checked X and dense or sparse coef."""
    if sparse.issparse(X) or X.dtype == np.float64:
        product = X @ coef.T
    else:
        # NumPy would first copy all of a float32 X to float64.
        step = max(1, BLOCK_VALUES // X.shape[1])
        product = np.concatenate([X[i : i + step] @ coef.T for i in range(0, len(X), step)])
    return (product.toarray() if sparse.issparse(product) else product) + intercept


def winning_class(scores: np.ndarray) -> np.ndarray:
    """Return the predicted class's position. The last axis has one score, or one per class."""
    return (scores[..., 0] > 0).astype(np.intp) if scores.shape[-1] == 1 else scores.argmax(-1)


def explained_deviance(loss: Loss, y: Any, predicted: np.ndarray, sample_weight: Any) -> float:
    """Return the mean share over the targets, with `r2_score`'s conventions for odd cases."""
    y, n_rows = inputs.read_targets(y), len(predicted)
    inputs.check_same_length(n_rows, len(y))
    y, predicted = y.reshape(n_rows, -1), predicted.reshape(n_rows, -1)
    if y.shape != predicted.shape:
        raise ValueError(f"y has {y.shape[1]} targets, but the model has {predicted.shape[1]}.")
    weights = inputs.read_weights(sample_weight, "sample_weight", n_rows, "row")
    if weights is not None and not weights.any():
        raise ValueError("sample_weight is zero for every row; some weight must be positive.")
    if n_rows < 2:
        message = "The score is not well-defined with less than two samples."
        warnings.warn(message, UndefinedMetricWarning, stacklevel=4)
        return math.nan
    weights = np.full(n_rows, 1 / n_rows) if weights is None else weights / weights.sum()
    total = 0.0
    for target, estimate in zip(y.T, predicted.T, strict=True):
        lowest, highest = target.min(), target.max()
        loss.for_targets(Targets(loss.target_sums(target, weights), lowest, highest))
        left = weights @ loss.deviance(target, estimate)
        null = weights @ loss.deviance(target, weights @ target) if lowest < highest else 0.0
        total += 1 - left / null if null else left == 0
    return float(total / y.shape[1])
