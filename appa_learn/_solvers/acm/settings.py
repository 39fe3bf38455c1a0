"""ACM's checked parameters."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Settings:
    rule: str = "auto"
    block_size: int | None = None
    cost_ratio: float | str = "auto"
    fixed_bound: bool = False
    memory_limit: float = 2.0**28  # bytes
