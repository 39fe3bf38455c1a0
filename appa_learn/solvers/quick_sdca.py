"""SDCA as `auto` runs it on large data: on a float32 copy if dense, on threads if sparse."""

from __future__ import annotations

import numpy as np

from .._kernels.sdca import sdca_steps
from ..problem import Problem
from ..problem.arrays import Array, add_up
from ..problem.certificate import CALL_WORK
from ..problem.threads import LARGEST_CALL
from .dual_run import kernel_arguments
from .run import Context
from .sdca import SDCARun

# More threads would shorten each other's steps by about as much as they add.
_MOST_THREADS = 4


class QuickSDCARun(SDCARun):
    def __init__(self, problem: Problem, x: Array, context: Context) -> None:
        super().__init__(problem, x, context)
        geometry, self._exact, self._team = problem.geometry, self.block, 1
        if problem.data.pass_work < 10 * CALL_WORK or context.single_passes:
            return
        self.block = self._exact.rounded()
        if geometry.fill is not None and not problem.penalty.thresholds:
            self._team = min(self.block.design.threads.count, _MOST_THREADS)
            # A round ends in work on all columns, so it must be long enough to pay for that.
            rounds = max(
                min(geometry.entries / (3 * geometry.size), geometry.entries / 5e5),
                problem.data.pass_work / LARGEST_CALL,
                1,
            )
            self._round = int(np.ceil(geometry.n_rows / int(rounds)))
            self._fill = np.append(geometry.fill, 1.0)[:, None]
            self.comfort = 2 / (1 + self._team)

    def use_exact_rows(self) -> None:
        self.block = self._exact

    def _visit(self, order: Array) -> tuple[float, Array]:
        """Each thread takes its own rows, on its own copy of the image, and the changes add up.

        As in ACM's parallel blocks, a factor sigma on the curvature keeps that safe. Here each
        column has its own: one plus the expected number of other threads that touch it.
        """
        if self._team == 1 or len(order) < self._round // 2:
            return super()._visit(order)
        design, sub = self.block.design, self.subproblem
        data = kernel_arguments(self.block, sub, design.weights)
        sigma = 1 + (self._team - 1) * np.minimum(self._fill * (self._round / self._team), 1)
        metric = (sigma * sub.metric).ravel()

        def work(rows: Array) -> tuple[Array, float, Array]:
            image, moved = self.image.copy(), np.empty(len(rows), dtype=np.int64)
            gain, count = sdca_steps(*data, metric, None, None, self.state.u, image, rows, moved)
            image -= self.image
            return image, gain, moved[:count]

        # Repeats of a row must go to one thread, but a fixed split would converge slowly.
        owners = self.context.rng.integers(self._team, size=len(design.weights), dtype=np.uint8)
        total, moved = 0.0, list[Array]()
        for rows in np.array_split(order, -(-len(order) // self._round)):
            owner = owners[rows]
            shares = [rows[owner == member] for member in range(self._team)]
            changes, gains, lists = zip(*design.threads.map(work, shares), strict=True)
            self.image += add_up(changes) / sigma
            total += sum(gains)
            moved += lists
            self.count(len(rows) / self.problem.geometry.n_rows)
            if self.context.interrupted():
                break
        return total, np.concatenate(moved)
