"""Prox-SDCA."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._kernels.sdca import sdca_steps
from .._problem import Problem, StageProblem
from .._problem.arrays import Array, any_of, largest, smallest
from .._problem.design import Design
from .base import Solver
from .dual_run import DualRun, kernel_arguments
from .needs import SOFT_THRESHOLD
from .orders import local_block, pass_order, short_calls, shuffled
from .run import Context, Run

# A row rests if it gains less than this share of the mean row's gain in the pass before.
_RESTING = 0.005
# The visits, as a share of a pass, that then go to the other rows if they are fewer than that.
_EXTRA_VISITS = 0.7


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
        self._last_gain = 0.0

    def begin(self, subproblem: StageProblem, from_centre: bool) -> None:
        if self.subproblem is None or subproblem.metric is not self.subproblem.metric:
            self._shortcuts = _shortcuts(self.block.design, subproblem)
        super().begin(subproblem, from_centre)

    def step(self) -> float:
        rows = self.block.design.active_rows
        order = pass_order(rows, self.problem, self.context)
        gain, moved = self._visit(order, _RESTING * self._last_gain / len(rows))
        self._last_gain = gain
        # Duals that rest mostly stay where they are, so extra visits go to the others.
        spare = (self.passes_per_step - 1) * len(rows)
        if not self.context.single_passes and len(moved) < _EXTRA_VISITS * len(rows):
            spare += int(_EXTRA_VISITS * len(rows))
        if 0 < len(moved) <= spare:
            times = min(spare // len(moved), 4 * self.passes_per_step)
            gain += self._visit(shuffled(moved, self.context.rng, times))[0]
        self.moved()
        return gain

    def _visit(self, order: Array, least_gain: float = 0.0) -> tuple[float, Array]:
        """Returns the dual's rise, and the rows that added more than `least_gain` to it."""
        block, sub = self.block, self.subproblem
        data = kernel_arguments(block, sub, block.design.weights)
        state = (sub.metric.ravel(), *sub.thresholds(), self.state.u, self.unshrunk)
        moved, gain, n_moved = np.empty(len(order), dtype=np.int64), 0.0, 0
        for part in short_calls(order, self.problem, self.context):
            rise, count = sdca_steps(
                *data, *state, part, moved[n_moved:], least_gain=least_gain, **self._shortcuts
            )
            gain, n_moved = gain + rise, n_moved + count
            self.count(len(part) / self.problem.geometry.n_rows)
        return gain, moved[:n_moved]


def _shortcuts(design: Design, subproblem: StageProblem) -> dict[str, Any]:
    """What spares the kernel a look at the metric for each entry of a sparse row."""
    geometry = design.geometry
    if not (geometry.sparse and subproblem.penalty.smooth):
        return {}
    used = subproblem.metric[:-1, 0][geometry.live[:-1]]
    if len(used) and smallest(used) == largest(used) and not any_of(design.shift):
        return {"even_metric": used.item(0)}
    return {"norms": design.row_norms(subproblem.metric)}
