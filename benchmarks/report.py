"""Write the saved results as tables and plots, for a Sphinx page to include."""

import csv
from argparse import Namespace
from pathlib import Path

from benchmarks import results
from benchmarks.datasets import DATASETS
from benchmarks.plots import convergence
from benchmarks.races import HELD_OUT, RACES, Race
from benchmarks.results import Record
from benchmarks.summary import HELD_OUT_GOAL, MAIN_GOAL, Goal, race_table, solver_table
from benchmarks.tables import Table, outcome_text

_SAVED_TABLES = ("kernels", "small", "growth", "memory", "threads", "paths")


def main(args: Namespace) -> None:
    """Write a ``.rst`` and a ``.csv`` file for each table that has results."""
    folder = args.output
    folder.mkdir(parents=True, exist_ok=True)
    records = _races(folder, "races", RACES, MAIN_GOAL)
    records += _races(folder, "held-out", HELD_OUT, HELD_OUT_GOAL)
    if named := _saved("solvers", RACES):
        _write(folder, "solvers", solver_table(named))
    for name in _SAVED_TABLES:
        if record := results.read(f"tables/{name}"):
            _write(folder, name, Table(**record["table"]))
            records.append(record)
    if not records:
        raise SystemExit(f"No results in {results.results_dir()}: run the benchmark first.")
    _write(folder, "machine", _machine_table(records))
    _write(folder, "data", _data_table())


def _saved(kind: str, races: dict[str, Race]) -> list[Record]:
    return [record for name in races if (record := results.read(f"{kind}/{name}"))]


def _races(folder: Path, name: str, races: dict[str, Race], goal: Goal) -> list[Record]:
    full = _saved("full", races)
    if full:
        _write(folder, f"{name}-peers", _peer_table(full))
    # A ratio needs both sides from one run: take each race's latest such run.
    by_date = sorted(full + _saved("quick", races), key=lambda record: record["date"])
    latest = {record["race"]: record for record in by_date if record["ours"]}
    if runs := [(race, latest[race.name]) for race in races.values() if race.name in latest]:
        _write(folder, name, race_table([record for _, record in runs], goal))
        convergence(runs, folder / f"{name}.png")
    return full + list(latest.values())


def _peer_table(records: list[Record]) -> Table:
    table = Table(["race", "seconds"])
    for record in records:
        peers = record["peers"]
        order = sorted(peers, key=lambda p: (not peers[p]["best"], peers[p]["seconds"] or 1e9))
        table.rows.append(
            [record["race"], ", ".join(f"{p} {outcome_text(peers[p])}" for p in order)]
        )
    factors = " or ".join(sorted({f"{record['cap_factor']:g}" for record in records}))
    table.notes = [
        f"A fit was stopped at {factors} times the best peer's time so far.",
        '"> t" did not reach the target in t seconds, "missed" stalled short of it,'
        ' and "failed" raised an error.',
    ]
    return table


def _machine_table(records: list[Record]) -> Table:
    """List every value seen, so that results from different machines cannot pass as one run."""
    seen: dict[str, set[str]] = {}
    for record in records:
        machine = dict(record["machine"])
        versions = machine.pop("versions")
        for key, value in ({"date": record["date"][:10]} | machine | versions).items():
            if value != "not installed":
                seen.setdefault(key, set()).add(str(value))
    return Table(["item", "value"], [[key, ", ".join(sorted(seen[key]))] for key in seen])


def _data_table() -> Table:
    table = Table(["data", "rows", "columns", "source"])
    for name in dict.fromkeys(race.dataset for race in (RACES | HELD_OUT).values()):
        dataset = DATASETS[name]
        table.rows.append([name, *(f"{size:,}" for size in dataset.shape), dataset.credit])
    return table


def _write(folder: Path, name: str, table: Table) -> None:
    with (folder / f"{name}.csv").open("w", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows([table.header, *table.rows])
    # Inline, so that the including page may live in any folder.
    lines = [".. list-table::", "   :header-rows: 1", ""]
    for row in [table.header, *table.rows]:
        for index, cell in enumerate(row):
            text = "\\-" if cell == "-" else cell  # a bare dash would start a list
            lines.append(f"   {' ' if index else '*'} - {text}")
    (folder / f"{name}.rst").write_text("\n".join([*lines, "", *table.notes]).rstrip() + "\n")
    print(f"Wrote {name}.rst and {name}.csv")
