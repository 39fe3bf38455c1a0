"""Plain tables, for the terminal and for the documentation."""

from dataclasses import asdict, dataclass, field

from benchmarks.results import save


@dataclass
class Table:
    """Rows of text under a header, and the lines that go below them."""

    header: list[str]
    rows: list[list[str]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def __str__(self) -> str:
        rows = [self.header, *self.rows]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        rows.insert(1, ["-" * width for width in widths])
        lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
        return "\n".join([*lines, *self.notes])


def publish(name: str, table: Table, keep: bool = True) -> None:
    """Print a table, and save it for the report."""
    print(f"\n{table}")
    if keep:
        save(f"tables/{name}", {"table": asdict(table)})


def number(value: float | None) -> str:
    """Format a measurement to three digits."""
    if value is None:
        return "-"
    return f"{value:.0f}" if value >= 100 else f"{value:.3g}"


def verdict(passed: bool) -> str:
    """Format the result of a check against a target."""
    return "pass" if passed else "MISS"
