"""What enters a race, what it hands back, and our own entry."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from benchmarks.race import Problem, our_estimator


@dataclass(frozen=True)
class Answer:
    """A model for each strength, or for those at ``places`` alone.

    A solver in another process gives its own ``seconds``, by the wall's clock and the CPU's. Ours
    gives ``proof``: each model's gap, and whether all converged.
    """

    coefs: Any
    intercepts: Any = 0.0
    places: list[int] | None = None
    seconds: tuple[float, float] | None = None
    proof: tuple[Any, bool] | None = None


Solve = Callable[[float], Answer]


@dataclass(frozen=True)
class Contestant:
    """``enter(problem)`` imports and moves data, untimed. What it returns is timed, at a tolerance.

    ``start`` is the loose end of the sweep, or None for a direct method. The name's first word is
    the library.
    """

    name: str
    enter: Callable[[Problem], Solve]
    start: float | None

    @property
    def library(self) -> str:
        """The name's first word."""
        return self.name.split()[0]


def ours(**params: Any) -> Contestant:
    """Return our entry, with default settings apart from ``params``."""
    return Contestant("appa_learn", partial(_enter, params), None)


def _enter(params: dict[str, Any], problem: Problem) -> Solve:
    import appa_learn

    race, X, y, _, alphas = problem

    def fit(tol: float) -> Answer:
        model = our_estimator(race, tol=tol, **params).fit(X, y, **problem.fit_params)
        return Answer(model.coef_, model.intercept_, proof=(model.dual_gap_, model.converged_))

    def trace(tol: float) -> Answer:
        path = appa_learn.regularization_path(our_estimator(race, tol=tol, **params), X, y, alphas)
        return Answer(path.coefs, path.intercepts, proof=(path.dual_gaps, path.converged.all()))

    def cross_validate(tol: float) -> Answer:
        options = {"l1_ratio": race.l1_ratio, "tol": tol, "n_jobs": -1, **params}
        model = appa_learn.APPAClassifierCV(alphas=alphas, cv=splits, **options).fit(X, y)
        chosen = [int(np.abs(alphas - model.alpha_).argmin())]
        proof = model.dual_gap_, model.converged_
        return Answer(model.coef_, model.intercept_, chosen, proof=proof)

    if not race.folds:
        return trace if race.last_over_first else fit
    held_out = [problem.folds == fold for fold in range(race.folds)]
    splits = [(np.flatnonzero(~rows), np.flatnonzero(rows)) for rows in held_out]
    return cross_validate
