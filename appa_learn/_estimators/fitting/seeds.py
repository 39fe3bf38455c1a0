"""A random stream for each problem, the same whichever thread asks for it and whenever."""

import copy
from typing import Any

import numpy as np

# A `random_state` that follows ``numpy.random.seed``. The global generator is read but not
# advanced, so a fit leaves a script's later random numbers as they were.
GLOBAL_STATE = "global"


def draw_entropy(random_state: Any) -> Any:
    """Return what seeds all the streams of one fit; None for fresh seeds."""
    if random_state is None or random_state is GLOBAL_STATE:
        return random_state
    return (
        int.from_bytes(random_state.bytes(16))
        if hasattr(random_state, "bytes")
        else int(random_state)
    )


class LazyGenerator:
    """Acts as a NumPy generator, made at first use: that takes as long as a small solve."""

    _generator: np.random.Generator | None = None

    def __init__(self, entropy: Any, key: tuple[int, ...]) -> None:
        self._entropy, self._key = entropy, key

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        if self._generator is None:
            entropy = self._entropy
            if entropy is GLOBAL_STATE:
                # Some of NumPy's stubs leave this public function out.
                bits = np.random.get_bit_generator()  # type: ignore[attr-defined]
                entropy = copy.deepcopy(bits).random_raw()
            seed = np.random.SeedSequence(entropy, spawn_key=self._key)
            self._generator = np.random.default_rng(seed)
        return getattr(self._generator, name)
