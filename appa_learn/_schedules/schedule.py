"""The six schedules: how the centre, the proximal weight and the smoothing change by stage.

Given a number for its weight or smoothing, a schedule runs as its paper prints it. What is left
automatic follows a `Tuner`, which also centres the smoothing at the last stage's duals, so that
neither has to vanish for the bias to.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._problem import Problem, RowState, StageProblem, rowwise
from .._problem.arrays import Array
from .._solvers.run import Run
from .centres import EstimateSequence, LastIterate, Momentum
from .continuation import Continuation
from .first_order import first_order_tuner
from .second_order import SecondOrderTuner
from .tuning import Scaling, Stage, Tuner

# Automatic Adapt schedules start this many halvings above what suits the solver.
_HALVINGS = 2
# No stage that ends by a rule takes more steps than this.
_MOST_STEPS = 200


@dataclass(frozen=True)
class Knobs:
    """The papers' own parameters. None is automatic."""

    proximal_weight: float | None = None
    strong_convexity: float | None = None
    smoothing: float | None = None
    passes_per_stage: int | None = None
    precondition: bool | None = None
    adaptive: bool = True

    @property
    def preconditioned(self) -> bool:
        return self.proximal_weight is None if self.precondition is None else self.precondition


class Schedule:
    needs_dual = False
    # Whether the centre is extrapolated. None leaves that to the tuner, if it sets the weight.
    accelerated: bool | None = None
    # Whether the weight halves around a fixed centre, and the smoothing around zero.
    halves_weight = False
    halves_smoothing = False

    def __init__(self, problem: Problem, run: Run, knobs: Knobs) -> None:
        self.problem, self.run, self.knobs = problem, run, knobs
        self.scaling = Scaling(problem, knobs.preconditioned)
        make_tuner = SecondOrderTuner if run.second_order else first_order_tuner
        self.tuner: Tuner = make_tuner(run, self.scaling)
        self._continuation = Continuation(run) if run.second_order and knobs == Knobs() else None
        self._given_weight = knobs.proximal_weight
        self._index = 0
        self._centre = run.x
        self._anchor: RowState | None = None
        self._residual = np.inf
        self._last: tuple[float, StageProblem] | None = None
        self._centres = self._make_centres()

    def _make_centres(self) -> LastIterate:
        mu = self.knobs.strong_convexity
        if self.accelerated and mu is not None:
            self._given_weight = self._given_weight or max(self.tuner.weight, 2 * mu)
            return EstimateSequence(self._centre, self._given_weight, mu)
        if self._given_weight is None:
            wanted = self.tuner.wants_momentum and self.accelerated is not False
        else:
            wanted = bool(self.accelerated)
        return (Momentum if wanted else LastIterate)(self._centre)

    @property
    def _opening(self) -> bool:
        """Whether an Adapt schedule is still halving toward its tuner's values."""
        return self._index < _HALVINGS or not self.knobs.adaptive

    @property
    def _halved(self) -> float:
        return 0.5 ** min(self._index, 60) if self.knobs.adaptive else 1.0

    @property
    def _weight_halving(self) -> bool:
        if self._given_weight is not None or not self.knobs.adaptive:
            return self.halves_weight
        # A Newton step finds a heavier weight no easier, so an opening would only waste stages.
        return self.halves_weight and self._opening and not self.run.second_order

    @property
    def _smoothing_halving(self) -> bool:
        if self.problem.loss.smooth:
            return False
        return self.knobs.smoothing is not None or (self.halves_smoothing and self._opening)

    @property
    def weight(self) -> float:
        given = self._given_weight
        if not self._weight_halving:
            return self.tuner.weight if given is None else given
        return self._halved * (2**_HALVINGS * self.tuner.weight if given is None else given)

    @property
    def smoothing(self) -> float:
        if not self._smoothing_halving:
            return self.tuner.smoothing
        automatic = max(self.tuner.smoothing, 0.25 * self.tuner.kink * (not self.run.context.warm))
        return self._halved * (self.knobs.smoothing or 2**_HALVINGS * automatic)

    def _coordinate_weights(self, weight: float) -> Array:
        weights, l2 = (
            self.scaling.weights(weight, self._given_weight is None),
            self.problem.penalty.ridge,
        )
        if self.halves_smoothing and not self.halves_weight and self.knobs.smoothing is not None:
            # AdaptSmooth as printed has no proximal term; only an intercept needs one.
            weights = np.where(l2 > 0, 0.0, weights)
        if not weight and not (weights + l2).all():
            raise ValueError(
                "proximal_weight=0 needs an L2 penalty on every coefficient and no intercept."
            )
        return weights

    def subproblem(self) -> StageProblem:
        penalty = self._continuation.penalty if self._continuation else self.problem.penalty
        weight, placing = self.weight, (self._centre, self.smoothing, self._anchor)
        if self._last is not None and self._last[0] == weight and self._last[1].penalty is penalty:
            subproblem = self._last[1].moved(*placing)
        else:
            weights = self._coordinate_weights(weight)
            subproblem = StageProblem(self.problem, weights, *placing, penalty)
        self._last = weight, subproblem
        return subproblem

    @property
    def starts_at_centre(self) -> bool:
        return not self._weight_halving

    def stage_over(self, stage: Stage, subproblem: StageProblem) -> bool:
        """Called after each of the solver's steps."""
        run, knobs = self.run, self.knobs
        stage.primal_move = subproblem.proximal_value(run.x)
        if subproblem.smoothing:
            distance = run.data.total(rowwise.dual_distance, run.duals(), subproblem.anchor)
            stage.dual_move = 0.5 * subproblem.smoothing * distance
        if knobs.passes_per_stage is not None:
            return stage.steps >= knobs.passes_per_stage
        if self._weight_halving or self._smoothing_halving:
            return self._residual_has_fallen(stage)
        if self._given_weight is None:
            return self.tuner.stage_over(stage)
        # The move is at most what the stage could gain, so this makes a (c, lambda)-oracle.
        enough = max(stage.move / self._oracle_accuracy, 1e-15 * self.problem.data.null_loss)
        return run.gap() <= enough or stage.steps >= _MOST_STEPS or not self.weight

    @property
    def _oracle_accuracy(self) -> float:
        """The constant c of algorithms 1 and 2 of Frostig et al., if mu is known."""
        weight, mu = self.weight, self.knobs.strong_convexity
        if mu is None:
            return 4.0
        return 4 * ((mu + 2 * weight) / mu) ** 1.5 if self.accelerated else 2 * (weight + mu) / mu

    def _residual_has_fallen(self, stage: Stage) -> bool:
        """The practical rules of Allen-Zhu and Hazan (2016), section 7."""
        run = self.run
        residual, factor = (run.gap(), 1 / 4) if run.dual else (run.gradient_norm(), 1 / 3)
        # A Newton step can land on the optimum, and nothing falls below rounding.
        spent = stage.gain <= 1e-15 * self.problem.data.null_loss
        given = self.knobs.proximal_weight is not None or self.knobs.smoothing is not None
        most = _MOST_STEPS if given else 1 if run.second_order else 4
        if residual <= factor * self._residual or spent or stage.steps >= most:
            self._residual = residual
            return True
        return False

    def advance(self, stage: Stage, subproblem: StageProblem) -> None:
        """Prepare the next stage."""
        held_centre, held_anchor = self._weight_halving, self._smoothing_halving
        self._index += 1
        if self._continuation:
            self._continuation.advance(stage)
        if not (held_centre or held_anchor) and self._given_weight is None:
            tuner, self.tuner = self.tuner, self.tuner.update(stage)
            if self.tuner is not tuner:
                self._centres = self._make_centres()
            both = self.tuner.next_centres(stage, subproblem, self.accelerated is not False)
            if both is not None:
                self._centre, self._anchor = both
                return
        elif not (held_centre or held_anchor) and self.run.second_order:
            self.tuner.update(stage)
        if not self._weight_halving:
            if held_centre:
                self._centres.restart(self.run.x)
            else:
                self._centres.advance(self.run.x, subproblem.weights)
            self._centre = self._centres.centre
        if not self._smoothing_halving and self.smoothing:
            self._anchor = self.run.duals()


class APPA(Schedule):
    """The centre is the last iterate (Frostig et al., 2015, algorithm 1)."""

    accelerated = False


class AcceleratedAPPA(Schedule):
    """The centre is extrapolated (Frostig et al., 2015, algorithm 2)."""

    accelerated = True


class DualAPPA(Schedule):
    """The duals carry over, and re-centring is O(d) (Frostig et al., 2015, algorithm 3)."""

    needs_dual = True


class AdaptReg(Schedule):
    """The weight halves around the start (Allen-Zhu and Hazan, 2016, algorithm 1)."""

    halves_weight = True


class AdaptSmooth(Schedule):
    """The smoothing halves (Allen-Zhu and Hazan, 2016, section 5)."""

    halves_smoothing = True


class JointAdaptRegSmooth(Schedule):
    """Both halve (Allen-Zhu and Hazan, 2016, section 6)."""

    halves_weight = halves_smoothing = True
