"""Many L1 penalties on one sparse least-squares problem, from one copy of its columns.

For the squared loss ACM's model is the problem itself. So the columns are gathered once, and a
strength costs a few sweeps over a working set and, as a rule, one pass over X to certify it.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..._kernels.descent import ColumnCurvature
from ..._problem import Problem, rowwise
from ..._problem.arrays import Array, inner
from ..._problem.gram import Submatrix
from ..._problem.statistics import as_rows
from . import minimisers
from .least_squares import Strengths, residual_gap
from .model import QuadraticModel

_MOST_SWEEPS = 400
# A column joins the working set once its expected gradient is this share of its threshold.
_NEAR = 0.9
# Under a strong penalty the gap is met at once, and a few more sweeps gain digits cheaply. So a
# solve also goes on until single coordinates could gain only this share of the tolerance.
_LAST_GAIN = 1e-5


def columns_pay(problem: Problem, n_solves: int) -> bool:
    """Whether `SparseLeastSquares` applies."""
    data, geometry = problem.data, problem.geometry
    if not (data.loss.quadratic and geometry.sparse and data.block is not None and n_solves > 2):
        return False
    return _all_thresholded(problem) and data.pass_work < 2**29


def _all_thresholded(problem: Problem) -> bool:
    kink = problem.penalty.kink
    return kink is not None and bool(kink.right[:-1].all())


class SparseLeastSquares:
    """w holds the standardised coefficients and the intercept, and carries over between solves."""

    def __init__(self, problem: Problem) -> None:
        data, geometry = problem.data, problem.geometry
        assert data.block is not None
        self._data, self._geometry, design = data, geometry, data.block.design
        self._spread, rows = geometry.spread[:, 0], design.active_rows
        everything = Submatrix(design, np.arange(geometry.size))
        self._matrix = everything.by_columns(rows, np.sqrt(design.weights[rows]))
        self._means = design.correlate(np.ones((len(design.weights), 1)))[:, 0] / self._spread
        self._move_to(np.zeros(geometry.size))
        self._size = (self._loss + self._w[-1] ** 2 / 2) ** 0.5
        # The strengths, solutions and gradients of the last two solves.
        self._earlier: list[tuple[float, Array, Array]] = []
        self._failed, self._sweeps = False, 0

    def solve(
        self, problem: Problem, tol: float, rng: np.random.Generator, stop: Callable[[], bool]
    ) -> tuple[Array, float, float]:
        """Returns x, its objective and a true gap, which is infinite if there is none to be had."""
        if self._failed or not _all_thresholded(problem):
            return problem.zeros(), np.inf, np.inf
        strengths = Strengths.of(problem, slice(None))
        strength = float(strengths.upper[0])
        guess, expected = self._extrapolate(strength)
        self._sweeps = 0
        for _ in range(12):
            pressure = np.abs(expected) if not problem.penalty.constrained else -expected
            near = (self._w != 0) | (pressure >= _NEAR * strengths.upper)
            near[-1] = True
            columns = np.flatnonzero(near & self._geometry.live)
            if len(columns):
                self._descend(columns, guess, strengths.on(columns), tol, rng, stop)
            features = slice(0, -1)
            objective, gap = residual_gap(
                self._w[features], self._gradient[features], self._loss, strengths.on(features),
                self._size + abs(self._w[-1]), self._geometry.n_rows,
            )  # fmt: skip
            if gap <= tol * objective or self._sweeps >= _MOST_SWEEPS or stop():
                break
            guess, expected = self._w, self._gradient
        # Weaker penalties will be harder still.
        self._failed = not gap <= tol * objective
        self._earlier = [*self._earlier[-1:], (strength, self._w, self._gradient)]
        return (self._w / self._spread)[:, None], objective, gap

    def _extrapolate(self, strength: float) -> tuple[Array, Array]:
        """The Lasso's solution and gradient are linear in the strength while its signs hold."""
        if len(self._earlier) < 2 or self._earlier[0][0] == self._earlier[1][0]:
            return self._w, self._gradient
        (first, w_before, gradient_before), (last, w, gradient) = self._earlier
        step = min((strength - last) / (last - first), 2.0)
        return w + step * (w - w_before), gradient + step * (gradient - gradient_before)

    def _descend(
        self,
        columns: Array,
        guess: Array,
        strengths: Strengths,
        tol: float,
        rng: np.random.Generator,
        stop: Callable[[], bool],
    ) -> None:
        """Sweep until the working set's own gap is within the tolerance, and move there."""
        origin, slope, matrix = self._w[columns], self._gradient[columns], self._matrix[columns]
        model = QuadraticModel(
            ColumnCurvature(as_rows(matrix)), strengths.model_terms(origin, slope), rng
        )
        point = model.point = np.where(guess[columns] * origin > 0, guess[columns], 0.0)
        model.trace = model.trace_of(model.everything, point - origin)
        yields, credits = np.zeros(len(columns)), rng.random(len(columns))
        features = slice(0, len(columns) - self._geometry.fit_intercept)
        small = enough = _LAST_GAIN * tol * self._loss
        while self._sweeps < _MOST_SWEEPS and not stop():
            self._sweeps += 1
            gain = model.curvature.descend_where_it_pays(
                model.terms, point, model.trace, yields, credits
            )
            if self._sweeps % 40 == 0:
                minimisers.iterative_step(model, 1e-2, stop)
            if gain > enough:
                continue
            gradient = slope + model.curvature.times_move(model.everything, model.trace)
            loss = self._loss + inner(slope + gradient, point - origin) / 2
            gains = strengths.coordinate_gains(point, gradient)
            if self._geometry.fit_intercept:
                gradient -= gradient[-1] * self._means[columns]
            objective, gap = residual_gap(
                point[features], gradient[features], loss, strengths.on(features), 0.0, 0
            )
            left = float(gains.sum())
            if (gap <= 0.8 * tol * objective and left <= small) or left <= 1e-26 * objective:
                break
            # The gap falls as the square root of the gains.
            enough = left * min(1.6 * tol * objective / (gap or 1e-300), 0.7) ** 2
            yields = np.sqrt(gains / (np.diff(matrix.indptr) + 15))
        w = np.zeros_like(self._w)
        w[columns] = point
        self._move_to(w)

    def _move_to(self, w: Array) -> None:
        """Evaluate w on X itself, and then make its intercept the best one."""
        x = (w / self._spread)[:, None]
        loss, _, gradient = self._data.run(rowwise.evaluate, x, 0.0, None)[1]
        gradient = gradient[:, 0] / self._spread
        shift = float(gradient[-1])
        w[-1] -= shift
        self._w, self._gradient = w, gradient - shift * self._means
        self._loss = max(loss - shift * shift / 2, 0.0)
