"""Twins of scikit-learn's LinearSVC, LinearSVR and QuantileRegressor, under AdaptSmooth."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from ..._problem.sample import Sample
from ..._schedules import AdaptSmooth, JointAdaptRegSmooth
from ..._solvers import Solver
from ..base import LinearClassifier, LinearRegressor
from ..base.parameters import Bounds, ClassWeight, Rule, Seed, one_of
from ..fitting import Specification
from .docs import published

_PENALTY = one_of("l2", "l1", None)
# scikit-learn's names, which all mean "auto".
QUANTILE_SOLVERS = ("highs", "highs-ds", "highs-ipm", "interior-point", "revised simplex")


def specify_svm(estimator: Any, penalty: str | None, **rest: Any) -> Specification:
    alpha = 0.0 if penalty is None else 1 / estimator.C
    # AdaptSmooth alone relies on the penalty being strongly convex.
    schedule = AdaptSmooth if penalty == "l2" and alpha > 0 else JointAdaptRegSmooth
    rest.update(penalty=None, alpha=alpha, l1_ratio=float(penalty == "l1"), summed_loss=True)
    return Specification(estimator, schedule=schedule, **rest)


@published("appa_learn")
class AdaptSmoothSVC(LinearClassifier):
    """A linear support vector classifier, with the parameters of :class:`sklearn.svm.LinearSVC`.

    Minimises ``C * sum of the losses`` plus ``|w|^2 / 2`` or ``|w|_1``. Unlike in ``LinearSVC``
    the intercept is not penalised, and the L1 penalty works with the hinge.

    The squared hinge needs no smoothing. The hinge is smoothed in each stage: by default around
    the last stage's duals, and by an amount that falls as fast as the solver can follow. Give
    `smoothing` a number for AdaptSmooth as printed, which smooths around zero and halves the
    amount at every stage. Either way it leaves no bias, and ``history_["smoothing"]`` shows what
    ran.

    With three or more classes each is fitted against the rest. As in ``LinearSVC``, a class's
    weight then counts only in its own problem.

    Parameters
    ----------
    penalty : {"l2", "l1", None}, default="l2"
        The penalty. With "l1" or none, the printed schedule is JointAdaptRegSmooth.
    loss : {"squared_hinge", "hinge"}, default="squared_hinge"
        ``max(0, 1 - margin)``, squared or not.
    multi_class : {"ovr"}, default="ovr"
        Only one-versus-rest is offered; "crammer_singer" is refused.
    {parameters}

    Attributes
    ----------
    {classifier attributes}

    Examples
    --------
    >>> from appa_learn import AdaptSmoothSVC
    >>> X, y = [[0.0, 1.0], [1.0, 0.0], [3.0, 1.0], [4.0, 0.0]], ["no", "no", "yes", "yes"]
    >>> model = AdaptSmoothSVC(penalty="l1", loss="hinge", C=10.0).fit(X, y)
    >>> model.coef_.round(2)
    array([[1., 0.]])
    """

    _scalar_zero_intercept = True
    _rules: ClassVar[Mapping[str, Rule]] = {
        "penalty": _PENALTY,
        "loss": one_of("hinge", "squared_hinge"),
        "multi_class": one_of("ovr")._replace(
            expected="'ovr' (for a joint model of all classes, use AdaptRegLogisticRegression)"
        ),
    }

    def __init__(
        self,
        penalty: str | None = "l2",
        loss: str = "squared_hinge",
        *,
        C: float = 1.0,
        multi_class: str = "ovr",
        class_weight: ClassWeight = None,
        dual: bool | str = "auto",
        intercept_scaling: float = 1,
        fit_intercept: bool = True,
        positive: bool = False,
        bounds: Bounds = None,
        penalty_weights: ArrayLike | None = None,
        solver: str | Solver = "auto",
        tol: float = 1e-4,
        max_iter: int = 10_000,
        max_time: float | None = None,
        warm_start: bool = False,
        random_state: Seed = None,
        n_jobs: int | None = None,
        verbose: int = 0,
        smoothing: float | str = "auto",
        adaptive: bool = True,
        proximal_weight: float | str = "auto",
        passes_per_stage: int | str = "auto",
        precondition: bool | str = "auto",
    ) -> None:
        self._store(locals())

    def _specify(self) -> Specification:
        return specify_svm(self, self.penalty, unweighted_rest=True)


@published("appa_learn")
class AdaptSmoothSVR(LinearRegressor):
    """Linear support vector regression, with the parameters of :class:`sklearn.svm.LinearSVR`.

    Minimises ``C * sum of the losses + |w|^2 / 2``, by the schedule of :class:`AdaptSmoothSVC`.
    Unlike in ``LinearSVR`` the intercept is not penalised. For one target, `intercept_` has
    shape (1,), as it does there.

    Parameters
    ----------
    loss : {"epsilon_insensitive", "squared_epsilon_insensitive"}, default="epsilon_insensitive"
        ``max(0, |residual| - epsilon)``, squared or not.
    epsilon : float, default=0.0
        How large a residual the loss ignores.
    penalty : {"l2", "l1", None}, default="l2"
        The penalty. With "l1" or none, the printed schedule is JointAdaptRegSmooth.
    {parameters}

    Attributes
    ----------
    {regressor attributes}

    Examples
    --------
    >>> from appa_learn import AdaptSmoothSVR
    >>> X, y = [[0.0], [1.0], [2.0], [3.0], [4.0]], [0.0, 1.0, 50.0, 3.0, 4.0]
    >>> AdaptSmoothSVR(C=10.0).fit(X, y).coef_.round(1)  # the outlier has no pull
    array([1.])
    """

    _flattens_column = _scalar_zero_intercept = True
    _rules: ClassVar[Mapping[str, Rule]] = {
        "penalty": _PENALTY,
        "loss": one_of("epsilon_insensitive", "squared_epsilon_insensitive"),
    }

    def __init__(
        self,
        *,
        epsilon: float = 0.0,
        C: float = 1.0,
        loss: str = "epsilon_insensitive",
        penalty: str | None = "l2",
        dual: bool | str = "auto",
        intercept_scaling: float = 1.0,
        fit_intercept: bool = True,
        positive: bool = False,
        bounds: Bounds = None,
        penalty_weights: ArrayLike | None = None,
        solver: str | Solver = "auto",
        tol: float = 1e-4,
        max_iter: int = 10_000,
        max_time: float | None = None,
        warm_start: bool = False,
        random_state: Seed = None,
        n_jobs: int | None = None,
        verbose: int = 0,
        smoothing: float | str = "auto",
        adaptive: bool = True,
        proximal_weight: float | str = "auto",
        passes_per_stage: int | str = "auto",
        precondition: bool | str = "auto",
    ) -> None:
        self._store(locals())

    def _specify(self) -> Specification:
        return specify_svm(self, self.penalty)

    def _shape_model(
        self, coef: np.ndarray, intercept: np.ndarray, sample: Sample
    ) -> dict[str, Any]:
        shaped = super()._shape_model(coef, intercept, sample)
        return {**shaped, "intercept_": intercept} if self.fit_intercept else shaped


@published("appa_learn")
class AdaptSmoothQuantileRegressor(LinearRegressor):
    """Quantile regression, with the parameters of :class:`sklearn.linear_model.QuantileRegressor`.

    Minimises the mean pinball loss plus ``alpha |w|_1``, without a linear program. Each stage
    smooths the loss and adds a quadratic term, and by default both fall as fast as the solver can
    follow. Give `smoothing` and `proximal_weight` numbers for JointAdaptRegSmooth as printed,
    which halves both at every stage. scikit-learn's solver names, such as "highs", mean "auto".

    Parameters
    ----------
    {parameters}

    Attributes
    ----------
    {regressor attributes}

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from appa_learn import AdaptSmoothQuantileRegressor
    >>> X, y = load_diabetes(return_X_y=True)
    >>> model = AdaptSmoothQuantileRegressor(quantile=0.8, alpha=0.0).fit(X, y)
    >>> print((y < model.predict(X)).mean().round(1))
    0.8
    """

    _flattens_column = True

    def __init__(
        self,
        *,
        quantile: float = 0.5,
        alpha: float = 1.0,
        solver_options: dict[str, Any] | None = None,
        fit_intercept: bool = True,
        positive: bool = False,
        bounds: Bounds = None,
        penalty_weights: ArrayLike | None = None,
        solver: str | Solver = "auto",
        tol: float = 1e-4,
        max_iter: int = 10_000,
        max_time: float | None = None,
        warm_start: bool = False,
        random_state: Seed = None,
        n_jobs: int | None = None,
        verbose: int = 0,
        smoothing: float | str = "auto",
        adaptive: bool = True,
        proximal_weight: float | str = "auto",
        passes_per_stage: int | str = "auto",
        precondition: bool | str = "auto",
    ) -> None:
        self._store(locals())

    def _specify(self) -> Specification:
        solver = "auto" if self.solver in QUANTILE_SOLVERS else self.solver
        terms = {"loss": "quantile", "l1_ratio": 1.0, "solver": solver}
        return Specification(self, schedule=JointAdaptRegSmooth, **terms)
