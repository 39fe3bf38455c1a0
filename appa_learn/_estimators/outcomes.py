"""How solves ended: the fitted attributes that sum them up, and the warning if any fell short."""

import inspect
import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from appa_learn._schedules import Solution
from appa_learn._schedules.loop import HISTORY_COLUMNS

# Columns of the history that are settings, not amounts, and so cannot be added up.
_SETTINGS = ("proximal_weight", "smoothing")

_OWN_FRAMES = ("appa_learn.", "sklearn.callback.")

_ADVICE = {
    "max_iter": ("it reached max_iter={max_iter} stages", "Raise max_iter or tol"),
    "max_time": ("it ran out of time at max_time={max_time}", "Raise max_time or tol"),
    "stalled": ("it stopped making progress", "Raise tol, or strengthen the penalty"),
    "stopped": ("a callback stopped it", "Let it run longer, or raise tol"),
    "separable": (
        "the classes are separable along unpenalised features, so no finite model is optimal",
        "The model returned is finite, but its scale is arbitrary. Add a penalty "
        "(alpha above 0, or a finite C)",
    ),
}


@dataclass(frozen=True)
class Outcome:
    """A solution without its model or its per-row state, so that many can be kept."""

    name: str
    objective: float
    dual_gap: float
    converged: bool
    reason: str
    n_stages: int
    solver: str
    history: dict[str, np.ndarray]

    @classmethod
    def of(cls, solution: Solution, name: str) -> "Outcome":
        """Keep the light parts of a solution."""
        light = list(cls.__annotations__)[1:]
        return cls(name, *(getattr(solution, field) for field in light))

    @classmethod
    def out_of_time(cls, name: str) -> "Outcome":
        """Stand for a solve that was never begun."""
        return cls(name, math.nan, math.nan, False, "max_time", 0, "", {})

    @classmethod
    def without_solving(cls) -> "Outcome":
        """Stand for a fit in which one class has all the weight, so that the minimum is zero."""
        history = {name: np.zeros(1) for name in HISTORY_COLUMNS}
        return cls("", 0.0, 0.0, True, "gap", 1, "none", history)

    @property
    def relative_gap(self) -> float:
        """The gap as a share of the objective; infinite without a bound."""
        known = self.objective > 0 and not math.isnan(self.dual_gap)
        return self.dual_gap / self.objective if known else math.inf


def summarise(outcomes: Sequence[Outcome]) -> dict[str, Any]:
    """Return the fitted attributes that describe a fit's problems together."""
    return {
        "objective_": float(sum(outcome.objective for outcome in outcomes)),
        "dual_gap_": float(sum(outcome.dual_gap for outcome in outcomes)),
        "converged_": all(outcome.converged for outcome in outcomes),
        "solver_": "+".join(sorted({outcome.solver for outcome in outcomes})),
        "history_": _merge_histories([outcome.history for outcome in outcomes]),
    }


def _merge_histories(histories: list[dict[str, np.ndarray]]) -> dict[str, np.ndarray]:
    """Add up stage by stage. A problem that has finished stays at its last row."""
    if len(histories) == 1:
        return histories[0]
    stages = np.arange(max(len(history["passes"]) for history in histories))
    merged = {}
    for column in histories[0]:
        values = [history[column].take(stages, mode="clip") for history in histories]
        merged[column] = (np.fmax if column in _SETTINGS else np.add).reduce(values)
    return merged


def warn_if_short(estimator: Any, outcomes: Sequence[Outcome]) -> None:
    """Give one ConvergenceWarning for all outcomes that missed the stopping rule."""
    short = [outcome for outcome in outcomes if not outcome.converged]
    if not short:
        return
    worst = max(short, key=lambda outcome: outcome.relative_gap)
    cause, remedy = _ADVICE[worst.reason]
    if worst.reason in ("max_iter", "stalled"):
        remedy += _settings_to_release(estimator)
    where = f" in {len(short)} of {len(outcomes)} problems" if len(outcomes) > 1 else ""
    if worst.name:
        where += f" (worst: {worst.name})"
    if math.isnan(worst.dual_gap):
        gap = "No bound on the gap could be had"
    else:
        gap = (
            f"The duality gap is {worst.dual_gap:.3g}, which is {worst.relative_gap:.3g} of the "
            f"objective, against tol={estimator.tol:g}"
        )
    cause = cause.format(max_iter=estimator.max_iter, max_time=estimator.max_time)
    warnings.warn(
        f"{type(estimator).__name__} did not converge{where}: {cause}. {gap}. {remedy}.",
        ConvergenceWarning,
        stacklevel=_levels_to_caller(),
    )


def _levels_to_caller() -> int:
    """Count the frames up to the code that called into this package."""
    frame, levels = inspect.currentframe(), 0
    while frame and frame.f_globals.get("__name__", "").startswith(_OWN_FRAMES):
        frame, levels = frame.f_back, levels + 1
    return levels


def _settings_to_release(estimator: Any) -> str:
    """Suggest the defaults for those choices of the user's that can slow a fit."""
    names = ("solver", "proximal_weight", "smoothing", "passes_per_stage", "precondition")
    changes = [f'{name}="auto"' for name in names if getattr(estimator, name, "auto") != "auto"]
    if not getattr(estimator, "adaptive", True):
        changes.insert(0, "adaptive=True")
    return f", or set {' and '.join(changes)}" if changes else ""
