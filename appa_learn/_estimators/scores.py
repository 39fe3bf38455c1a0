"""The one place where a model is applied to X."""

from typing import Any

import numpy as np
from scipy import sparse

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
