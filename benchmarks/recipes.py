"""What a data set's recipe is, and the steps that recipes share."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.preprocessing import OneHotEncoder, StandardScaler

Matrix = Any  # a NumPy array or a CSR matrix
Data = tuple[Matrix, np.ndarray]


@dataclass(frozen=True)
class Dataset:
    """A recipe, its makers, and the size that it must come to."""

    build: Callable[[], Data]
    credit: str
    shape: tuple[int, int] | None = None
    non_zeros: int | None = None


def signs(positive: Any) -> np.ndarray:
    """Return labels -1 and 1."""
    return np.where(positive, 1.0, -1.0)


def class_numbers(labels: Any) -> np.ndarray:
    """Return labels 0, 1, 2, ..."""
    return np.unique(np.asarray(labels), return_inverse=True)[1]


def one_hot(table: Any) -> Matrix:
    """Return a sparse column for each value of each column."""
    return OneHotEncoder().fit_transform(table)


def standardised(table: Any) -> np.ndarray:
    """Return columns of mean 0 and variance 1."""
    return np.ascontiguousarray(StandardScaler().fit_transform(np.asarray(table, float)))
