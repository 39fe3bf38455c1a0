"""The automatic proximal weight and smoothing."""

from __future__ import annotations

import os
from dataclasses import dataclass

import numpy as np

from ..problem import Problem
from ..problem.arrays import Array
from ..solvers.run import Run


def K(name, default):
    return float(os.environ.get(name, default))


@dataclass
class Stage:
    """What happened in a stage so far."""

    steps: int = 0
    # The solver's progress in its last step, and in all.
    gain: float = np.inf
    total_gain: float = 0.0
    # The proximal terms of the point and of the duals at the end.
    primal_move: float = 0.0
    dual_move: float = 0.0

    @property
    def move(self) -> float:
        return self.primal_move + self.dual_move


class Tuner:
    """Holds the weight and the smoothing, and turns the weight into one for each coordinate."""

    momentum = False

    def __init__(self, problem: Problem, run: Run, preconditioned: bool) -> None:
        self.problem, self.run = problem, run
        geometry = problem.geometry
        self.shape = geometry.scale if preconditioned else np.ones_like(geometry.scale)
        if preconditioned and geometry.fill is not None:
            self.shape = self.shape / np.append(np.maximum(geometry.fill, 1e-9), 1)[:, None] ** K("FILL", 0)
        self._idle = ~geometry.live[:, None]
        # A weight of this size doubles the curvature of a typical column.
        self.unit = 1.0 if preconditioned else float(geometry.scale.mean())
        self.kink = problem.kink_smoothing
        self.modulus = problem.loss.modulus + self.kink
        self.weight = self.smoothing = 0.0

    def weights(self, weight: float, top_up: bool = True) -> Array:
        """If `top_up`, only what the L2 penalty lacks of `weight` is added."""
        weights = weight * self.shape
        if top_up:
            weights = np.maximum(weights - self.problem.penalty.l2, 0)
        return np.where(self._idle, 1.0, weights)

    def load(self, weight: float) -> float:
        return self.problem.row_load(1 / np.maximum(weight * self.shape, self.problem.penalty.l2))

    def stage_over(self, stage: Stage) -> bool:
        raise NotImplementedError

    def update(self, stage: Stage, x: Array) -> bool:
        """Returns whether the weight or the smoothing has changed."""
        raise NotImplementedError


class SecondOrderTuner(Tuner):
    """For solvers that follow the curvature: the weight only damps a singular model."""

    def __init__(self, problem: Problem, run: Run, preconditioned: bool) -> None:
        super().__init__(problem, run, preconditioned)
        self.smoothing = self.kink * K("G0", 1.0)
        self.weight = self.unit / self.modulus * (K("W0N", 1e-3) if self.kink else K("W0", 1e-5))
        if run.context.warm:
            self.smoothing *= 0.03
            self.weight *= 0.01
        self._lowest = 1e-14 * self.unit / self.modulus

    def stage_over(self, stage: Stage) -> bool:
        return not self.smoothing or stage.gain <= K("TH", 0.3) * stage.move or stage.steps >= 30

    def update(self, stage: Stage, x: Array) -> bool:
        if not self.smoothing:
            self.weight = max(self.weight * 0.1, self._lowest)
            return True
        factor = K("F1", 0.3) if stage.steps <= 2 else K("F2", 0.6) if stage.steps <= 5 else 1.0 if stage.steps < 20 else 2.0
        balance = (stage.primal_move + 1e-300) / (stage.dual_move + 1e-300)
        if balance < K("B1", 10):
            self.smoothing *= factor
            if self.smoothing < 1e-3 * self.problem.loss.modulus:
                self.smoothing = 0.0
        if balance > K("B2", 0.1):
            self.weight = max(self.weight * factor, self._lowest)
        self.smoothing = self.smoothing and max(self.smoothing, 1e-7 * self.kink)
        return True


class FirstOrderTuner(Tuner):
    """For solvers whose work grows with the condition number."""

    def __init__(self, problem: Problem, run: Run, preconditioned: bool) -> None:
        super().__init__(problem, run, preconditioned)
        self.momentum = bool(K("MOM", 1)) if not self.kink else bool(K("MOMN", 0))
        self.weight = self._weight_for(run.comfort * K("Q", 1) * self.modulus)
        self._first = self.weight
        self._set_smoothing()
        self._primal = self._dual = 0.0
        self._count = 0

    def _weight_for(self, load: float) -> float:
        """The weight that brings the rows' load down to `load`, or a small one if none is needed."""
        geometry = self.problem.geometry
        weight = max(self.problem.row_load(1 / self.shape), 1e-300) / load
        smallest = 10 * self.unit / (geometry.n_rows * load)
        for _ in range(12):
            ratio = self.load(weight) / load
            if ratio > 0.8 or weight <= smallest:
                break
            weight = max(weight * ratio**1.5, smallest)
        return weight

    def _set_smoothing(self) -> None:
        if self.kink and self.run.needs_smoothing:
            needed = self.load(self.weight) / (self.run.comfort * K("QS", 1))
            self.smoothing = max(needed - self.problem.loss.modulus, 0.0)

    def stage_over(self, stage: Stage) -> bool:
        return stage.gain <= K("C", 1e9) * stage.move or stage.steps >= K("MS", 8)

    def update(self, stage: Stage, x: Array) -> bool:
        if K("V", 0): print(f"w={self.weight/self._first:.3g} q={self.load(self.weight)/self.modulus:.3g} steps={stage.steps} gain={stage.gain:.2e} pm={stage.primal_move:.2e} dm={stage.dual_move:.2e}")
        self._count += 1
        self._primal += stage.primal_move
        self._dual += stage.dual_move if self.smoothing else stage.total_gain
        if self._count < K("EP", 1e9) or not (self._primal > 0 and self._dual > 0):
            return False
        self.weight *= float(np.clip((self._dual / self._primal / K("R", 1)) ** 0.25, 0.5, 2))
        self._set_smoothing()
        self._primal = self._dual = self._count = 0
        return True


def make_tuner(problem: Problem, run: Run, preconditioned: bool) -> Tuner:
    return (SecondOrderTuner if run.second_order else FirstOrderTuner)(problem, run, preconditioned)
