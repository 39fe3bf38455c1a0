"""Many penalties on one least-squares problem, from its Gram matrix alone.

For the squared loss ACM's model is the problem itself. So once the exact matrix is formed, a
solve and its certificate need no pass over X.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg import blas

from ..._kernels.descent import GramCurvature
from ...problem import Problem, rowwise
from ...problem.arrays import EPSILON, Array, inner
from ...problem.certificate import CALL_WORK
from ...problem.gram import curvature_matrix, row_gram_work
from . import minimisers
from .model import Model


def gram_pays(problem: Problem, n_solves: int) -> bool:
    """Whether `LeastSquares` applies, and its matrix costs less than the passes that it saves."""
    data, geometry = problem.data, problem.geometry
    if not data.loss.quadratic or data.block is None or geometry.size > max(geometry.n_rows, 200):
        return False
    if problem.free[:-1].any() or not geometry.live[:-1].any():
        return False
    work = geometry.n_rows * row_gram_work(geometry, geometry.size)
    return work + n_solves * geometry.size**3 / 500 <= 4 * n_solves * (data.pass_work + CALL_WORK)


class LeastSquares:
    """The mean loss `constant - linear . w + w' matrix w / 2`, at the best intercept for w.

    w holds the standardised coefficients of the live features, and carries over between solves.
    """

    def __init__(self, problem: Problem) -> None:
        data, geometry = problem.data, problem.geometry
        self._geometry, columns = geometry, np.flatnonzero(geometry.live)
        state, (self._constant, _, gradient) = data.run(
            rowwise.evaluate, problem.zeros(), 0.0, None
        )
        (matrix,) = data.run(curvature_matrix, state, columns)[1]
        linear = -(gradient / geometry.spread)[columns, 0]
        self._means, self._target_mean = np.zeros(len(columns)), 0.0
        self._size = self._constant**0.5
        if geometry.fit_intercept:
            columns, self._means, self._target_mean = columns[:-1], matrix[-1, :-1], linear[-1]
            matrix = matrix[:-1, :-1] - np.outer(self._means, self._means)
            linear = linear[:-1] - self._means * self._target_mean
            self._constant -= self._target_mean**2 / 2
        self._columns, self._spread = columns, geometry.spread[columns, 0]
        self._matrix, self._linear = matrix, linear
        self._curvature = GramCurvature(matrix)
        self._w, self._gradient = np.zeros(len(columns)), -linear
        # The last L1 strength, and the one before it with its solution.
        self._strength: float | None = None
        self._before: tuple[float, Array] | None = None

    def solve(
        self, problem: Problem, tol: float, rng: np.random.Generator
    ) -> tuple[Array, float, float]:
        """Returns x, its objective and a true gap, which is infinite if there is none to be had."""
        penalty, columns, spread = problem.penalty, self._columns, self._spread
        terms, l2 = np.empty((5, len(columns))), penalty.l2[columns, 0] / (spread * spread)
        terms[2] = l2 + 1e-13
        terms[3], terms[4] = penalty.lower[columns, 0] / spread, penalty.upper[columns, 0] / spread
        if problem.free[:-1].any():
            return problem.zeros(), np.inf, np.inf
        self._extrapolate(float(terms[4, 0]) if l2[0] == 0 else None)
        objective, gap = self._certify(l2, terms[3], terms[4])
        # The guess is kept only if it is as good as a solve would be.
        for attempt in range(6):
            if gap <= (tol if attempt else tol * tol) * objective:
                break
            terms[0], terms[1] = self._w, self._gradient + l2 * self._w
            model = Model(self._curvature, terms, rng)
            minimisers.minimise_factorised(model, self._matrix, 1e-15, tol * tol, lambda: False)
            self._move_to(model.point)
            objective, gap = self._certify(l2, terms[3], terms[4])
        x = problem.zeros()
        x[columns, 0] = self._w / spread
        x[-1] = self._target_mean - inner(self._means, self._w)
        return x, objective, gap

    def _move_to(self, w: Array) -> None:
        self._w, self._gradient = w, blas.dsymv(1.0, self._matrix.T, w) - self._linear

    def _extrapolate(self, strength: float | None) -> None:
        """The Lasso's solution is linear in the strength for as long as its signs hold."""
        before, last, w = self._before, self._strength, self._w
        self._before, self._strength = None if last is None else (last, w), strength
        if strength is not None and last is not None and before is not None and before[0] != last:
            guess = w + (w - before[1]) * min((strength - last) / (last - before[0]), 2.0)
            self._move_to(np.where(guess * w > 0, guess, 0.0))

    def _certify(self, l2: Array, lower: Array, upper: Array) -> tuple[float, float]:
        """P, and its gap to the dual at the scaled residuals, allowing for rounding."""
        w, gradient, sizes = self._w, self._gradient, np.abs(self._w)
        reach = self._size + float(sizes.sum())
        noise = EPSILON * (10 + self._geometry.n_rows**0.5) * reach
        slope = inner(gradient, w)
        loss = max(self._constant + (slope - inner(self._linear, w)) / 2, 0.0)
        penalty = inner(upper, sizes) + inner(l2 * w, w) / 2
        pressure = (np.abs(gradient) if lower[0] > -np.inf else -gradient) + noise
        if l2[0] > 0:
            scale, excess = 1.0, np.maximum(pressure - upper, 0)
            conjugate = inner(excess / l2, excess) / 2
        else:
            scale, conjugate = 1 / max(float((pressure / upper).max()), 1.0), 0.0
        gap = (1 - scale) ** 2 * loss + scale * slope + penalty + conjugate
        return loss + penalty, max(gap, 0.0) + 4 * noise * reach
