"""The singular values that LinearRegression reports, at a fraction of the cost of X's SVD."""

import numpy as np
from scipy.linalg import lapack

from ..base.scores import BLOCK_VALUES


def singular_values(X: np.ndarray, weights: np.ndarray | None, centre: bool) -> np.ndarray:
    """Return those of X, centred and with each row times the root of its weight, falling.

    They are those of a Cholesky factor of the Gram matrix. That is scaled to a unit diagonal
    first, so that columns in very different units lose no digits.
    """
    gram = _smaller_gram(X, weights, centre)
    norms = np.sqrt(gram.diagonal())
    divisors = np.where(norms > 0, norms, 1.0)
    factor, pivots, rank, _ = lapack.dpstrf(gram / divisors / divisors[:, None])
    values = np.zeros(len(gram))
    if rank:
        values[:rank] = lapack.dgesdd(np.triu(factor[:rank]) * norms[pivots - 1], compute_uv=0)[1]
    return values


def _smaller_gram(X: np.ndarray, weights: np.ndarray | None, centre: bool) -> np.ndarray:
    """Return A'A or AA', from blocks of A that span its shorter side."""
    (n_rows, n_columns), whole = X.shape, slice(None)
    mean = np.zeros(n_columns)
    if centre:
        shares = np.full(n_rows, 1 / n_rows) if weights is None else weights / weights.sum()
        mean = shares @ X if X.dtype == np.float64 else np.einsum("i,ij->j", shares, X)
    tall, size = n_rows >= n_columns, min(X.shape)
    gram, step = np.zeros((size, size)), max(size, BLOCK_VALUES // size)
    for first in range(0, max(X.shape), step):
        part = slice(first, first + step)
        rows, columns = (part, whole) if tall else (whole, part)
        block = X[rows, columns] - mean[columns]
        if weights is not None:
            block *= np.sqrt(weights[rows, None])
        gram += block.T @ block if tall else block @ block.T
    return gram
