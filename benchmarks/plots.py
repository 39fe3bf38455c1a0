"""Convergence plots."""

from math import ceil
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from benchmarks.races import Race
from benchmarks.results import Record, fastest

COLUMNS = 3


def convergence(runs: list[tuple[Race, Record]], path: Path) -> None:
    """Plot one panel per race: our error and certified gap by time, and the best peer's fits."""
    rows = ceil(len(runs) / COLUMNS)
    figure = Figure(figsize=(3.6 * COLUMNS, 2.7 * rows), layout="constrained")
    panels = figure.subplots(rows, COLUMNS, squeeze=False).ravel()
    for axes, (race, record) in zip(panels, runs, strict=False):
        _panel(axes, race, record)
    for axes in panels[len(runs) :]:
        axes.remove()
    figure.supxlabel("seconds")
    figure.supylabel("(P - P*) / P*")
    figure.savefig(path, dpi=100)


def _panel(axes: Axes, race: Race, record: Record) -> None:
    # P* has ten digits, so smaller errors cannot be told apart.
    floor = 1e-9
    if fit := record["ours"]["best"]:
        history = {key: np.array(row) for key, row in fit["details"]["history"].items()}
        # Charge what the history does not see, such as validation, at the start.
        seconds = history["seconds"] + fit["seconds"] - history["seconds"][-1]
        error = np.maximum(history["objective"] / race.optimum - 1, floor)
        gap = np.maximum(history["dual_gap"] / race.optimum, floor)
        known = np.isfinite(gap)
        axes.plot(seconds, error, ".-", color="C0", label="appa_learn")
        axes.plot(seconds[known], gap[known], ".--", color="C0", alpha=0.5, label="certified gap")
    if peer := fastest(record["peers"]):
        fits = record["peers"][peer]["fits"]
        errors = [max(fit["error"], floor) for fit in fits]
        axes.plot([fit["seconds"] for fit in fits], errors, "o", color="C1", label=peer)
    axes.axhline(race.target, color="grey", linewidth=0.8)
    axes.set(title=race.name, yscale="log", xlim=(0, None))
    axes.legend(fontsize="x-small")
