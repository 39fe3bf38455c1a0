"""The cost of one pass of each row solver, on one thread, in matrix-vector products."""

import warnings
from argparse import Namespace
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.exceptions import ConvergenceWarning
from threadpoolctl import threadpool_limits

import appa_learn
from benchmarks.datasets import Matrix, load, nbytes
from benchmarks.measure import timed, timed_with_memory
from benchmarks.tables import Table, number, publish, verdict

STAGES = 16
# Data set: alpha, and the goal for a bare SDCA pass.
CASES = {"fashion": (1e-5, 2.2), "wordnet": (1e-6, 2.5)}
SCHEDULED_GOAL = 3.0
MEMORY_GOAL = 0.25


def main(args: Namespace) -> None:
    """Time SDCA, SVRG and APCG with the squared loss."""
    header = ["data", "solver", "unit (ms)", "bare pass", "goal", "with schedule", "goal"]
    table = Table([*header, "gap every pass", "memory / X", "goal"])
    warnings.simplefilter("ignore", ConvergenceWarning)
    with threadpool_limits(1):
        for name, (alpha, goal) in CASES.items():
            X, y = load(name)
            for solver in ("sdca", "svrg", "apcg"):
                unit = _unit_seconds(X, y)
                _, checked, _ = _pass_seconds(X, y, solver, alpha, passes_per_stage=1)
                bare, scheduled, memory = _pass_seconds(X, y, solver, alpha)
                judged = solver == "sdca"
                row = [name, solver, number(1e3 * unit)]
                row += _cells(bare / unit, goal, judged)
                row += _cells(scheduled / unit, SCHEDULED_GOAL, judged)
                row.append(number(checked / unit))
                row += _cells(memory and memory / nbytes(X), MEMORY_GOAL, name == "fashion")
                table.rows.append(row)
    table.notes = [
        "The unit is X @ w on fashion, and X @ w plus X.T @ r on wordnet, on one thread.",
        f"Costs are per solver pass, after the first of {STAGES} stages.",
        "The default schedule checks the gap now and then, and passes_per_stage=1 every pass.",
    ]
    publish("kernels", table)


def _cells(value: float | None, goal: float, judged: bool) -> list[str]:
    return [number(value), f"{goal:g}: {verdict(value <= goal)}" if judged and value else "-"]


def _unit_seconds(X: Matrix, y: np.ndarray) -> float:
    w = np.random.default_rng(0).standard_normal(X.shape[1])
    products = (lambda: (X @ w, X.T @ y)) if sparse.issparse(X) else (lambda: X @ w)
    return float(np.median([timed(products) for _ in range(15)]))


def _pass_seconds(
    X: Matrix, y: np.ndarray, solver: str, alpha: float, **params: int
) -> tuple[float, float, Any]:
    """Return a pass's seconds, bare and with the schedule, and the fit's peak memory."""
    model = appa_learn.APPARegressor if solver == "svrg" else appa_learn.DualAPPARegressor
    estimator = model(alpha=alpha, solver=solver, max_iter=STAGES, tol=0, n_jobs=1, **params)
    bare, scheduled = [], []
    for _ in range(3):
        _, memory = timed_with_memory(partial(estimator.fit, X, y))
        history = estimator.history_
        passes = np.ptp(history["solver_passes"])
        bare.append(np.ptp(history["solver_seconds"]) / passes)
        scheduled.append(np.ptp(history["seconds"]) / passes)
    return float(np.median(bare)), float(np.median(scheduled)), memory
