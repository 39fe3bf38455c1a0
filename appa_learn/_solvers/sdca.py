"""Prox-SDCA."""

from __future__ import annotations

import numpy as np

from .._kernels.sdca import sdca_steps
from .._problem import Problem
from .._problem.arrays import Array
from .base import Solver
from .dual_run import DualRun, kernel_arguments
from .needs import SOFT_THRESHOLD
from .orders import local_block, pass_order, short_calls, shuffled
from .run import Context, Run


class SDCA(Solver):
    """Proximal stochastic dual coordinate ascent (Shalev-Shwartz and Zhang, 2014).

    Each step maximises the dual exactly over one row's variables, so there is no step size.
    Rows are visited in a fresh random order on every pass. It suits many columns with an L2
    penalty, and adds only vectors to memory.

    Examples
    --------
    >>> from sklearn.datasets import load_breast_cancer
    >>> from appa_learn import DualAPPAClassifier
    >>> from appa_learn.solvers import SDCA
    >>> X, y = load_breast_cancer(return_X_y=True)
    >>> DualAPPAClassifier(alpha=1e-2, solver=SDCA(), random_state=0).fit(X, y).solver_
    'sdca'
    """

    dual = True

    def _start(self, problem: Problem, x: Array, context: Context) -> Run:
        return SDCARun(problem, x, context)


class SDCARun(DualRun):
    name = "sdca"
    needs = (SOFT_THRESHOLD,)
    exact_steps = True
    needs_smoothing = False

    def __init__(self, problem: Problem, x: Array, context: Context) -> None:
        super().__init__(problem, x, context)
        self.block = local_block(problem, self.name)

    def step(self) -> float:
        rows = self.block.design.active_rows
        gain, moved = self._visit(pass_order(rows, self.problem, self.context))
        # Duals that rest at a bound mostly stay there, so extra visits go to the others.
        spare = (self.passes_per_step - 1) * len(rows)
        if not self.context.single_passes and len(moved) < 0.5 * len(rows):
            spare += len(rows) // 2
        if 0 < len(moved) <= spare:
            times = min(spare // len(moved), 8 * self.passes_per_step)
            gain += self._visit(shuffled(moved, self.context.rng, times))[0]
        self.moved()
        return gain

    def _visit(self, order: Array) -> tuple[float, Array]:
        """Returns the dual's rise, and the rows whose duals changed."""
        block, sub = self.block, self.subproblem
        data = kernel_arguments(block, sub, block.design.weights)
        state = (sub.metric.ravel(), *sub.thresholds(), self.state.u, self.unshrunk)
        moved, gain, n_moved = np.empty(len(order), dtype=np.int64), 0.0, 0
        for part in short_calls(order, self.problem, self.context):
            rise, count = sdca_steps(*data, *state, part, moved[n_moved:])
            gain, n_moved = gain + rise, n_moved + count
            self.count(len(part) / self.problem.geometry.n_rows)
        return gain, moved[:n_moved]
