"""The front door: every loss and penalty, under APPA, Accelerated APPA or Dual APPA."""

from collections.abc import Mapping
from dataclasses import KW_ONLY
from typing import Any, ClassVar

from appa_learn._estimators.base import LinearClassifier, LinearRegressor
from appa_learn._estimators.checks import POSITIVE, Rule, check_value, one_of
from appa_learn._estimators.declaration import parameters, public_estimator
from appa_learn._estimators.knobs import AccelerationKnobs, SmoothingKnobs
from appa_learn._estimators.tasks import Model
from appa_learn._schedules import APPA, AcceleratedAPPA, DualAPPA

REGRESSION_LOSSES = (
    "squared_error",
    "huber",
    "absolute_error",
    "quantile",
    "epsilon_insensitive",
    "squared_epsilon_insensitive",
)
CLASSIFICATION_LOSSES = ("log_loss", "hinge", "squared_hinge", "smooth_hinge", "squared_error")


@parameters
class AnyLossRegressor(LinearRegressor):
    """A regressor that takes its loss as a parameter."""

    loss: str = "squared_error"
    _: KW_ONLY
    epsilon: float = 0.1
    quantile: float = 0.5

    _rules: ClassVar[Mapping[str, Rule]] = {"loss": one_of(*REGRESSION_LOSSES)}

    def _model_with(self, schedule: Any, alpha: float = 0.0, l1_ratio: float = 0.0) -> Model:
        if self.loss == "huber":
            check_value(
                f"{type(self).__name__} with loss='huber'", "epsilon", self.epsilon, POSITIVE
            )
        return Model(schedule, self.loss, alpha, l1_ratio, self.epsilon, self.quantile)


@parameters
class AnyLossClassifier(LinearClassifier):
    """A classifier that takes its loss as a parameter."""

    loss: str = "log_loss"
    _: KW_ONLY
    class_weight: Mapping[Any, float] | str | None = None

    _rules: ClassVar[Mapping[str, Rule]] = {"loss": one_of(*CLASSIFICATION_LOSSES)}

    def _model_with(self, schedule: Any, alpha: float = 0.0, l1_ratio: float = 0.0) -> Model:
        return Model(schedule, self.loss, alpha, l1_ratio, class_weight=self.class_weight)


@public_estimator
class APPARegressor(AnyLossRegressor, AccelerationKnobs):
    """Linear regression with any loss and penalty, solved to a certified optimum.

    Minimises the weighted mean loss plus
    ``alpha * sum_j p_j (l1_ratio |w_j| + (1 - l1_ratio) w_j^2 / 2)``, where p is
    `penalty_weights`. The approximate proximal point algorithm (APPA) solves a series of
    well-conditioned problems whose extra term vanishes at the solution, so X needs no scaling
    and the answer has no bias. Each column of a 2-D y is a problem of its own.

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

    _: KW_ONLY
    alpha: float = 0.0
    l1_ratio: float = 0.0

    def _model(self) -> Model:
        schedule = AcceleratedAPPA if self.accelerated else APPA
        return self._model_with(schedule, self.alpha, self.l1_ratio)


@public_estimator
class APPAClassifier(AnyLossClassifier, AccelerationKnobs):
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

    _: KW_ONLY
    alpha: float = 1e-4
    l1_ratio: float = 0.0

    def _model(self) -> Model:
        schedule = AcceleratedAPPA if self.accelerated else APPA
        return self._model_with(schedule, self.alpha, self.l1_ratio)


@public_estimator
class DualAPPARegressor(AnyLossRegressor, SmoothingKnobs):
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

    _: KW_ONLY
    alpha: float = 0.0
    l1_ratio: float = 0.0

    def _model(self) -> Model:
        return self._model_with(DualAPPA, self.alpha, self.l1_ratio)


@public_estimator
class DualAPPAClassifier(AnyLossClassifier, SmoothingKnobs):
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

    _: KW_ONLY
    alpha: float = 1e-4
    l1_ratio: float = 0.0

    def _model(self) -> Model:
        return self._model_with(DualAPPA, self.alpha, self.l1_ratio)
