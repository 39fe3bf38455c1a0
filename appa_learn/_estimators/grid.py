"""The automatic grid of penalty strengths."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from appa_learn._estimators.checks import is_integer
from appa_learn._estimators.run import Run
from appa_learn._estimators.tasks import Tasks
from appa_learn._problem import Dataset
from appa_learn._problem.sample import LocalSample
from appa_learn._schedules import Solution

# The grid's only value when no strength makes a difference, as in scikit-learn.
_NEGLIGIBLE = float(np.finfo(np.float64).resolution)
_MOST_DOUBLINGS = 40


def alpha_grids(
    run: Run, tasks: Tasks, alphas: Any, eps: float, l1_ratios: Sequence[float]
) -> np.ndarray:
    """Return a row of strengths for each L1 ratio: `alphas` itself, or that many, falling."""
    if not is_integer(alphas):
        return np.tile(np.asarray(alphas, dtype=np.float64), (len(l1_ratios), 1))
    weights = np.ones(run.n_features) if run.penalty_weights is None else run.penalty_weights
    threshold = _l1_threshold(run, tasks, weights) if any(l1_ratios) else 0.0
    grids = []
    for l1_ratio in l1_ratios:
        if l1_ratio > 0:
            strongest, weakest = threshold / l1_ratio, eps * threshold / l1_ratio
        else:
            strongest, weakest = _ridge_range(tasks, weights, eps)
        if strongest == 0:
            strongest = weakest = _NEGLIGIBLE
        grids.append(np.geomspace(strongest, weakest, alphas))
    return np.array(grids)


def _l1_threshold(run: Run, tasks: Tasks, weights: np.ndarray) -> float:
    """Return the L1 strength from which every penalised coefficient of every problem is zero."""
    if not (weights > 0).any():
        return 0.0
    each = (_problem_threshold(run, tasks.data(t), k, weights) for k, t in enumerate(tasks.all))
    return max(each, default=0.0)


def _problem_threshold(run: Run, data: Dataset, k: int, weights: np.ndarray) -> float:
    penalised, problem = weights > 0, run.problem(data, 1.0, 1.0)

    def raised(threshold: float) -> tuple[float, Solution]:
        start = None
        for _ in range(_MOST_DOUBLINGS):
            run.expect(1)
            solution = run.solve(run.problem(data, threshold, 1.0), run.generator(k), start, "grid")
            if not (solution.converged and solution.coef[penalised].any()):
                break
            threshold, start = 2 * threshold, solution.start
        return threshold, solution

    threshold = problem.largest_strength()
    if penalised.all() or threshold == 0:
        return threshold
    # Unpenalised features change the gradient, so it is taken again once they have been fitted.
    threshold, solution = raised(threshold)
    refitted = problem.largest_strength(problem.from_model(solution.coef, solution.intercept))
    return raised(1.01 * refitted)[0] if 0 < refitted < threshold / 2 else threshold


def _ridge_range(tasks: Tasks, weights: np.ndarray, eps: float) -> tuple[float, float]:
    """Return L2 strengths from well above the loss's largest curvature to below what rows resolve.

    The weak end uses the lower quartile, so that columns on a large scale do not hide the others.
    """
    geometry = tasks.design.geometry
    used = geometry.live[:-1] & (weights > 0)
    if not used.any():
        return 0.0, 0.0
    curvatures = geometry.scale[:-1, 0][used] / weights[used] * _loss_curvature(tasks)
    # Integer weights act as copies, and rows with tiny weights still count.
    rows = max(float(tasks.sample.totals.sum()), geometry.n_rows)
    return 10 * curvatures.sum(), eps * len(curvatures) * float(
        np.quantile(curvatures, 0.25)
    ) / rows


def _loss_curvature(tasks: Tasks) -> float:
    """Return the order of the loss's curvature. If it grows linearly, that depends on y's unit."""
    model, sample = tasks.model, tasks.sample
    if tasks.classes is not None or model.loss.startswith("squared"):
        return 1.0
    if not isinstance(sample, LocalSample):
        return 1.0
    deviations = np.abs(sample.y - np.average(sample.y, axis=0, weights=sample.weights))
    spread = float(np.average(deviations, axis=0, weights=sample.weights).mean()) or 1.0
    return min(1.0, model.epsilon / spread) if model.loss == "huber" else 1 / spread
