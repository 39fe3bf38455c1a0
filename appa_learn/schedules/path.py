"""A sequence of solves on the same data, each starting where the last ended."""

from __future__ import annotations

from collections.abc import Callable
from time import perf_counter

import numpy as np

from ..problem import Dataset, Problem
from ..solvers import Solver
from ..solvers.acm.least_squares import LeastSquares, gram_pays
from ..solvers.acm.planner import gram_fits
from ..solvers.auto import Auto, thrifty_settings
from .loop import HISTORY_COLUMNS, Limits, Observer, Solution, Start
from .schedule import Knobs, Schedule


class Path:
    """Under `auto`, a least-squares path on few columns is solved from its Gram matrix.

    Any strength that cannot be certified that way goes to the schedule, like all other paths.
    """

    def __init__(
        self,
        data: Dataset,
        length: int,
        schedule: type[Schedule],
        knobs: Knobs,
        solver: Solver,
        limits: Limits,
    ) -> None:
        automatic = isinstance(solver, Auto) and knobs == Knobs() and not schedule.needs_dual
        self._by_gram = automatic and data.block is not None and gram_pays(data, length)
        self._limits = limits
        self._least_squares: LeastSquares | None = None
        self._start: Start | None = None

    def solve(
        self,
        problem: Problem,
        rng: np.random.Generator,
        observer: Observer,
        by_schedule: Callable[[Start | None], Solution],
    ) -> Solution:
        solution = self._from_gram(problem, rng, observer) if self._by_gram else None
        solution = solution or by_schedule(self._start)
        self._start = solution.start
        return solution

    def _from_gram(
        self, problem: Problem, rng: np.random.Generator, observer: Observer
    ) -> Solution | None:
        began, tol = perf_counter(), self._limits.tol
        if self._least_squares is None:
            self._by_gram = gram_fits(problem.geometry.size, thrifty_settings(problem))
            if not self._by_gram or problem.free[:-1].any() or not problem.geometry.live[:-1].any():
                self._by_gram = False
                return None
            observer.note("auto: acm, on a Gram matrix that serves the whole path")
            self._least_squares = LeastSquares(problem)
        x, objective, gap = self._least_squares.solve(problem, tol, rng)
        if gap == np.inf:
            return None
        coef, intercept = problem.to_model(x)
        self._start = Start(coef, intercept, problem.data)
        if gap > tol * objective:
            return None
        row = dict.fromkeys(HISTORY_COLUMNS, 0.0)
        row.update(seconds=perf_counter() - began, objective=objective, dual_gap=gap)
        observer.stage(row, lambda: (coef, intercept))
        history = {name: np.array([value]) for name, value in row.items()}
        return Solution(coef, intercept, objective, gap, "gap", "acm", history, self._start)
