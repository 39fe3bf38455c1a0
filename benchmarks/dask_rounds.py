"""Rounds and bytes of logistic-flights at 2 to 128 chunks: ``python -m benchmarks.dask_rounds``.

Bytes are all that crosses the loopback interface during a fit, Dask's own messages included, so
nothing else should be using it. Linux only.
"""

import argparse
import time

import numpy as np
import psutil
from distributed import Client

from appa_learn.solvers import ACM
from benchmarks.dask_cluster import spread, two_workers
from benchmarks.datasets import load
from benchmarks.races import RACES, objective, our_estimator
from benchmarks.tables import Table, number, publish

SOLVERS = {"auto": "auto", "asdca": "asdca", "dual-acm": ACM(dual=True)}


def _meters(client: Client) -> np.ndarray:
    """Return the kB sent so far, and the CPU seconds of the workers and of this process."""
    sent = psutil.net_io_counters(pernic=True)["lo"].bytes_sent / 1e3
    return np.array([sent, sum(client.run(time.process_time).values()), time.process_time()])


def main() -> None:
    """Fit at each number of chunks, and print and save the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--solver", choices=SOLVERS, default="auto")
    parser.add_argument("--chunks", type=int, nargs="+", default=[2, 8, 32, 128])
    options = parser.parse_args()
    race = RACES["logistic-flights"]
    X, y = load(race.dataset)
    model = our_estimator(race, tol=race.target, solver=SOLVERS[options.solver], random_state=0)
    header = ["Chunks", "Rounds", "kB a round", "Workers' CPU, s", "Client's CPU, s", "Error"]
    table = Table(header, notes=["The client's process also runs the scheduler."])
    with two_workers() as client:
        # A warm-up, so that the workers' imports are not counted.
        our_estimator(race, tol=0.1).fit(spread(client, X[::100], 2), y[::100])
        for n_chunks in options.chunks:
            given = spread(client, X, n_chunks), spread(client, y, n_chunks)
            before = _meters(client)
            rounds = model.fit(*given).history_["rounds"][-1]
            sent, *seconds = _meters(client) - before
            error = race.error(objective(race, X, y, model.coef_, model.intercept_))
            amounts = map(number, (n_chunks, rounds, sent / rounds, *seconds))
            table.rows.append([*amounts, f"{error:.0e}"])
    publish(f"dask-rounds-{options.solver}", table)


if __name__ == "__main__":
    main()
