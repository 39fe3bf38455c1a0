"""A random stream for each problem, the same whichever thread asks for it and whenever."""

from typing import Any

import numpy as np


def draw_entropy(random_state: Any) -> int | None:
    """Return what seeds all the streams of one fit; None for fresh seeds."""
    if random_state is None:
        return None
    return (
        int.from_bytes(random_state.bytes(16))
        if hasattr(random_state, "bytes")
        else int(random_state)
    )


class LazyGenerator:
    """Acts as a NumPy generator, made at first use: that takes as long as a small solve."""

    _generator: np.random.Generator | None = None

    def __init__(self, entropy: int | None, key: tuple[int, ...]) -> None:
        self._entropy, self._key = entropy, key

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        if self._generator is None:
            seed = np.random.SeedSequence(self._entropy, spawn_key=self._key)
            self._generator = np.random.default_rng(seed)
        return getattr(self._generator, name)
