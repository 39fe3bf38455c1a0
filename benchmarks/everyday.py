"""scikit-learn's default fit beside ours, on tables that nobody chose."""

import warnings
from argparse import Namespace
from functools import cache
from statistics import geometric_mean, median
from typing import Any

import numpy as np

from benchmarks import results
from benchmarks.everyday_models import FAMILIES, MODELS
from benchmarks.everyday_tables import Everyday, draw, load_table
from benchmarks.measure import clock
from benchmarks.race import Race, objective
from benchmarks.results import Record
from benchmarks.tables import Table, number
from benchmarks.worker import Failed, OutOfTime, Worker

SCALINGS = ("standardised", "raw")
OUR_CAP = 20.0
# scikit-learn is stopped after this long and this many times our time, whichever is later, and
# counts as if it had finished then. That can only lower a ratio.
THEIR_CAP, THEIR_CAP_FACTOR = 0.25, 10
# Both sides are repeated equally, for about this long in all, and the best time of each counts.
REPEAT_SECONDS, MOST_REPEATS = 0.05, 9
# Our default `tol`: how far above an exact solver's objective a correct default fit may end.
TOLERANCE = 1e-4
# Rounding in an objective, relative to that of the all-zero model.
ROUNDING = 1e-12


def faults(ours: float, gap: float, theirs: float, at_zero: float) -> list[str]:
    """Return what scikit-learn's objective shows to be wrong with our objective and gap."""
    excess = ours - theirs - ROUNDING * at_zero
    found = []
    if excess > TOLERANCE * ours:
        found.append(f"objective {ours:.10g} is above scikit-learn's {theirs:.10g}")
    if excess > gap:
        found.append(f"gap {gap:.3g} is refuted: scikit-learn is {ours - theirs:.3g} lower")
    return found


@cache
def _warm_up(name: str) -> None:
    """Pay for lazy imports once in each process, since a long fit is not repeated."""
    X, model = np.random.default_rng(0).normal(size=(30, 4)), MODELS[name]
    X, y = model.data(Everyday(X[:, 1:], X[:, 0], X, np.arange(30) % 2))
    for side in ("ours", "theirs"):
        model.build(side, X, y).fit(X, y)


class Bout:
    """One model on one table, in the worker."""

    def __init__(self, name: str, table: str, scaling: str, busy: bool) -> None:
        self.model, self.now = MODELS[name], clock(busy)
        _warm_up(name)
        self.X, self.y = self.model.data(load_table(table, scaling == "standardised"))
        self.fitted: dict[str, Any] = {}

    def first(self, side: str) -> tuple[float, list[str]]:
        """Return the seconds of a first call, and its warnings."""
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            if self.model.predicts:
                self.fitted[side] = self.model.build(side, self.X, self.y).fit(self.X, self.y)
            seconds = self._time(side)
        return seconds, sorted({f"{w.category.__name__}: {w.message}" for w in caught})

    def repeat(self, times: int) -> np.ndarray:
        """Return our best time and theirs, over alternating calls."""
        return np.min([[self._time("ours"), self._time("theirs")] for _ in range(times)], axis=0)

    def judge(self) -> list[str]:
        """Return our faults, as far as scikit-learn's model shows them."""
        ours = self.fitted["ours"]
        race = self.model.race(self.X, self.y, ours)
        value, theirs = self._value(race, ours), self._value(race, self.fitted["theirs"])
        if not np.isfinite(value):
            return [f"objective {value}"]
        at_zero = objective(race, self.X, self.y, np.zeros_like(ours.coef_), 0.0)
        # A gap is in the units of the estimator's own objective.
        own = float(np.sum(ours.objective_))
        gap = float(np.sum(ours.dual_gap_)) * (value / own if own > 0 else 1)
        return faults(value, gap, theirs, at_zero)

    def _value(self, race: Race, fitted: Any) -> float:
        return objective(race, self.X, self.y, fitted.coef_, fitted.intercept_)

    def _time(self, side: str) -> float:
        if self.model.predicts:
            rows = self.X[np.arange(self.model.predicts) % len(self.X)]
            start = self.now()
            self.fitted[side].predict(rows)
        else:
            estimator = self.model.build(side, self.X, self.y)
            start = self.now()
            self.fitted[side] = estimator.fit(self.X, self.y)
        return self.now() - start


