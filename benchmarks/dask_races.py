"""Two races on two Dask workers, against dask-ml and against our own fit in memory.

Run ``python -m benchmarks.dask_races`` on a quiet machine. The first run installs dask-ml in the
cache, from ``dask_requirements.txt``.
"""

import argparse
import pickle
import subprocess
import tempfile
import time
import venv
from bisect import bisect_left
from pathlib import Path
from typing import Any

from benchmarks.cache import cached
from benchmarks.dask_cluster import restart_without_slow_blas, spread, two_workers
from benchmarks.datasets import load
from benchmarks.races import RACES, Race, objective, our_estimator
from benchmarks.tables import Table, number, publish, verdict

NAMES = ("logistic-fashion", "logistic-flights")
_HERE = Path(__file__).parent


def _peers_python() -> Path:
    def fill(folder: Path) -> None:
        venv.create(folder, with_pip=True, symlinks=True)
        install = ["-m", "pip", "install", "-r", _HERE / "dask_requirements.txt"]
        subprocess.run([folder / "bin/python", *install], check=True)

    return cached("environments/dask-ml", fill) / "bin/python"


def _time_ours(race: Race, data: tuple[Any, Any], given: tuple[Any, Any]) -> float:
    """Return the best of three fits of ``given``; infinite if they miss the target on ``data``."""
    best = float("inf")
    for seed in range(3):
        began = time.perf_counter()
        model = our_estimator(race, tol=race.target, random_state=seed).fit(*given)
        seconds = time.perf_counter() - began
        if race.error(objective(race, *data, model.coef_, model.intercept_)) <= race.target:
            best = min(best, seconds)
    return best


def _time_peers(race: Race, data: tuple[Any, Any], cap: float) -> tuple[float | None, list[str]]:
    """Return dask-ml's best time to the target, if it got there, and a line on each solver."""

    def error(iterate: tuple[float, Any]) -> float:
        return race.error(objective(race, *data, iterate[1][:-1], iterate[1][-1]))

    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder) / "traces"
        command = [_peers_python(), "-m", "benchmarks.dask_peer", race.name, str(cap), output]
        subprocess.run(command, check=True, cwd=_HERE.parent)
        traces = pickle.loads(output.read_bytes())
    times, lines = [], []
    for solver, trace in traces.items():
        iterates, label = trace["iterates"], f"{race.name}, dask-ml's {solver}"
        first = bisect_left(iterates, True, key=lambda iterate: error(iterate) <= race.target)
        if first < len(iterates):
            times.append(iterates[first][0])
            lines.append(f"{label}: reached the target in {number(times[-1])} s.")
        else:
            left = f"{min(map(error, iterates[-5:])):.1e} off" if iterates else "no iterate"
            lines.append(f"{label}: {trace['ending']}, {left}.")
    return min(times, default=None), lines


def main() -> None:
    """Run the races, and print and save their table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--race", choices=NAMES, action="append")
    parser.add_argument("--cap", type=float, default=20, help="seconds for a solver of dask-ml")
    options = parser.parse_args()
    header = ["Race", "In memory, s", "Dask, s", "Dask / memory", "dask-ml, s", "Ratio", "3 times"]
    table = Table(header, notes=[f"Two workers of 4 GB; dask-ml is capped at {options.cap:g} s."])
    races = [RACES[name] for name in options.race or NAMES]
    data = {race: load(race.dataset) for race in races}
    in_memory = {race: _time_ours(race, data[race], data[race]) for race in races}
    with two_workers() as client:
        on_dask = {
            race: _time_ours(race, (X, y), (spread(client, X, 2), spread(client, y, 2)))
            for race, (X, y) in data.items()
        }
    for race in races:
        theirs, lines = _time_peers(race, data[race], options.cap)
        ours, bound = on_dask[race], "" if theirs else "> "
        # A solver that stopped or failed early never gets there, so the cap is a bound for it too.
        theirs = theirs or options.cap
        times = map(number, (in_memory[race], ours, ours / in_memory[race]))
        against = (bound + number(theirs), bound + number(theirs / ours))
        table.rows.append([race.name, *times, *against, verdict(theirs >= 3 * ours)])
        table.notes += lines
    publish("dask-races", table)


if __name__ == "__main__":
    restart_without_slow_blas()
    main()
