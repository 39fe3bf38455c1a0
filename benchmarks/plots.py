"""The one kind of figure on the performance page."""

from pathlib import Path

from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

WIDTH, ROW_HEIGHT, MARGIN = 7.0, 0.19, 0.7  # inches


def dots(rows: dict[str, list[float]], label: str, path: Path, even: float = 1.0) -> None:
    """Plot each row's ratios on a logarithmic axis, with a line at ``even``."""
    figure = Figure(figsize=(WIDTH, MARGIN + ROW_HEIGHT * len(rows)), layout="constrained")
    axes = figure.subplots()
    for place, ratios in enumerate(rows.values()):
        style = {"markersize": 3, "alpha": 0.5} if len(ratios) > 1 else {}
        axes.plot(ratios, [place] * len(ratios), "o", color="C0", **style)
    axes.axvline(even, color="C3", linewidth=1)
    axes.set(xscale="log", ylim=(len(rows) - 0.4, -0.6))
    low, high = axes.get_xlim()
    low, high = min(low, even / 2), max(high, even * 2)
    axes.set_xlim(low, high)
    axes.set_xlabel(label, fontsize=9)
    axes.set_yticks(range(len(rows)), rows)
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 1000 * low else (1,)))
    axes.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.tick_params(labelsize=8)
    axes.grid(alpha=0.25)
    figure.savefig(path, dpi=110)
