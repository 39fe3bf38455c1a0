"""The orders in which row solvers visit rows."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .._kernels.sampling import shuffle
from ..problem import Problem
from ..problem.arrays import Array, draw_seed
from ..problem.dataset import Block
from ..problem.threads import LARGEST_CALL
from .run import Context


def shuffled(items: Array, rng: np.random.Generator, times: int = 1) -> Array:
    """`times` permutations of the items, end to end."""
    orders = np.empty((times, len(items)), dtype=np.int64)
    orders[:] = items
    shuffle(orders, draw_seed(rng))
    return orders.ravel()


def short_calls(order: Array, problem: Problem, context: Context) -> Iterator[Array]:
    """Slices of `order`, short enough that Ctrl-C and `max_time` are noticed between them."""
    length = max(1, int(LARGEST_CALL * problem.geometry.n_rows / problem.data.pass_work))
    for start in range(0, len(order), length):
        if start and context.interrupted():
            return
        yield order[start : start + length]


def local_block(problem: Problem, name: str) -> Block:
    """The rows, for a solver that needs them all in this process."""
    block = problem.data.block
    if block is None:
        raise ValueError(
            f"The solver {name!r} needs the data in memory. On Dask use 'auto', 'acm' or 'asdca'."
        )
    return block
