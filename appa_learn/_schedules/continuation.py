"""Reaching a weak penalty from a strong one, where Newton steps would crawl to it.

Two things make them crawl. With few rows, the first steps under a weak L1 term turn on more
coefficients than there are rows, and those leave again one at a time. And where a hinge separates
the classes, a step ends as soon as one more row enters the margin. Under a falling penalty, neither
set changes much at once.
"""

from __future__ import annotations

import numpy as np

from .._problem import Problem
from .._problem.arrays import Array
from .._solvers.run import Run
from .tuning import Stage

# The range of a first factor. Below it, a fit gains less than the added stages cost.
_LEAST, _MOST = 50.0, 1e12


def _has_few_rows(problem: Problem) -> bool:
    geometry = problem.geometry
    # Many sparse columns are nearly orthogonal, which keeps a large face well-conditioned.
    return geometry.n_rows <= min(2 * geometry.size, 400 if geometry.sparse else np.inf)


class Continuation:
    """The `penalty` of the next stage: the problem's, times a factor that falls to one."""

    def __init__(self, run: Run) -> None:
        self.run, problem = run, run.problem
        self._true = self.penalty = problem.penalty
        self._factor, self._stages_held = 1.0, 0
        self._hinged = problem.loss.piecewise and not (
            problem.loss.quadratic or problem.kink_smoothing
        )
        self._short_steps, self._last_value, self._restarted = 0, np.inf, False
        suits = self._true.selects and not problem.kink_smoothing and _has_few_rows(problem)
        if suits and not run.context.warm and run.data.block is not None:
            run.count(1)
            self._open(self._l1_factor(problem.evaluate(run.x).gradient))

    def advance(self, stage: Stage) -> None:
        if self._factor == 1:
            if self._hinged and not self._restarted:
                self._restart_if_crawling(stage)
        elif self._restarted:
            self._stages_held += 1
            if stage.gain <= 0.1 * self._value() or self._stages_held >= 8:
                self._set(self._factor / 10)
        else:
            self._set(min(self._l1_factor(self.run.candidate().gradient), 0.7 * self._factor))

    def _restart_if_crawling(self, stage: Stage) -> None:
        """A step is short if it gains little of a large promise from its model."""
        last, self._last_value = self._last_value, self._value()
        self._short_steps += max(last - self._last_value, 0.01 * last) < 0.3 * stage.gain
        if self._short_steps >= 3:
            self._restarted, paid = True, self._true.value(self.run.x)
            # The point is far longer than the optimum, so its penalty must far exceed any loss.
            self._open(30 * self.run.data.null_loss / paid if paid else 1.0)

    def _value(self) -> float:
        return self.run.candidate().loss + self.penalty.value(self.run.x)

    def _l1_factor(self, loss_gradient: Array) -> float:
        """A share of the factor that would let no further coefficient in."""
        return 0.3 * max(self._true.dual_norm(-loss_gradient - self.penalty.ridge * self.run.x), 1)

    def _open(self, factor: float) -> None:
        if factor >= _LEAST:
            self._set(min(factor, _MOST))

    def _set(self, factor: float) -> None:
        self._factor, self._stages_held = max(factor, 1.0), 0
        self.penalty = self._true.scaled(self._factor)
