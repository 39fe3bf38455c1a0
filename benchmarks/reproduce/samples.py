"""Parts of the benchmark's data, small enough for grids of runs. Rows have a norm near 1."""

import numpy as np
from scipy import sparse
from sklearn.preprocessing import normalize

from benchmarks.datasets import FLIGHTS_NUMERIC, Data, load


def fashion(rows: int, pixel_step: int = 1) -> Data:
    """The first images, with every `pixel_step`-th pixel."""
    X, y = load("fashion")
    return normalize(np.ascontiguousarray(X[:rows, ::pixel_step])), y[:rows]


def rff(rows: int, columns: int) -> Data:
    """The first rows and features, scaled as if only those features had been drawn."""
    X, y = load("rff")
    return X[:rows, :columns] * np.sqrt(X.shape[1] / columns), y[:rows]


def wordnet(rows: int) -> Data:
    """Evenly spaced glosses, with the terms that at least two of them use."""
    X, y = _spaced(*load("wordnet"), rows)
    return normalize(X[:, np.bincount(X.indices, minlength=X.shape[1]) >= 2]), y


def flights(rows: int) -> Data:
    """Evenly spaced flights, with the numeric columns standardised."""
    X, y = _spaced(*load("flights"), rows)
    count = len(FLIGHTS_NUMERIC)
    numeric = X[:, :count].toarray()
    numeric = (numeric - numeric.mean(axis=0)) / numeric.std(axis=0)
    return normalize(sparse.hstack([sparse.csr_matrix(numeric), X[:, count:]], format="csr")), y


def _spaced(X: sparse.csr_matrix, y: np.ndarray, rows: int) -> Data:
    chosen = np.linspace(0, len(y) - 1, rows).astype(int)
    return X[chosen], y[chosen]
