"""A sequence of solves on the same data, each starting where the last ended."""

from __future__ import annotations

from collections.abc import Callable
from time import perf_counter
from typing import NamedTuple, Protocol

import numpy as np

from .._problem import Problem
from .._problem.arrays import Array
from .._solvers import Solver
from .automatic import is_automatic
from .loop import Limits, Observer, Solution, Start
from .rebased import solve
from .schedule import Knobs, Schedule


class PathObserver(Observer, Protocol):
    def reached(self, position: int) -> None:
        """The strengths before `position` are done."""


class PathSolution(NamedTuple):
    """A row per strength. One that was never reached has the last model, and no objective."""

    coefs: Array  # (n_alphas, n_features, width)
    intercepts: Array
    objectives: Array
    dual_gaps: Array
    reasons: list[str]
    n_stages: Array


def solve_path(
    problem: Problem,
    alphas: Array,
    schedule: type[Schedule],
    knobs: Knobs,
    solver: Solver,
    limits: Limits,
    rng: np.random.Generator,
    observer: PathObserver | None = None,
    solve: Callable[..., Solution] = solve,
) -> PathSolution:
    """Minimise `problem` with its penalty times each of `alphas`, which must not rise.

    The solver's shortcut is taken if it has one. What that cannot certify goes to `solve`: the
    loop, or on Dask the loop with its recovery from lost workers.
    """
    length, width, deadline = len(alphas), problem.loss.width, limits.deadline or np.inf
    coefs, intercepts = (
        np.empty((length, problem.geometry.size - 1, width)),
        np.empty((length, width)),
    )
    objectives, gaps = np.full((2, length), np.nan)
    reasons, n_stages = ["gap"] * length, np.zeros(length, dtype=np.intp)

    def interrupted() -> bool:
        return perf_counter() >= deadline or (observer is not None and observer.cancelled())

    shortcut, start = None, None
    needs_stages = schedule.needs_dual or knobs.passes_per_stage or not knobs.preconditioned
    for i, alpha in enumerate(alphas.tolist()):
        if i and interrupted():
            # Even a gap would cost passes over X.
            coefs[i:], intercepts[i:] = coefs[i - 1], intercepts[i - 1]
            reasons[i:] = ["max_time" if perf_counter() >= deadline else "stopped"] * (length - i)
            break
        if observer:
            observer.reached(i)
        scaled = Problem(problem.data, problem.penalty.scaled(alpha))
        if not i and not needs_stages and is_automatic(scaled, schedule, knobs):
            shortcut = solver._shortcut(
                scaled, length, observer.note if observer else lambda _: None
            )
        if shortcut is not None:
            x, objective, gap = shortcut.solve(scaled, limits.tol, rng, interrupted)
            if gap < np.inf:
                start = Start(*scaled.to_model(x), scaled.data)
            if start is not None and gap <= limits.tol * objective < np.inf:
                coefs[i], intercepts[i] = start.coef, start.intercept
                objectives[i], gaps[i], n_stages[i] = objective, gap, 1
                if observer:
                    row = {"objective": objective, "dual_gap": gap}
                    observer.stage(row, lambda i=i: (coefs[i], intercepts[i]))  # type: ignore[misc]
                continue
        found = solve(scaled, schedule, knobs, solver, limits, rng, start, observer)
        coefs[i], intercepts[i], start = found.coef, found.intercept, found.start
        objectives[i], gaps[i] = found.objective, found.dual_gap
        reasons[i], n_stages[i] = found.reason, found.n_stages
    return PathSolution(coefs, intercepts, objectives, gaps, reasons, n_stages)
