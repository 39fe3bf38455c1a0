"""Finding the columns that depend on one another, exactly or nearly."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_solve, lapack

from .arrays import EPSILON, Array
from .dataset import Block, Dataset
from .design import Geometry
from .gram import Submatrix

# Newton steps resolve a standardised curvature down to about this, with digits to spare.
LEAST_CURVATURE = 1e-9
# What float64 arithmetic leaves of a standardised combination of columns that is exactly zero.
_ARITHMETIC_ERROR = 100 * EPSILON
# Each gains the digits by which `LEAST_CURVATURE` exceeds float64's precision.
_REFINEMENTS = 2
# Combinations measured in one pass, which bounds the memory for their margins.
_BATCH = 16


class Dependence(NamedTuple):
    # Combinations of the design's columns that vanish, one in each column. Solvers cope with them.
    exact: Array
    # The columns in those that nearly vanish, which solvers cannot resolve or should not.
    entangled: Array
    # The machine epsilon of X's dtype.
    precision: float


def rounding_error(geometry: Geometry, columns: Array, precision: float) -> Array:
    """How far, as a root mean square, each column may be from the values that it stands for.

    Storing a value costs about a fifth of `precision` times its size. The second term is for a
    column that was centred after it had been rounded.
    """
    spread = geometry.spread[columns, 0]
    size = np.hypot(spread, np.concatenate((geometry.mean, (0.0,)))[columns])
    return 2 * precision * size + max(16 * precision, _ARITHMETIC_ERROR) * spread


def find_dependence(data: Dataset, columns: Array, ridge: Array) -> Dependence | None:
    """None if the columns are well-conditioned under this ridge, which a few rows mostly prove."""
    geometry = data.geometry
    if geometry.fit_intercept:
        columns = np.concatenate((columns, (geometry.size - 1,)))
        ridge = np.concatenate((ridge, (0.0,)))
    spread = geometry.spread[columns, 0]
    # On a cluster, a second round would cost more than a sample saves.
    stride = 1 if data.block is None else geometry.n_rows // (2 * len(columns) + 100)
    for step in (stride, 1) if stride > 1 else (1,):
        gram, single_blocks = data.total(_gram_of_every, step, columns)
        precision = float(np.finfo(np.float32).eps) if single_blocks else EPSILON
        least = LEAST_CURVATURE + (rounding_error(geometry, columns, precision) / spread) ** 2
        # More rows only add curvature, so what holds for a sample holds for all.
        if not lapack.dpotrf(gram + np.diag(ridge / spread**2 - least), clean=False)[1]:
            return None

    suspects = _Suspects(data, columns, gram, least)
    residuals = suspects.residuals()
    allowed = _ARITHMETIC_ERROR * np.linalg.norm(suspects.combinations, axis=0)
    # A column takes part if leaving it out would show beside what the combination leaves anyway.
    takes_part = np.abs(suspects.combinations) > np.maximum(residuals, allowed)
    takes_part[suspects.dependent, np.arange(len(residuals))] = True
    exact = residuals <= allowed
    entangled = columns[takes_part[:, ~exact].any(axis=1)]
    vanishing = suspects.unstandardised((suspects.combinations * takes_part)[:, exact])
    return Dependence(vanishing, entangled[entangled < geometry.size - 1], precision)


class _Suspects:
    """The columns that pivoting leaves over, each less its regression on the others."""

    def __init__(self, data: Dataset, columns: Array, gram: Array, least: Array) -> None:
        self._data, self._columns = data, columns
        self._spread = data.geometry.spread[columns]
        units = np.sqrt(least)
        if data.geometry.fit_intercept:
            units[-1] /= 2  # so that it is the first pivot
        # A pivot can exceed the eigenvalue that it stands for, by about the number of columns.
        cut = float(len(columns))
        factor, order, rank, _ = lapack.dpstrf(gram / units / units[:, None], tol=cut)
        rank = int(np.count_nonzero(factor.diagonal()[:rank] ** 2 > cut))
        self._independent, self.dependent = order[:rank] - 1, order[rank:] - 1
        self._factor = np.triu(factor[:rank, :rank]) * units[self._independent]
        self.combinations = np.zeros((len(columns), len(self.dependent)))
        self.combinations[self.dependent, np.arange(len(self.dependent))] = 1
        self._correct(gram[:, self.dependent])

    def unstandardised(self, combinations: Array) -> Array:
        x = np.zeros((self._data.geometry.size, combinations.shape[1]))
        x[self._columns] = combinations / self._spread
        return x

    def residuals(self) -> Array:
        """Each combination's root mean square, from X itself, since a Gram matrix squares it."""
        allowed = _ARITHMETIC_ERROR * np.linalg.norm(self.combinations, axis=0)
        for left in range(_REFINEMENTS, -1, -1):
            squares, products = self._data.total(_measure, self.unstandardised(self.combinations))
            if not left or (squares <= allowed**2).all():
                break
            self._correct(products[self._columns] / self._spread)
        return np.sqrt(squares)

    def _correct(self, products: Array) -> None:
        if len(self._independent):
            chosen = self._independent
            self.combinations[chosen] -= cho_solve((self._factor, False), products[chosen])


def _gram_of_every(block: Block, step: int, columns: Array) -> tuple[Array, int]:
    """What every `step`-th row adds to the Gram matrix, and whether X came in float32."""
    design = block.design
    rows = np.ascontiguousarray(design.active_rows[::step])
    gram = Submatrix(design, columns).gram(rows, design.weights[rows])
    return gram, int(design.dtype == np.float32)


def _measure(block: Block, combinations: Array) -> tuple[Array, Array]:
    """The mean square of each combination, and its products with the design's columns."""
    design = block.design
    squares, products = np.empty(combinations.shape[1]), np.empty_like(combinations)
    for start in range(0, len(squares), _BATCH):
        batch = slice(start, start + _BATCH)
        z = design.margins(np.ascontiguousarray(combinations[:, batch]))
        squares[batch], products[:, batch] = design.weights @ (z * z), design.correlate(z)
    return squares, products
