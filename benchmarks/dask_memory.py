"""A fit of files twice as large as the workers' memory: ``python -m benchmarks.dask_memory``.

The files are six dense copies of the flights data, so the optimum is that of logistic-flights.
They and Dask's spill take about 5 GB of temporary disk. Linux only.
"""

import multiprocessing
import resource
import tempfile
import time
from pathlib import Path

import dask
import dask.array as da
import numpy as np

from benchmarks.dask_cluster import two_workers
from benchmarks.datasets import load
from benchmarks.races import RACES, objective, our_estimator
from benchmarks.tables import Table, number, publish, verdict

RACE = RACES["logistic-flights"]
COPIES, FILES_PER_COPY = 6, 14


def _write(folder: Path) -> None:
    X, y = load(RACE.dataset)
    for part, rows in enumerate(np.array_split(np.arange(len(y)), FILES_PER_COPY)):
        for name, values in (("X", X[rows].toarray()), ("y", y[rows])):
            for copy in range(COPIES):
                np.save(folder / f"{name}-{copy}-{part:02}.npy", values)


def _open(folder: Path, name: str) -> da.Array:
    paths = sorted(folder.glob(f"{name}-*.npy"))
    shapes = [np.load(path, mmap_mode="r").shape for path in paths]
    reads = map(dask.delayed(np.load), paths)
    return da.concatenate(
        [da.from_delayed(*each, float) for each in zip(reads, shapes, strict=True)]
    )


def main() -> None:
    """Write the files, fit them, and print and save what that took."""
    with tempfile.TemporaryDirectory() as name:
        # Another process writes, so that this one's peak is the client's own.
        writer = multiprocessing.get_context("spawn").Process(target=_write, args=(Path(name),))
        writer.start()
        writer.join()
        X, y = _open(Path(name), "X"), _open(Path(name), "y")
        with two_workers(memory_limit=X.nbytes // 4) as client:
            workers, began = set(client.nthreads()), time.perf_counter()
            model = our_estimator(RACE, tol=RACE.target, random_state=0).fit(X, y)
            seconds, lost = time.perf_counter() - began, len(workers - set(client.nthreads()))
    peak = 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    error = RACE.error(objective(RACE, *load(RACE.dataset), model.coef_, model.intercept_))
    rows = [
        ["X on disk, MB", number(X.nbytes / 1e6), ""],
        ["Both workers' memory limit, MB", number(X.nbytes / 2e6), ""],
        ["Peak of client and scheduler, MB", number(peak / 1e6), verdict(peak < X.nbytes / 10)],
        ["Relative error", f"{error:.0e}", verdict(model.converged_ and error <= RACE.target)],
        ["Workers restarted", str(lost), ""],
        ["Rounds", number(model.history_["rounds"][-1]), ""],
        ["Seconds", number(seconds), ""],
    ]
    publish("dask-memory", Table(["Measure", "Value", "Target"], rows))


if __name__ == "__main__":
    main()
