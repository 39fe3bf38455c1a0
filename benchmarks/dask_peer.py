"""Runs in dask-ml's own environment, and saves each solver's iterates with their times.

dask-ml standardises X and penalises the intercept, which changes the objective. To let it reach
the race's optimum, it gets a dense standardised X for free, and a penalty weighted to match.
Its ``newton`` and ``gradient_descent`` take no penalty, so they cannot enter.
"""

import pickle
import signal
import sys
import time
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from dask_glm import algorithms
from dask_glm.regularizers import Regularizer
from dask_ml.linear_model import LogisticRegression
from scipy import optimize, sparse

from benchmarks.dask_cluster import spread, two_workers
from benchmarks.datasets import load
from benchmarks.races import RACES

# ADMM is last, because its long tasks go on running after the cap.
SOLVERS = {"lbfgs": {}, "proximal_grad": {}, "admm": {"abstol": 0, "reltol": 0}}


class OutOfTime(BaseException):
    """Not an Exception, which Dask might catch."""


class WeightedL2(Regularizer):
    """The race's penalty. It also records the iterates, since the solvers have no callback."""

    name = "weighted"

    def __init__(self, weights: np.ndarray) -> None:
        self.weights, self.iterates = weights, []

    def record(self, beta: Any) -> Any:
        self.iterates.append((time.perf_counter(), beta.copy()))
        return beta

    def f(self, beta: Any) -> Any:
        return (self.weights * beta**2).sum() / 2

    def gradient(self, beta: Any) -> Any:
        return self.weights * beta

    def proximal_operator(self, beta: Any, t: float) -> Any:
        return self.record(beta / (1 + t * self.weights))


def _give_up(*_: object) -> None:
    raise OutOfTime


def _trace(solver: str, X: Any, y: Any, weights: np.ndarray, cap: float) -> dict[str, Any]:
    penalty, ending = WeightedL2(weights), "stopped"
    # SciPy's default test would stop L-BFGS short of the target.
    algorithms.fmin_l_bfgs_b = partial(optimize.fmin_l_bfgs_b, callback=penalty.record, factr=0)
    options = {"normalize": False, **SOLVERS[solver]}
    model = LogisticRegression(
        penalty, tol=0, fit_intercept=False, solver=solver, max_iter=10**6, solver_kwargs=options
    )
    began = time.perf_counter()
    signal.setitimer(signal.ITIMER_REAL, cap)
    try:
        model.fit(X, y)
    except OutOfTime:
        ending = "capped"
    except Exception as error:
        ending = f"failed ({type(error).__name__})"
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
    # Proximal gradient's iterates are lazy, and dear to compute: the last few will tell.
    kept = penalty.iterates[-5:] if solver == "proximal_grad" else penalty.iterates
    return {"ending": ending, "iterates": [(at - began, np.asarray(beta)) for at, beta in kept]}


def main(name: str, cap: float, output: Path) -> None:
    """Save, for each solver, how it ended and its (seconds, coefficients and intercept)."""
    race = RACES[name]
    X, y = load(race.dataset)
    X = X.toarray() if sparse.issparse(X) else X
    mean, scale = X.mean(axis=0), X.std(axis=0)
    X = np.column_stack([(X - mean) / scale, np.ones(len(y))])
    weights = np.append(race.alpha * len(y) / scale**2, 0)
    signal.signal(signal.SIGALRM, _give_up)
    traces = {}
    with two_workers() as client:
        X, y = spread(client, X, 2), spread(client, (y > 0).astype(float), 2)
        _trace("lbfgs", X, y, weights, 2)  # a warm-up
        for solver in SOLVERS:
            traces[solver] = _trace(solver, X, y, weights, cap)
            for _, beta in traces[solver]["iterates"]:
                beta[:-1] /= scale
                beta[-1] -= mean @ beta[:-1]
    output.write_bytes(pickle.dumps(traces))


if __name__ == "__main__":
    main(sys.argv[1], float(sys.argv[2]), Path(sys.argv[3]))
