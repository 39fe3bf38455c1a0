"""Reaching a weak L1 term from a strong one.

With few rows, the first Newton steps under a weak L1 term turn on more coefficients than there are
rows. The model is then singular on their face, and they leave it only one at a time.
"""

from __future__ import annotations

import numpy as np

from ..problem import Penalty, Problem, rowwise
from ..problem.arrays import Array
from ..solvers.run import Run

# A stage's L1 term is this share of the one that would let no further coefficient in.
_SHARE = 0.3
# The range of the first factor. Below it, a fit gains less than the added stages cost.
_LEAST, _MOST = 50.0, 1e8


def _has_few_rows(problem: Problem) -> bool:
    geometry = problem.geometry
    # Many sparse columns are nearly orthogonal, which keeps a large face well-conditioned.
    return geometry.n_rows <= min(2 * geometry.size, 400 if geometry.sparse else np.inf)


class Continuation:
    """A factor on the L1 term, which falls to one."""

    def __init__(self, run: Run) -> None:
        self.run, self.factor, problem = run, 1.0, run.problem
        suits = problem.penalty.has_l1 and not problem.kink_smoothing and _has_few_rows(problem)
        if suits and not run.context.warm and run.data.block is not None:
            run.count(1)
            factor = self._factor_for(run.data.run(rowwise.evaluate, run.x, 0.0, None)[1][2])
            self.factor = min(factor, _MOST) if factor >= _LEAST else 1.0

    @property
    def penalty(self) -> Penalty:
        true = self.run.problem.penalty
        return true if self.factor == 1 else Penalty(self.factor * true.l1, true.l2, true.positive)

    def advance(self) -> None:
        if self.factor > 1:
            wanted = self._factor_for(self.run.candidate().gradient)
            self.factor = max(min(wanted, 0.8 * self.factor), 1.0)

    def _factor_for(self, loss_gradient: Array) -> float:
        penalty = self.run.problem.penalty
        excess = np.abs(penalty.shrink(-loss_gradient - penalty.l2 * self.run.x))
        with np.errstate(over="ignore"):
            return _SHARE * (1 + (excess / np.where(penalty.l1 > 0, penalty.l1, np.inf)).max())
