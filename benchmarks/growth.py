"""How time and memory grow with the data."""

from argparse import Namespace
from dataclasses import replace
from functools import partial

from benchmarks.contestants import ours
from benchmarks.measure import clock, timed, timed_with_memory
from benchmarks.race import Race, pose
from benchmarks.races import RACES
from benchmarks.tables import Table, number, publish

REPEATS = 3
# Race, what grows tenfold, and the data before and after.
CASES = (
    ("logistic-flights", "rows", "flights-tenth", "flights"),
    ("quantile-flights", "rows", "flights-delay-tenth", "flights-delay"),
    ("logistic-wordnet", "columns", "wordnet-tenth", "wordnet"),
    ("lasso-wordnet", "columns", "wordnet-tenth", "wordnet"),
)


def main(args: Namespace) -> None:
    """Fit each case at both sizes, up to our own proof of the race's target."""
    table = Table(["race", "tenfold", "before (s)", "time", "memory"])
    for name, grows, *datasets in CASES:
        small, large = (_cost(replace(RACES[name], dataset=data), args.busy) for data in datasets)
        memory = large[1] / small[1] if small[1] else None
        cells = map(number, (small[0], large[0] / small[0], memory))
        table.rows.append([name, grows, *cells])
    publish("growth", table, keep=not args.busy)


def _cost(race: Race, busy: bool) -> tuple[float, int | None]:
    fit, now = partial(ours().enter(pose(race)), race.target), clock(busy)
    seconds, memory = timed_with_memory(fit, now)
    return min(seconds, *(timed(fit, now) for _ in range(REPEATS - 1))), memory
