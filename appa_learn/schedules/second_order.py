"""Tuning for solvers that follow the curvature."""

from __future__ import annotations

import os

from ..solvers.run import Run
from .tuning import Scaling, Stage, Tuner


def K(name, default):
    return float(os.environ.get(name, default))


class SecondOrderTuner(Tuner):
    """On a smooth loss the weight only damps a singular model, and falls after every step.

    On a loss with kinks this is the proximal method of multipliers (Rockafellar, 1976): the
    smoothing and the weight fall as fast as the solver can follow.
    """

    def __init__(self, run: Run, scaling: Scaling) -> None:
        super().__init__(run, scaling)
        unit = scaling.unit / self.modulus
        self.smoothing = self.kink * K("G0", 1.0)
        self.weight = unit * (K("W0N", 1e-3) if self.kink else K("W0", 1e-5))
        if run.context.warm:
            self.smoothing *= 0.03
            self.weight *= 0.01
        self._lowest = 1e-14 * unit

    def stage_over(self, stage: Stage) -> bool:
        return not self.smoothing or stage.gain <= K("TH", 0.3) * stage.move or stage.steps >= 30

    def update(self, stage: Stage) -> Tuner:
        if not self.smoothing:
            self.weight = max(self.weight * 0.1, self._lowest)
            return self
        factor = K("F1", 0.3) if stage.steps <= 2 else K("F2", 0.6) if stage.steps <= 5 else 1.0 if stage.steps < 20 else 2.0
        balance = (stage.primal_move + 1e-300) / (stage.dual_move + 1e-300)
        if balance < K("B1", 10):
            self.smoothing *= factor
            if self.smoothing < 1e-3 * self.problem.loss.modulus:
                self.smoothing = 0.0
        if balance > K("B2", 0.1):
            self.weight = max(self.weight * factor, self._lowest)
        self.smoothing = self.smoothing and max(self.smoothing, 1e-7 * self.kink)
        return self
