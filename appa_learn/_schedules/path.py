"""A sequence of solves on the same data, each starting where the last ended."""

from __future__ import annotations

from collections.abc import Callable
from time import perf_counter

import numpy as np

from .._problem import Problem
from .._solvers import Solver
from .._solvers.run import Shortcut
from .automatic import is_automatic
from .loop import HISTORY_COLUMNS, Limits, Observer, Solution, Start
from .rebased import solve
from .schedule import Knobs, Schedule


class Path:
    """Takes the solver's shortcut if it has one. What that cannot certify goes to the schedule."""

    def __init__(
        self,
        length: int,
        schedule: type[Schedule],
        knobs: Knobs,
        solver: Solver,
        limits: Limits,
        solve: Callable[..., Solution] = solve,
    ) -> None:
        """`solve` is the loop, or on Dask the loop with its recovery from lost workers."""
        self._length, self._schedule, self._knobs = length, schedule, knobs
        self._solver, self._limits, self._solve = solver, limits, solve
        self._shortcut: Shortcut | None = None
        self._start: Start | None = None

    def solve(self, problem: Problem, rng: np.random.Generator, observer: Observer) -> Solution:
        schedule, knobs = self._schedule, self._knobs
        needs_stages = schedule.needs_dual or knobs.passes_per_stage or not knobs.preconditioned
        if self._start is None and not needs_stages and is_automatic(problem, schedule, knobs):
            self._shortcut = self._solver._shortcut(problem, self._length, observer.note)
        solution = self._by_shortcut(problem, rng, observer) or self._solve(
            problem, schedule, knobs, self._solver, self._limits, rng, self._start, observer
        )
        self._start = solution.start
        return solution

    def _by_shortcut(
        self, problem: Problem, rng: np.random.Generator, observer: Observer
    ) -> Solution | None:
        if self._shortcut is None:
            return None
        began, tol, deadline = perf_counter(), self._limits.tol, self._limits.deadline or np.inf
        x, objective, gap = self._shortcut.solve(
            problem, tol, rng, lambda: observer.cancelled() or perf_counter() >= deadline
        )
        if gap == np.inf:
            return None
        coef, intercept = problem.to_model(x)
        self._start = Start(coef, intercept, problem.data)
        if not gap <= tol * objective:
            return None
        row = dict.fromkeys(HISTORY_COLUMNS, 0.0)
        row.update(seconds=perf_counter() - began, objective=objective, dual_gap=gap)
        observer.stage(row, lambda: (coef, intercept))
        history = {name: np.array([value]) for name, value in row.items()}
        name = self._shortcut.name
        return Solution(coef, intercept, objective, gap, "gap", name, history, self._start)
