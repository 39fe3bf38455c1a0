"""The table of races, and the verdict on the speed targets."""

from dataclasses import dataclass
from statistics import geometric_mean

from benchmarks.contestants import SOLVERS
from benchmarks.results import Record, fastest
from benchmarks.tables import Table, number, outcome_text, verdict


@dataclass(frozen=True)
class Goal:
    """The least geometric mean of the ratios, and the least single ratio."""

    mean: float
    each: float


MAIN_GOAL = Goal(mean=4.0, each=1.5)
HELD_OUT_GOAL = Goal(mean=2.0, each=1 / 1.5)
AUTO_OVER_NAMED = 1.5


def ratio(record: Record) -> float | None:
    """Return the best peer's time over ours: 0 if we did not finish, None without both sides."""
    best, mine = fastest(record["peers"]), record["ours"]
    if best is None or mine is None:
        return None
    return record["peers"][best]["seconds"] / mine["seconds"] if mine["best"] else 0.0


def race_table(records: list[Record], goal: Goal) -> Table:
    """Tabulate ours against the best peer of each race."""
    header = ["race", "best peer", "peer (s)", "ours (s)", "ratio", "goal"]
    table = Table([*header, "solver", "tol", "passes", "gap / P", "true gap", "memory / X"])
    ratios = {}
    for record in records:
        best, speed_up = fastest(record["peers"]), ratio(record)
        row = [record["race"], best or "-", outcome_text(record["peers"].get(best))]
        row += [outcome_text(record["ours"]), number(speed_up)]
        row += ["-" if speed_up is None else verdict(speed_up >= goal.each), *_our_cells(record)]
        table.rows.append(row)
        if speed_up is not None:
            ratios[record["race"]] = speed_up
    if ratios:
        worst = min(ratios, key=ratios.__getitem__)
        mean = geometric_mean(ratios.values()) if ratios[worst] > 0 else 0.0
        table.notes = [
            f"Geometric mean over {len(ratios)} races: {number(mean)}"
            f" (goal {goal.mean:.3g}: {verdict(mean >= goal.mean)}).",
            f"Minimum: {number(ratios[worst])}, in {worst}"
            f" (goal {goal.each:.2g}: {verdict(ratios[worst] >= goal.each)}).",
        ]
    return table


def _our_cells(record: Record) -> list[str]:
    if not record["ours"] or not record["ours"]["fits"]:
        return ["-"] * 6
    fits = record["ours"]["fits"]
    fit = record["ours"]["best"] or fits[-1]
    details = fit["details"]
    # The gap must hold at every tolerance tried, not only at the one that counts.
    truths = {f["details"]["gap_is_true"] for f in fits}
    return [
        str(details["solver"]),
        f"{fit['tol']:.0e}",
        number(details["passes"]),
        f"{details['dual_gap'] / details['objective']:.1e}",
        "FALSE" if False in truths else "no gap" if details["gap_is_true"] is None else "yes",
        "-" if fit["memory"] is None else f"{fit['memory'] / record['data_bytes']:.2f}",
    ]


def solver_table(records: list[Record]) -> Table:
    """Tabulate the automatic choice against each named solver, in seconds."""
    table = Table(["race", "auto", *SOLVERS, "auto / best", "goal"])
    for record in records:
        named, auto = record["solvers"], record["ours"]
        best = fastest(named)
        over = auto["seconds"] / named[best]["seconds"] if best and auto["best"] else None
        passed = auto["best"] is not None and (over is None or over <= AUTO_OVER_NAMED)
        times = [outcome_text(outcome) for outcome in (auto, *(named[s] for s in SOLVERS))]
        table.rows.append([record["race"], *times, number(over), verdict(passed)])
    return table
