"""The automatic solver beside each named one, over rows, columns, density and strength."""

import warnings
from argparse import Namespace
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse
from sklearn.exceptions import ConvergenceWarning

from benchmarks import results
from benchmarks.measure import Clock, clock, timed
from benchmarks.race import Race, our_estimator, rule_strength
from benchmarks.recipes import Data, signs
from benchmarks.tables import Table, number

SOLVERS = ("sdca", "svrg", "apcg", "asdca", "acm")
REPEATS = 3
# A named solver is stopped at this many times the automatic one's time.
CAP_FACTOR = 1.2
MODELS = {
    "logistic": Race("", "", "log_loss"),
    "lasso": Race("", "", "squared_error", l1_ratio=1),
    "svm": Race("", "", "hinge"),
}


class Case(NamedTuple):
    """No ``density`` is a dense array. ``strength`` multiplies that of the field's rule."""

    rows: int
    columns: int
    density: float | None = None
    strength: float = 1.0


SWEEPS = {
    "rows": [Case(rows, 200) for rows in (100, 300, 900, 1100, 3000, 20_000)],
    "columns": [Case(10_000, d, 20 / d) for d in (300, 1000, 1400, 5000, 30_000)],
    "density": [Case(3000, 400, density) for density in (0.01, 0.1, 0.4, 1.0, None)],
    "strength": [Case(5000, 2000, 0.01, strength) for strength in (100, 10, 1, 0.1)],
}


def synthetic(case: Case) -> Data:
    """Return correlated columns, filled as unevenly as words are, and a noisy linear target."""
    rng, n, d = np.random.default_rng(0), case.rows, case.columns
    if case.density in (None, 1):
        X = rng.standard_normal((n, d)) + rng.standard_normal((n, 5)) @ rng.random((5, d))
        X = sparse.csr_matrix(X) if case.density else X
    else:
        size, shares = round(n * d * case.density), np.arange(1, d + 1) ** -0.5
        places = rng.integers(n, size=size), rng.choice(d, size, p=shares / shares.sum())
        X = sparse.csr_matrix((rng.random(size), places), (n, d))
    signal = X @ (rng.standard_normal(d) * (rng.random(d) < 0.2))
    return X, (signal - np.median(signal)) / signal.std() + 0.5 * rng.standard_normal(n)


def _times(race: Race, data: Data, now: Clock, cap: float) -> Iterator[tuple[str, float]]:
    """Yield the best time of "auto", and of each named solver that keeps up with it."""
    for solver in ("auto", *SOLVERS):
        model = our_estimator(race, tol=race.target, solver=solver, max_time=cap, random_state=0)
        fit = partial(model.fit, *data)
        try:
            seconds = timed(fit, now)
        except ValueError:
            if solver == "auto":
                raise
            continue  # it refuses this pairing
        if model.converged_:
            seconds = min(seconds, *(timed(fit, now) for _ in range(REPEATS - 1)))
        if model.converged_ or solver == "auto":
            yield solver, seconds
        if solver == "auto":
            # `max_time` reads the wall's clock, which runs ahead on a busy machine.
            cap = CAP_FACTOR * (seconds if now is clock(False) else timed(fit))


def over_best(times: dict[str, float]) -> float:
    """Return the time of "auto" over the best of all, its own included."""
    return times["auto"] / min(times.values())


def main(args: Namespace) -> None:
    """Run every model over every sweep."""
    warnings.simplefilter("ignore", ConvergenceWarning)
    table, records = Table(["model", *Case._fields, "auto (ms)", *SOLVERS, "over best"]), []
    for sweep, cases in SWEEPS.items():
        for case in cases:
            X, y = synthetic(case)
            for name in args.model or MODELS:
                race = MODELS[name]
                data = X, y if race.loss == "squared_error" else signs(y > 0)
                race = replace(race, alpha=case.strength * rule_strength(race, *data))
                times = dict(_times(race, data, clock(args.busy), args.cap))
                records.append({"sweep": sweep, "model": name, "case": case, "times": times})
                cells = [number(times[s] * 1e3 if s in times else None) for s in ("auto", *SOLVERS)]
                table.rows.append([name, *map(number, case), *cells, number(over_best(times))])
    print(table)
    if not (args.busy or args.model):
        results.save("choice", {"cases": records})
