"""How time and memory grow with the data, and the peak memory of every race."""

from argparse import Namespace
from dataclasses import asdict, replace

import numpy as np

from benchmarks.datasets import load, nbytes
from benchmarks.heat import time_certified
from benchmarks.races import RACES, Race
from benchmarks.sweep import Fit, Outcome
from benchmarks.tables import Table, number, outcome_text, publish, verdict

TIME_GOAL, MEMORY_GOAL = 15.0, 12.0
PEAK_GOAL = 1.25
# What "plus vectors" allows: this many float64 vectors per class, along each side of X.
VECTORS = 20
# Race, what grows tenfold, and the data before and after.
CASES = (
    ("logistic-flights", "rows", "flights-tenth", "flights"),
    ("quantile-flights", "rows", "flights-delay-tenth", "flights-delay"),
    ("logistic-wordnet", "columns", "wordnet-tenth", "wordnet"),
    ("lasso-wordnet", "columns", "wordnet-tenth", "wordnet"),
)
_NOTE = "Each fit uses default settings, and runs until its own gap proves the race's target."


def main(args: Namespace) -> None:
    """Print both tables."""
    header = ["race", "tenfold", "small (s)", "large (s)", "time", "small (MB)", "large (MB)"]
    goals = f"Goal: at most {TIME_GOAL:g} times the time and {MEMORY_GOAL:g} times the memory."
    rows = [_growth_row(*case, cap=args.cap) for case in CASES]
    publish("growth", Table([*header, "memory", "goal"], rows, [_NOTE, goals]))

    header = ["race", "X (MB)", "peak beyond X (MB)", "over X", "goal"]
    goals = f"Goal: {PEAK_GOAL:g} times X, plus {VECTORS} vectors per class along each side of X."
    rows = [_memory_row(race, args.cap) for race in RACES.values()]
    publish("memory", Table(header, rows, [_NOTE, goals]))


def _growth_row(name: str, grows: str, *datasets: str, cap: float) -> list[str]:
    outcomes = [time_certified(replace(RACES[name], dataset=d), cap) for d in datasets]
    row = [name, grows, *(outcome_text(asdict(outcome)) for outcome in outcomes)]
    small, large = map(_converged, outcomes)
    if not (small and large and small.memory and large.memory):
        return [*row, "-", "-", "-", "-", verdict(False)]
    time, memory = large.seconds / small.seconds, large.memory / small.memory
    row += map(number, (time, small.memory / 1e6, large.memory / 1e6, memory))
    return [*row, verdict(time <= TIME_GOAL and memory <= MEMORY_GOAL)]


def _memory_row(race: Race, cap: float) -> list[str]:
    X, y = load(race.dataset)
    size = nbytes(X)
    classes = len(np.unique(y)) if race.loss == "log_loss" else 1
    allowed = PEAK_GOAL * size + 8 * VECTORS * sum(X.shape) * (classes if classes > 2 else 1)
    fit = _converged(time_certified(race, cap))
    if fit is None or fit.memory is None:
        return [race.name, number(size / 1e6), "-", "-", verdict(False)]
    cells = map(number, (size / 1e6, fit.memory / 1e6, fit.memory / size))
    return [race.name, *cells, verdict(fit.memory <= allowed)]


def _converged(outcome: Outcome) -> Fit | None:
    if outcome.message:
        print(outcome.message)
    return outcome.best if outcome.best and outcome.best.details["converged"] else None
