"""Many penalties on one least-squares problem, from its Gram matrix alone.

For the squared loss ACM's model is the problem itself. So once the exact matrix is formed, a
solve and its certificate need no pass over X.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..._kernels.descent import GramCurvature
from ..._problem import Problem
from ..._problem.arrays import EPSILON, Array, inner
from ..._problem.certificate import CALL_WORK
from ..._problem.gram import curvature_matrix, row_gram_work
from . import minimisers
from .model import QuadraticModel


def gram_pays(problem: Problem, n_solves: int) -> bool:
    """Whether `LeastSquares` applies, and its matrix costs less than the passes that it saves."""
    data, geometry = problem.data, problem.geometry
    if not data.loss.quadratic or data.block is None or geometry.size > max(geometry.n_rows, 200):
        return False
    if problem.free[:-1].any() or not geometry.live[:-1].any():
        return False
    work = geometry.n_rows * row_gram_work(geometry, geometry.size)
    return work + n_solves * geometry.size**3 / 500 <= 4 * n_solves * (data.pass_work + CALL_WORK)


@dataclass(frozen=True)
class Strengths:
    """A penalty on standardised coefficients."""

    l2: Array
    lower: Array
    upper: Array

    @classmethod
    def of(cls, problem: Problem, columns: Array | slice) -> Strengths:
        penalty, spread = problem.penalty, problem.geometry.spread[columns, 0]
        assert penalty.kink is not None
        l2, lower, upper = (part[columns, 0] for part in (penalty.ridge, *penalty.kink))
        return cls(l2 / (spread * spread), lower / spread, upper / spread)

    def on(self, chosen: Array | slice) -> Strengths:
        return Strengths(self.l2[chosen], self.lower[chosen], self.upper[chosen])

    def coordinate_gains(self, w: Array, gradient: Array) -> Array:
        """What minimising over each coordinate alone would gain, at least."""
        pushed = w - gradient
        move = (pushed - np.clip(pushed, self.lower, self.upper)) / (1 + self.l2) - w
        return (1 + self.l2) * move * move / 2

    def model_terms(self, w: Array, gradient: Array) -> Array:
        """What `QuadraticModel` needs at w, given the loss's gradient there."""
        return np.array([w, gradient + self.l2 * w, self.l2 + 1e-13, self.lower, self.upper])


def residual_gap(
    w: Array, gradient: Array, loss: float, strengths: Strengths, size: float, n_rows: int
) -> tuple[float, float]:
    """P, and its gap to the dual at the scaled residuals, allowing for rounding.

    The intercept must be the best one for w, and every coefficient penalised. `size` is about
    the root mean square of y.
    """
    if not len(w):
        return loss, 0.0
    l2, upper, sizes = strengths.l2, strengths.upper, np.abs(w)
    reach = size + float(sizes.sum())
    noise = EPSILON * (10 + n_rows**0.5) * reach
    penalty = inner(upper, sizes) + inner(l2 * w, w) / 2
    pressure = (np.abs(gradient) if strengths.lower[0] > -np.inf else -gradient) + noise
    if l2[0] > 0:
        scale, excess = 1.0, np.maximum(pressure - upper, 0)
        conjugate = inner(excess / l2, excess) / 2
    else:
        scale, conjugate = 1 / max(float((pressure / upper).max()), 1.0), 0.0
    gap = (1 - scale) ** 2 * loss + scale * inner(gradient, w) + penalty + conjugate
    return loss + penalty, max(gap, 0.0) + 4 * noise * reach


class LeastSquares:
    """The mean loss `constant - linear . w + w' matrix w / 2`, at the best intercept for w.

    w holds the standardised coefficients of the live features, and carries over between solves.
    """

    def __init__(self, problem: Problem) -> None:
        data, geometry = problem.data, problem.geometry
        self._geometry, columns = geometry, np.flatnonzero(geometry.live)
        state, self._constant, _, gradient = problem.evaluate(problem.zeros())
        matrix = data.total(curvature_matrix, state, columns)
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
        self, problem: Problem, tol: float, rng: np.random.Generator, stop: Callable[[], bool]
    ) -> tuple[Array, float, float]:
        """Returns x, its objective and a true gap, which is infinite if there is none to be had."""
        if problem.free[:-1].any():
            return problem.zeros(), np.inf, np.inf
        strengths = Strengths.of(problem, self._columns)
        self._extrapolate(float(strengths.upper[0]) if strengths.l2[0] == 0 else None)
        objective, gap = self._certify(strengths)
        # The guess is kept only if it is as good as a solve would be.
        for attempt in range(6):
            if gap <= (tol if attempt else tol * tol) * objective:
                break
            model = QuadraticModel(
                self._curvature, strengths.model_terms(self._w, self._gradient), rng
            )
            minimisers.minimise_factorised(model, self._matrix, 1e-15, tol * tol, stop)
            self._move_to(model.point)
            objective, gap = self._certify(strengths)
        x = problem.zeros()
        x[self._columns, 0] = self._w / self._spread
        x[-1] = self._target_mean - inner(self._means, self._w)
        return x, objective, gap

    def _move_to(self, w: Array) -> None:
        self._w, self._gradient = w, self._matrix @ w - self._linear

    def _extrapolate(self, strength: float | None) -> None:
        """The Lasso's solution is linear in the strength for as long as its signs hold."""
        before, last, w = self._before, self._strength, self._w
        self._before, self._strength = None if last is None else (last, w), strength
        if strength is not None and last is not None and before is not None and before[0] != last:
            guess = w + (w - before[1]) * min((strength - last) / (last - before[0]), 2.0)
            self._move_to(np.where(guess * w > 0, guess, 0.0))

    def _certify(self, strengths: Strengths) -> tuple[float, float]:
        w, gradient = self._w, self._gradient
        loss = max(self._constant + inner(gradient - self._linear, w) / 2, 0.0)
        return residual_gap(w, gradient, loss, strengths, self._size, self._geometry.n_rows)
