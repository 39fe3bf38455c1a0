"""The front door: every loss and penalty, under APPA, Accelerated APPA or Dual APPA."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._problem import CLASSIFICATION_LOSSES, REGRESSION_LOSSES
from ..._schedules import APPA, AcceleratedAPPA, DualAPPA
from ..._solvers import Solver
from ..base import LinearClassifier, LinearRegressor
from ..base.parameters import Bounds, ClassWeight, Seed, one_of
from ..fitting import Specification
from .docs import published

REGRESSOR_RULES = {"loss": one_of(*REGRESSION_LOSSES)}
CLASSIFIER_RULES = {"loss": one_of(*CLASSIFICATION_LOSSES)}


def specify(estimator: Any, schedule: Any) -> Specification:
    """These classes' parameters are the common terms, apart from the names for a penalty."""
    spec = Specification(estimator, schedule=schedule)
    if isinstance(spec.penalty, str):
        spec.penalty, spec.l1_ratio = None, float(spec.penalty == "l1")
    elif spec.penalty is not None:
        given = {
            "l1_ratio": np.any(spec.l1_ratio),
            "penalty_weights": spec.penalty_weights is not None,
            "positive": spec.positive,
            "bounds": spec.bounds is not None,
        }
        if clashes := [name for name, is_given in given.items() if is_given]:
            raise ValueError(
                f"penalty={spec.penalty!r} is the whole penalty, so it cannot be combined with "
                f"{' or '.join(clashes)}, which belong to the elastic net."
            )
    return spec


@published("appa_learn")
class APPARegressor(LinearRegressor):
    """Linear regression with any loss and penalty, solved to a certified optimum.

    Minimises the weighted mean loss plus
    ``alpha * sum_j p_j (l1_ratio |w_j| + (1 - l1_ratio) w_j^2 / 2)``, where p is
    `penalty_weights`. The approximate proximal point algorithm (APPA) solves a series of
    well-conditioned problems whose extra term vanishes at the solution, so X needs no scaling
    and the answer has no bias. Each column of a 2-D y is a problem of its own.

    By default that term's weight changes from stage to stage to suit the solver, as `history_`
    shows. Under ACM, which "auto" mostly chooses, this is a damped proximal Newton method. Give
    `proximal_weight` a number for the paper's algorithm, whose weight is constant.

    Parameters
    ----------
    {regression loss}
    {parameters}

    Attributes
    ----------
    {regressor attributes}

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from appa_learn import APPARegressor
    >>> X, y = load_diabetes(return_X_y=True)
    >>> model = APPARegressor(loss="huber", epsilon=50.0).fit(X, y)
    >>> round(model.score(X, y), 2)
    0.52
    >>> model.dual_gap_ <= model.tol * model.objective_
    True
    """

    _rules = REGRESSOR_RULES

    def __init__(
        self,
        loss: str = "squared_error",
        *,
        alpha: float = 0.0,
        l1_ratio: float = 0.0,
        penalty: Any = None,
        epsilon: float = 0.1,
        quantile: float = 0.5,
        power: float = 1.5,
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
        accelerated: bool = True,
        strong_convexity: float | str = "auto",
        smoothing: float | str = "auto",
        proximal_weight: float | str = "auto",
        passes_per_stage: int | str = "auto",
        precondition: bool | str = "auto",
    ) -> None:
        self._store(locals())

    def _specify(self) -> Specification:
        return specify(self, AcceleratedAPPA if self.accelerated else APPA)


@published("appa_learn")
class APPAClassifier(LinearClassifier):
    """Linear classification with any loss and penalty, solved to a certified optimum.

    The objective and the schedule are those of :class:`APPARegressor`. With three or more
    classes the logistic loss is multinomial, and the others go one-versus-rest.

    Parameters
    ----------
    {classification loss}
    {parameters}

    Attributes
    ----------
    {classifier attributes}

    Examples
    --------
    >>> from sklearn.datasets import load_breast_cancer
    >>> from appa_learn import APPAClassifier
    >>> X, y = load_breast_cancer(return_X_y=True)
    >>> model = APPAClassifier(alpha=1e-3).fit(X, y)  # on unscaled columns
    >>> model.converged_, round(model.score(X, y), 2)
    (True, 0.96)
    """

    _rules = CLASSIFIER_RULES

    def __init__(
        self,
        loss: str = "log_loss",
        *,
        alpha: float = 1e-4,
        l1_ratio: float = 0.0,
        penalty: Any = None,
        class_weight: ClassWeight = None,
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
        accelerated: bool = True,
        strong_convexity: float | str = "auto",
        smoothing: float | str = "auto",
        proximal_weight: float | str = "auto",
        passes_per_stage: int | str = "auto",
        precondition: bool | str = "auto",
    ) -> None:
        self._store(locals())

    def _specify(self) -> Specification:
        return specify(self, AcceleratedAPPA if self.accelerated else APPA)


@published("appa_learn")
class DualAPPARegressor(LinearRegressor):
    """The model of :class:`APPARegressor`, solved by Dual APPA.

    Dual APPA keeps the dual variables from stage to stage, and moves the centre at a cost that
    does not depend on the number of rows. It needs a solver that works in the dual.

    Parameters
    ----------
    {regression loss}
    {parameters}

    Attributes
    ----------
    {regressor attributes}

    Examples
    --------
    >>> from appa_learn import DualAPPARegressor
    >>> model = DualAPPARegressor().fit([[0.0], [1.0], [2.0], [3.0]], [1.0, 3.0, 5.0, 7.0])
    >>> model.predict([[10.0]]).round(3)
    array([21.])
    """

    _rules = REGRESSOR_RULES

    def __init__(
        self,
        loss: str = "squared_error",
        *,
        alpha: float = 0.0,
        l1_ratio: float = 0.0,
        penalty: Any = None,
        epsilon: float = 0.1,
        quantile: float = 0.5,
        power: float = 1.5,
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
        proximal_weight: float | str = "auto",
        passes_per_stage: int | str = "auto",
        precondition: bool | str = "auto",
    ) -> None:
        self._store(locals())

    def _specify(self) -> Specification:
        return specify(self, DualAPPA)


@published("appa_learn")
class DualAPPAClassifier(LinearClassifier):
    """The model of :class:`APPAClassifier`, solved by Dual APPA.

    See :class:`DualAPPARegressor` for the schedule. It needs a solver that works in the dual.

    Parameters
    ----------
    {classification loss}
    {parameters}

    Attributes
    ----------
    {classifier attributes}

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from appa_learn import DualAPPAClassifier
    >>> X, y = load_iris(return_X_y=True)
    >>> model = DualAPPAClassifier(alpha=1e-2).fit(X, y)
    >>> model.predict(X[[0, 50, 100]])
    array([0, 1, 2])
    """

    _rules = CLASSIFIER_RULES

    def __init__(
        self,
        loss: str = "log_loss",
        *,
        alpha: float = 1e-4,
        l1_ratio: float = 0.0,
        penalty: Any = None,
        class_weight: ClassWeight = None,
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
        proximal_weight: float | str = "auto",
        passes_per_stage: int | str = "auto",
        precondition: bool | str = "auto",
    ) -> None:
        self._store(locals())

    def _specify(self) -> Specification:
        return specify(self, DualAPPA)