def run_bout(worker: Worker, name: str, table: str, scaling: str, args: Namespace) -> Record:
    """Return both sides' seconds, or None for a side that has none, and our faults."""
    record = {"table": table, "scaling": scaling, "ours": None, "theirs": None, "stopped": False}
    try:
        worker.host(Bout, name, table, scaling, args.busy)
        record["ours"], record["faults"] = worker.call("first", "ours", cap=OUR_CAP)
    except Failed as error:
        return record | {"faults": [str(error)]}
    if args.ours_only:
        return record
    cap = max(THEIR_CAP, THEIR_CAP_FACTOR * record["ours"])
    predicts = MODELS[name].predicts
    try:
        record["theirs"], _ = worker.call("first", "theirs", cap=OUR_CAP if predicts else cap)
    except OutOfTime:
        return record | {"theirs": None if predicts else cap, "stopped": True}
    except Failed:
        return record
    record["faults"] += worker.call("judge")
    times = min(MOST_REPEATS - 1, int(REPEAT_SECONDS / (record["ours"] + record["theirs"])))
    if times and args.draw != "faults":
        ours, theirs = worker.call("repeat", times)
        record |= {"ours": min(ours, record["ours"]), "theirs": min(theirs, record["theirs"])}
    return record


def ratios(bouts: list[Record], scaling: str) -> list[float]:
    """Return their time over ours on each table. A fit of ours that failed counts as its cap."""
    bouts = [bout for bout in bouts if bout["scaling"] == scaling]
    lost = [THEIR_CAP / OUR_CAP for bout in bouts if bout["ours"] is None]
    return lost + [bout["theirs"] / bout["ours"] for bout in bouts if bout["theirs"]]


def table_of(runs: dict[str, list[Record]]) -> Table:
    """Tabulate each model: medians when standardised, mean ratios, and tables won."""
    table = Table(
        ["model", "theirs (ms)", "ours (ms)", "standardised", "won", "raw", "won", "faults"]
    )
    for name, bouts in runs.items():
        row = [name]
        for side in ("theirs", "ours"):
            times = [bout[side] for bout in bouts if bout["scaling"] == SCALINGS[0] and bout[side]]
            row.append(number(1e3 * median(times) if times else None))
        for scaling in SCALINGS:
            found = ratios(bouts, scaling)
            won = f"{sum(ratio > 1 for ratio in found)}/{len(found)}"
            row += [number(geometric_mean(found)), won] if found else ["-", "-"]
        table.rows.append([*row, str(sum(bool(bout["faults"]) for bout in bouts))])
    return table


def main(args: Namespace) -> None:
    """Run the chosen models over a draw, saving each model as it ends."""
    chosen = [name for word in args.model or FAMILIES for name in FAMILIES.get(word, [word])]
    if unknown := set(chosen) - set(MODELS):
        raise SystemExit(f"Unknown {unknown}. Choose from: {', '.join([*FAMILIES, *MODELS])}.")
    tables = args.table or draw(args.draw)[: args.tables]
    runs: dict[str, list[Record]] = {}
    with Worker(args.busy) as worker:
        for name in filter(lambda name: MODELS[name].exists(), chosen):
            runs[name] = []
            for table in tables:
                for scaling in SCALINGS:
                    runs[name].append(run_bout(worker, name, table, scaling, args))
                    _tell(name, runs[name][-1], args.verbose)
            print("  ".join(table_of({name: runs[name]}).rows[0]), flush=True)
            whole = not (args.ours_only or args.table or args.tables)
            if whole and (args.draw == "faults" or not args.busy):
                results.save(f"everyday-{args.draw}/{name}", {"bouts": runs[name]})
    print(f"\n{table_of(runs)}")


def _tell(name: str, bout: Record, verbose: bool) -> None:
    where = f"{name} on {bout['table']}, {bout['scaling']}"
    if verbose:
        theirs, ours = (number(bout[side] and 1e3 * bout[side]) for side in ("theirs", "ours"))
        print(f"  {where}: theirs {'> ' * bout['stopped']}{theirs} ms, ours {ours} ms")
    for fault in bout["faults"]:
        print(f"  FAULT of {where}: {fault[:200]}", flush=True)
