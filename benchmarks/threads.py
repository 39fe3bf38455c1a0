"""What a second thread gains."""

from argparse import Namespace
from functools import partial

from threadpoolctl import threadpool_limits

from benchmarks.contestants import ours
from benchmarks.measure import timed
from benchmarks.race import Race, pose
from benchmarks.races import RACES
from benchmarks.tables import Table, number, publish

REPEATS = 3
_RACES = (
    *("ridge-wordnet", "lasso-wordnet", "logistic-wordnet", "l1-logistic-wordnet", "svm-wordnet"),
    *("logistic-flights", "logistic-tails", "multinomial-wordnet", "logistic-fashion"),
)
CASES = {name: RACES[name] for name in _RACES} | {
    "one-versus-rest, 10 classes": Race("", "fashion-10k", "squared_hinge", 1e-3),
}


def main(args: Namespace) -> None:
    """Time each fit with ``n_jobs`` 1 and 2, with BLAS held to as many threads."""
    table = Table(["fit", "one thread (s)", "speed-up"])
    for name in args.race or CASES:
        race = CASES.get(name) or RACES[name]
        problem, times = pose(race), []
        for n_jobs in (1, 2):
            fit = partial(ours(n_jobs=n_jobs, random_state=0).enter(problem), race.target)
            with threadpool_limits(n_jobs):
                times.append(min(timed(fit) for _ in range(args.repeats or REPEATS)))
        table.rows.append([name, number(times[0]), number(times[0] / times[1])])
        print("  ".join(table.rows[-1]), flush=True)
    publish("threads", table, keep=not args.race)
