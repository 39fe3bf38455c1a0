"""What enters a race: a name, a way to build an estimator, and where its sweep starts."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from benchmarks.races import Race, our_estimator

OURS = "appa_learn"
SOLVERS = ("sdca", "svrg", "apcg", "asdca", "acm")


@dataclass(frozen=True)
class Contestant:
    """``build(race, n_rows, tol)`` returns an estimator, and must pickle.

    ``start`` is the loose end of the sweep, or None for a direct method, which is fitted once.
    """

    name: str
    build: Callable[[Race, int, float], Any]
    start: float | None


def ours(solver: str = "auto") -> Contestant:
    """Return our entry, with default settings apart from the solver."""
    return Contestant(OURS if solver == "auto" else solver, partial(_ours, solver=solver), 1e-3)


def _ours(race: Race, n: int, tol: float, solver: str) -> Any:
    return our_estimator(race, tol=tol, solver=solver)
