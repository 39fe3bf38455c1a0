"""What Dask costs: 128 chunks against 2, and two workers against two threads in memory.

Run ``python -m benchmarks.dask_cost`` on a quiet machine with two cores.
"""

import argparse
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from distributed import Client
from scipy import sparse

from benchmarks.dask_cluster import restart_without_slow_blas, spread, two_workers
from benchmarks.datasets import fashion_images, load
from benchmarks.races import RACES, Race, objective, our_estimator
from benchmarks.recipes import Data
from benchmarks.tables import Table, number, publish

FLIGHTS = RACES["logistic-flights"]
MANY_CHUNKS = 128
# Enough for a fit of five seconds in memory. Copies leave the minimum as it is.
COPIES = 30


def _many_flights() -> Data:
    X, y = load(FLIGHTS.dataset)
    return sparse.vstack([X] * COPIES, format="csr"), np.tile(y, COPIES)


class Case(NamedTuple):
    """A fit in `chunks`, against one in `base_chunks` or, if that is None, in memory."""

    name: str
    race: Race
    data: Callable[[], Data]
    chunks: int
    base_chunks: int | None
    repeats: int


CASES = {
    "chunks": Case("logistic-flights", FLIGHTS, lambda: load("flights"), MANY_CHUNKS, 2, 5),
    "tall": Case(f"logistic-flights, {COPIES} copies", FLIGHTS, _many_flights, 2, None, 2),
    "classes": Case(
        "multinomial, all of Fashion-MNIST",
        replace(RACES["multinomial-fashion"], optimum=None),
        fashion_images,
        2,
        None,
        1,
    ),
}


class Timing(NamedTuple):
    seconds: float
    # Of this process, which also runs the scheduler, and of the workers.
    cpu_seconds: float
    model: Any


def _timed_fit(client: Client, race: Race, given: Data) -> Timing:
    def cpu_seconds() -> float:
        return time.process_time() + sum(client.run(time.process_time).values())

    model = our_estimator(race, tol=race.target, random_state=0)
    used, began = cpu_seconds(), time.perf_counter()
    model.fit(*given)
    return Timing(time.perf_counter() - began, cpu_seconds() - used, model)


def _check(race: Race, data: Data, models: list[Any]) -> None:
    """Without a known minimum, the lowest of the fits stands for it."""
    values = [objective(race, *data, model.coef_, model.intercept_) for model in models]
    lowest = race.optimum or min(values)
    if max(values) > lowest * (1 + race.target) or not all(m.converged_ for m in models):
        raise SystemExit(f"{race.name} missed the minimum {lowest}: {values}.")


def _compare(client: Client, case: Case, repeats: int) -> Iterator[Timing]:
    """The best timing of the base, and that of the case. The two take turns."""
    data = case.data()
    sides = [
        data if count is None else tuple(spread(client, values, count) for values in data)
        for count in (case.base_chunks, case.chunks)
    ]
    turns = [[_timed_fit(client, case.race, side) for side in sides] for _ in range(repeats)]
    best = [min(timings, key=lambda t: t.seconds) for timings in zip(*turns, strict=True)]
    _check(case.race, data, [timing.model for timing in best])
    return iter(best)


def main() -> None:
    """Run the cases, and print and save their table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--case", choices=CASES, action="append", help="only this; saves nothing")
    parser.add_argument("--repeats", type=int)
    options = parser.parse_args()
    table = Table(["fit", "chunks", "against", "that (s)", "this (s)", "rounds", "ratio"])
    with two_workers() as client:
        # A warm-up, so that the workers' imports are not counted.
        X, y = load(FLIGHTS.dataset)
        our_estimator(FLIGHTS, tol=0.1).fit(spread(client, X[::100], 2), y[::100])
        for case in map(CASES.get, options.case or CASES):
            base, own = _compare(client, case, options.repeats or case.repeats)
            against = f"{case.base_chunks} chunks" if case.base_chunks else "memory"
            rounds = own.model.history_["rounds"][-1]
            figures = base.seconds, own.seconds, rounds, own.seconds / base.seconds
            table.rows.append([case.name, str(case.chunks), against, *map(number, figures)])
            table.notes.append(
                f"{case.name}: {number(own.cpu_seconds)} s of CPU in all processes, "
                f"against {number(base.cpu_seconds)}."
            )
    publish("dask-cost", table, keep=not options.case)


if __name__ == "__main__":
    restart_without_slow_blas()
    main()
