"""ACM on the dual (Karimireddy, Stich and Jaggi, 2018, algorithm 2), with parallel blocks."""

from __future__ import annotations

from collections.abc import Sequence
from time import perf_counter

import numpy as np

from ..._kernels.sdca import sdca_steps
from ..._problem import Problem, RowState, rowwise
from ..._problem.arrays import Array, draw_seed
from ..._problem.certificate import CALL_WORK
from ..._problem.dataset import Block
from ..dual_run import DualRun
from ..orders import local_block, shuffled
from ..run import Context
from .effort import Effort, split_tail
from .settings import Settings


def improve_rows(
    block: Block,
    u: Array,
    rows: Array,
    x: Array,
    metric: Array,
    sigma: int,
    smoothing: float,
    anchor: RowState | None,
    sweeps: int,
    seed: int,
) -> tuple[Array, float, float]:
    """Coordinate descent on the model of some rows' duals, which are changed in place.

    The model's gradient is the margins at x, and M is `sigma` times the rows' Gram matrix in
    `metric`. Returns the change of `unshrunk`, the progress, and its final rate per sweep.
    """
    design, rng = block.design, np.random.default_rng(seed)
    local = np.array(x, order=design.geometry.order)
    inputs = (
        *(design.rows, block.loss.packed, block.y, design.weights),
        *(smoothing, rowwise.anchor_duals(anchor), sigma * metric.ravel(), None, None, u, local),
    )
    together = max(1, min(sweeps, 2**16 // len(rows)))
    progress = 0.0
    for done in range(0, sweeps - 1, together):
        order = shuffled(rows, rng, min(together, sweeps - 1 - done))
        progress += sdca_steps(*inputs, order)[0]
    order, tail = shuffled(rows, rng), split_tail(len(rows))
    progress += sdca_steps(*inputs, order[:tail])[0]
    late = sdca_steps(*inputs, order[tail:])[0]
    return (local - x) / sigma, progress + late, late * len(rows) / (len(rows) - tail)


class DualACMRun(DualRun):
    name = "acm"
    exact_steps = True
    needs_smoothing = False

    def __init__(self, problem: Problem, x: Array, context: Context, settings: Settings) -> None:
        super().__init__(problem, x, context)
        self.block, self.effort = local_block(problem, self.name), Effort(settings)
        threads, n_rows = self.block.design.threads, problem.geometry.n_rows
        self.condition_per_step = 1.0
        self._block_size = settings.block_size or -(-n_rows // threads.count)

    def step(self) -> float:
        """Take each block of a random partition once."""
        rows = shuffled(self.block.design.active_rows, self.context.rng)
        size, count = self._block_size, self.block.design.threads.count
        blocks = [rows[start : start + size] for start in range(0, len(rows), size)]
        gain = 0.0
        for first in range(0, len(blocks), count):
            gain += self._improve(blocks[first : first + count])
            if self.context.interrupted():
                break
        self.moved()
        return gain

    def _improve(self, blocks: Sequence[Array]) -> float:
        sub, geometry = self.subproblem, self.problem.geometry
        # Sigma, the number of blocks that move together, is the factor that is always safe.
        model = (sub.primal(self.unshrunk), sub.metric, len(blocks), sub.smoothing, sub.anchor)
        sweeps, began = self.effort.sweeps, perf_counter()
        results = self.block.design.threads.map(
            lambda task: improve_rows(self.block, self.state.u, task[0], *model, sweeps, task[1]),
            [(rows, draw_seed(self.context.rng)) for rows in blocks],
        )
        change, progress, rate = (sum(parts) for parts in zip(*results, strict=True))
        self.unshrunk += change
        share = len(blocks[0]) / geometry.n_rows
        self.count(sweeps * share * len(blocks))
        ratio = (CALL_WORK + 10 * self.unshrunk.size) / (2 * share * self.data.pass_work)
        self.effort.record(progress, rate, ratio, perf_counter() - began)
        return progress
