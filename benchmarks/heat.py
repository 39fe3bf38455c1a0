"""One contestant in one race: warm up, sweep, and judge each fit."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from sklearn.preprocessing import maxabs_scale

from benchmarks.contestants import Contestant
from benchmarks.datasets import Data, Matrix, load
from benchmarks.measure import timed_with_memory
from benchmarks.races import Race, objective, our_estimator
from benchmarks.sweep import Fit, Outcome, sweep
from benchmarks.worker import Worker


def run_heat(race: Race, contestant: Contestant, cap: float, search: bool = True) -> Outcome:
    """Sweep a contestant's tolerance in a process of its own."""
    with Worker(partial(_session, race, contestant)) as worker:
        return sweep(worker.fit, contestant.start, race.target, cap, search)


def time_fit(race: Race, build: Callable[[Race, int, float], Any], cap: float) -> Outcome:
    """Time an estimator with no sweep, wherever it ends. The race's optimum need not be known."""
    return run_heat(replace(race, optimum=1.0, target=np.inf), Contestant("", build, None), cap)


def time_certified(race: Race, cap: float, **params: Any) -> Outcome:
    """Time our entry up to its own proof of the race's target."""
    return time_fit(race, partial(_with_params, {"tol": race.target} | params), cap)


def _with_params(params: dict[str, Any], race: Race, n: int, tol: float) -> Any:
    return our_estimator(race, **params)


def small_slice(X: Matrix, y: np.ndarray) -> Data:
    """Return a few rows and well-filled columns, scaled and in X's own layout, to warm up on."""
    step = max(1, len(y) // 600)
    rows = X[::step]
    columns = np.sort(np.argsort(np.ravel((rows != 0).sum(axis=0)))[-20:])
    part = maxabs_scale(rows[:, columns])
    if isinstance(X, np.ndarray):
        part = np.array(part, order="F" if np.isfortran(X) else "C")
    return part, y[::step].copy()


def _session(race: Race, contestant: Contestant) -> Callable[[float], Callable[[], Fit]]:
    X, y = load(race.dataset)
    X_small, y_small = small_slice(X, y)
    # A firmer penalty keeps the untimed, uncapped warm-up short.
    easy = replace(race, alpha=race.alpha and 1e-3)
    contestant.build(easy, len(y_small), max(contestant.start or 0, 1e-4)).fit(X_small, y_small)

    def run(tol: float) -> Callable[[], Fit]:
        estimator = contestant.build(race, len(y), tol)
        seconds, memory = timed_with_memory(lambda: estimator.fit(X, y))

        def judge() -> Fit:
            intercept = estimator.intercept_ if race.fit_intercept else 0.0
            value = objective(race, X, y, estimator.coef_, intercept)
            details = {"objective": value} | _certificate(race, estimator, value)
            return Fit(tol, seconds, race.error(value), memory, details)

        return judge

    return run


def _certificate(race: Race, estimator: Any, value: float) -> dict[str, Any]:
    """Return what only our estimators report."""
    if not hasattr(estimator, "history_"):
        return {}
    gap = float(estimator.dual_gap_)
    return {
        "solver": estimator.solver_,
        "passes": float(estimator.history_["passes"][-1]),
        "converged": bool(estimator.converged_),
        "dual_gap": gap,
        "gap_is_true": None if np.isnan(gap) else race.gap_is_true(value, gap),
        "history": {key: np.asarray(row).tolist() for key, row in estimator.history_.items()},
    }
