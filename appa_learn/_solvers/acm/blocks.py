"""Parallel block steps on ACM's model (Karimireddy, Stich and Jaggi, 2018, section 6)."""

from __future__ import annotations

from collections.abc import Callable
from time import perf_counter
from typing import Any

import numpy as np
from scipy import sparse

from ..._kernels.descent import GramCurvature
from ..._problem.arrays import Array, draw_seed
from ..._problem.threads import Threads
from .effort import Effort
from .model import QuadraticModel


def check_block_memory(side: int, n_threads: int, limit: float) -> None:
    needed = 8.0 * side * side * n_threads
    if needed > limit:
        raise ValueError(
            f"ACM's curvature blocks of {side:,} x {side:,} need {needed / 2**30:,.2f} GiB, over "
            f"its `memory_limit` of {limit / 2**20:,.0f} MiB. Use a smaller `block_size`, or None."
        )


def block_from_columns(columns: Any, probabilities: Array | None) -> Array:
    """The curvature matrix of some rows of a `Submatrix.by_columns`."""
    columns = columns.astype(np.float64)

    def gram(weights: Array | None) -> Array:
        product = (columns if weights is None else columns * weights) @ columns.T
        return product.toarray() if sparse.issparse(product) else product

    if probabilities is None:
        return gram(None)
    size, width = columns.shape[0], len(probabilities)
    blocks = np.empty((size, width, size, width))
    for k, p in enumerate(probabilities):
        for other in range(k + 1):
            weights = p * ((k == other) - probabilities[other])
            blocks[:, k, :, other] = blocks[:, other, :, k] = gram(weights)
    return blocks.reshape(size * width, -1)


def sweep_blocks(
    model: QuadraticModel,
    block_matrix: Callable[[Array, Array], Array],
    block_size: int,
    width: int,
    gradient_work: float,
    effort: Effort,
    threads: Threads,
    interrupted: Callable[[], bool],
) -> None:
    """Take each block of a random partition once, as many at a time as there are threads.

    `block_matrix(slots, coordinates)` gives a block of M, and `gradient_work` is the cost of one
    entry of the model's gradient.
    """
    slots = model.rng.permutation(len(model.point) // width)
    blocks = [np.sort(slots[at : at + block_size]) for at in range(0, len(slots), block_size)]

    def solve(task: tuple[Array, int, int]) -> tuple[Array, Array, Array, float, float, float]:
        block, sigma, seed = task
        chosen = (block[:, None] * width + np.arange(width)).ravel()
        terms = model.terms.take(chosen, axis=1)
        terms[0], terms[1] = model.point[chosen], model.gradient(chosen)
        matrix = np.multiply(block_matrix(block, chosen), sigma, order="C")
        part, began = (
            QuadraticModel(GramCurvature(matrix), terms, np.random.default_rng(seed)),
            perf_counter(),
        )
        progress, rate = part.timed_sweeps(effort.sweeps)
        seconds = perf_counter() - began
        return (
            chosen,
            part.point,
            model.trace_of(chosen, part.point - part.origin),
            progress,
            rate,
            seconds,
        )

    for first in range(0, len(blocks), threads.count):
        group = blocks[first : first + threads.count]
        # Sigma, the number of blocks that move together, is the factor that is always safe.
        results = threads.map(solve, [(block, len(group), draw_seed(model.rng)) for block in group])
        for chosen, point, trace, *_ in results:
            model.point[chosen] = point
            model.trace += trace
        progress, rate, seconds = np.mean([result[3:] for result in results], axis=0)
        side = len(group[0]) * width
        effort.record(progress, rate, 2 * gradient_work / side + 1e5 / side**2, seconds)
        if interrupted():
            return
