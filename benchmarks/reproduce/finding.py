"""An experiment's result, and the files that the manual includes."""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure


def panels(rows: int, columns: int, height: float = 3.0) -> tuple[Figure, Any]:
    """Return a figure as wide as a page of the manual, and its 2-D array of axes."""
    figure = Figure(figsize=(9, height * rows + 0.5), layout="constrained")
    axes = figure.subplots(rows, columns, squeeze=False)
    for ax in axes.flat:
        ax.grid(alpha=0.25)
    return figure, axes


def legend_below(figure: Figure, columns: int) -> None:
    """Give the figure one legend, from its first panel."""
    handles, labels = figure.axes[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=columns, frameon=False)


@dataclass(frozen=True)
class Finding:
    """`checks` has an entry for each case in which the claim was tested."""

    checks: Sequence[bool]
    summary: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    figure: Figure

    @property
    def verdict(self) -> str:
        passed = sum(map(bool, self.checks))
        if passed == len(self.checks):
            return "Holds"
        return f"Holds in {passed} of {len(self.checks)} cases" if passed else "Fails"

    def write(self, folder: Path, name: str) -> None:
        """Write ``name.png``, and ``name.txt`` with the verdict and the table."""
        folder.mkdir(parents=True, exist_ok=True)
        self._write_figure(folder / f"{name}.png")
        lines = [
            f".. Written by `python -m benchmarks.reproduce {name}`.",
            "",
            f".. |{name}| replace:: {self.verdict}",
            "",
            textwrap.fill(f"**{self.verdict}.** {self.summary}", 100, break_on_hyphens=False),
            "",
            f".. image:: /reproduction/{name}.png",
            "   :alt: The measurements that the next table sums up.",
            "",
            ".. csv-table::",
            "   :header-rows: 1",
            "",
            *("   " + ", ".join(f'"{cell}"' for cell in row) for row in [self.header, *self.rows]),
        ]
        (folder / f"{name}.txt").write_text("\n".join(lines) + "\n", encoding="utf-8")

    def _write_figure(self, path: Path) -> None:
        from PIL import Image  # comes with Matplotlib

        self.figure.savefig(path, dpi=100)
        with Image.open(path) as image:
            # A palette makes the committed file a third of the size.
            small = image.convert("RGB").quantize(128, Image.Quantize.FASTOCTREE)
        small.save(path, optimize=True)
