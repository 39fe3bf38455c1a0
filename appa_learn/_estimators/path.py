"""Models along a range of penalty strengths, each warm-started from the last."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import clone

from appa_learn._estimators.base import LinearModel
from appa_learn._estimators.checks import RULES, check_value
from appa_learn._estimators.grid import alpha_grids
from appa_learn._estimators.outcomes import Outcome, warn_if_short
from appa_learn._estimators.run import Run, open_run
from appa_learn._estimators.tasks import Tasks
from appa_learn._schedules import Path


@dataclass(frozen=True, eq=False)
class RegularizationPath:
    """The result of :func:`regularization_path`, with a row per strength.

    Attributes
    ----------
    alphas : ndarray of shape (n_alphas,)
        The strengths: in the order given, or falling if the grid was automatic.
    coefs, intercepts : ndarray
        Row i has the shape of the estimator's `coef_` or `intercept_`.
    objectives, dual_gaps, converged : ndarray of shape (n_alphas,)
        The `objective_`, `dual_gap_` and `converged_` of each model.
    classes : ndarray or None
        A classifier's `classes_`.

    Examples
    --------
    >>> from appa_learn import AdaptRegLasso, regularization_path
    >>> path = regularization_path(AdaptRegLasso(), [[-1.0], [1.0]], [-2.0, 2.0], alphas=[3, 1])
    >>> path.coefs.round(3).tolist()
    [[0.0], [1.0]]
    """

    alphas: np.ndarray
    coefs: np.ndarray
    intercepts: np.ndarray
    objectives: np.ndarray
    dual_gaps: np.ndarray
    converged: np.ndarray
    classes: np.ndarray | None


RegularizationPath.__module__ = "appa_learn"


def trace_path(
    run: Run, tasks: Tasks, alphas: np.ndarray, l1_ratio: float, n_threads: int, fold: int | None
) -> tuple[np.ndarray, np.ndarray, list[list[Outcome]]]:
    """Solve every problem at every strength, the strongest first.

    Returns coefficients of shape (n_alphas, n_outputs, n_features), their intercepts, and each
    problem's outcomes, all in the order of `alphas`.
    """
    coefs = np.zeros((len(alphas), tasks.n_outputs, run.n_features))
    intercepts = np.zeros(coefs.shape[:2])

    def job(k: int) -> list[Outcome]:
        data, rows, outcomes = tasks.data(tasks.all[k]), tasks.all[k].outputs, dict[int, Outcome]()
        path = Path(len(alphas), *run.settings, run._solve)
        rng = run.generator(k) if fold is None else run.generator(k, fold)
        for i in np.argsort(-alphas, kind="stable"):
            if run.cancelled:
                return []
            parts = (
                "" if fold is None else f"fold {fold}",
                tasks.all[k].name,
                f"alpha={alphas[i]:.3g}",
            )
            name = ", ".join(filter(None, parts))
            if outcomes and run.out_of_time:
                # Even a gap would cost passes over X, so the last model stands in, uncertified.
                outcomes[i] = Outcome.out_of_time(name)
            else:
                problem = run.problem(data, float(alphas[i]), l1_ratio)
                solution = run.solve(problem, rng, path, name)
                outcomes[i] = Outcome.of(solution, name)
            coefs[i, rows], intercepts[i, rows] = solution.coef.T, solution.intercept
        return [outcomes[i] for i in sorted(outcomes)]

    outcomes = run.map(job, tasks.count, n_threads)
    tasks.settle(coefs, intercepts)
    return coefs, intercepts, outcomes or [[Outcome.without_solving()] * len(alphas)]


def regularization_path(
    estimator: LinearModel,
    X: Any,
    y: Any,
    alphas: int | ArrayLike | None = 100,
    *,
    eps: float = 1e-3,
    sample_weight: ArrayLike | None = None,
) -> RegularizationPath:
    """Fit an estimator's model at many penalty strengths.

    Each fit starts from the last one's coefficients, duals, working set and curvature, and has
    its own certificate.

    Parameters
    ----------
    estimator : estimator from appa_learn
        Gives every setting but the strength. It is not changed. Its `max_time` covers the path:
        strengths not reached in time get the last model, with a NaN objective and gap.
    X : array-like, data frame or sparse matrix of shape (n_samples, n_features)
        The features.
    y : array-like of shape (n_samples,) or (n_samples, n_targets)
        The labels or targets.
    alphas : int, array-like or None, default=100
        The strengths, or how many to put on a geometric grid; None is 100. They always stand
        against the mean loss, so for an estimator with `C` they are
        ``1 / (C * sum of the row weights)``.
    eps : float, default=1e-3
        Sets the weak end of the grid. With an L1 term, the grid runs from the strength that makes
        every penalised coefficient zero down to `eps` times that. With L2 alone it runs from ten
        times the sum of the columns' variances down to ``eps * n_features / n_samples`` times
        their lower quartile, both divided by the spread of y if the loss grows only linearly.
    sample_weight : array-like of shape (n_samples,), default=None
        Non-negative weights.

    Returns
    -------
    RegularizationPath
        With `alphas`, `coefs`, `intercepts` and `dual_gaps`, a row per strength.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from appa_learn import AdaptRegLasso, regularization_path
    >>> X, y = load_diabetes(return_X_y=True)
    >>> path = regularization_path(AdaptRegLasso(), X, y, alphas=[3.0, 1.0, 0.1])
    >>> (path.coefs != 0).sum(axis=1)
    array([0, 3, 7])
    """
    if not isinstance(estimator, LinearModel):
        raise ValueError(f"regularization_path needs an appa_learn estimator. Got {estimator!r}.")
    alphas = 100 if alphas is None else alphas
    for name, value in (("alphas", alphas), ("eps", eps)):
        check_value("regularization_path", name, value, RULES[name])
    estimator = clone(estimator)
    with open_run(estimator, X, y, sample_weight) as run:
        if np.size(getattr(estimator, "l1_ratio", 0)) > 1:
            raise ValueError("regularization_path needs a single l1_ratio, not several.")
        tasks = run.pose(run.sample, run.n_threads)
        l1_ratio = run.model.l1_ratio
        (grid,) = alpha_grids(run, tasks, alphas, eps, [l1_ratio])
        run.expect(len(grid) * tasks.count)
        coefs, intercepts, outcomes = trace_path(run, tasks, grid, l1_ratio, run.n_threads, None)
    if run.progress:
        run.progress.close(f"{len(grid)} models", complete=True)
    warn_if_short(estimator, [outcome for row in outcomes for outcome in row])

    def column(name: str) -> np.ndarray:
        return np.array([[getattr(outcome, name) for outcome in row] for row in outcomes])

    shaped = [
        estimator._shape_model(*model, tasks) for model in zip(coefs, intercepts, strict=True)
    ]
    return RegularizationPath(
        alphas=grid,
        coefs=coefs.reshape(len(grid), *shaped[0]["coef_"].shape),
        intercepts=np.array([model["intercept_"] for model in shaped]),
        objectives=column("objective").sum(axis=0),
        dual_gaps=column("dual_gap").sum(axis=0),
        converged=np.asarray(column("converged").all(axis=0)),
        classes=tasks.classes,
    )
