"""What a second thread gains."""

import warnings
from argparse import Namespace
from functools import partial
from typing import Any

from sklearn.exceptions import ConvergenceWarning
from threadpoolctl import threadpool_limits

from appa_learn.solvers import ACM
from benchmarks.contestants import ours
from benchmarks.measure import timed
from benchmarks.race import Race, pose
from benchmarks.races import RACES
from benchmarks.tables import Table, number, publish

REPEATS = 2
_RACES = (
    *("ridge-wordnet", "lasso-wordnet", "logistic-wordnet", "l1-logistic-wordnet", "svm-wordnet"),
    *("logistic-flights", "logistic-tails", "multinomial-wordnet", "logistic-fashion"),
)
CASES: dict[str, tuple[Race, dict[str, Any]]] = {name: (RACES[name], {}) for name in _RACES} | {
    "one-versus-rest, 10 classes": (Race("", "fashion-10k", "squared_hinge", 1e-3), {}),
    # A fixed number of stages gives both sides the same work.
    "ACM, 2 blocks, 5 stages": (
        RACES["logistic-fashion"],
        {"solver": ACM(block_size=392), "max_iter": 5},
    ),
}


def main(args: Namespace) -> None:
    """Time each fit with ``n_jobs`` 1 and 2, with BLAS held to as many threads."""
    warnings.simplefilter("ignore", ConvergenceWarning)
    table = Table(["fit", "1 thread (s)", "2 threads (s)", "speed-up"])
    for name in args.race or CASES:
        race, params = CASES.get(name) or (RACES[name], {})
        problem, times = pose(race), []
        for n_jobs in (1, 2):
            fit = partial(ours(n_jobs=n_jobs, random_state=0, **params).enter(problem), race.target)
            with threadpool_limits(n_jobs):
                times.append(min(timed(fit) for _ in range(args.repeats or REPEATS)))
        table.rows.append([name, *map(number, (*times, times[0] / times[1]))])
        print("  ".join(table.rows[-1]), flush=True)
    publish("threads", table, keep=not args.race)
