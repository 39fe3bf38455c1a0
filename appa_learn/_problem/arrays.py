"""Array types and small helpers that every layer shares."""

from collections.abc import Iterable
from functools import reduce
from operator import iadd
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._kernels import products

Array = NDArray[Any]
EPSILON = float(np.finfo(np.float64).eps)


def inner(a: Array, b: Array) -> float:
    """The sum of the products of two equally shaped arrays' entries."""
    return products.inner(a.ravel(), b.ravel())


def smallest(a: Array) -> float:
    """As ``a.min()``, NaN included, in a third of the time on a short array."""
    return a.item(a.argmin())


def largest(a: Array) -> float:
    return a.item(a.argmax())


def any_of(a: Array) -> bool:
    """As ``a.any()``, in a quarter of the time on a short array."""
    return np.count_nonzero(a) > 0


def quantile(a: Array, share: float) -> float:
    """As `numpy.quantile` of a finite vector, whose own checks take as long as a small solve."""
    ordered, (below, rest) = np.sort(a), divmod(share * (len(a) - 1), 1)
    low, high = ordered.item(int(below)), ordered.item(int(below) + (rest > 0))
    return low + rest * (high - low)


def add_up(arrays: Iterable[Array]) -> Array:
    """The sum of one or more arrays, kept in the first."""
    return reduce(iadd, arrays)


def draw_seed(rng: np.random.Generator) -> int:
    return int(rng.bit_generator.random_raw())
