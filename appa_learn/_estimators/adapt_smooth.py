"""Twins of scikit-learn's LinearSVC, LinearSVR and QuantileRegressor, under AdaptSmooth."""

from collections.abc import Mapping
from dataclasses import KW_ONLY
from typing import Any, ClassVar

import numpy as np

from appa_learn._estimators.base import LinearClassifier, LinearRegressor
from appa_learn._estimators.checks import Rule, one_of
from appa_learn._estimators.declaration import public_estimator
from appa_learn._estimators.knobs import AdaptKnobs, SmoothingKnobs
from appa_learn._estimators.tasks import Model, Tasks
from appa_learn._schedules import AdaptSmooth, JointAdaptRegSmooth

_PENALTY = one_of("l2", "l1", None)


def _support_vector_model(loss: str, penalty: str | None, C: float, **rest: Any) -> Model:
    alpha = 0.0 if penalty is None else 1 / C
    # AdaptSmooth alone relies on the penalty being strongly convex.
    schedule = AdaptSmooth if penalty == "l2" and alpha > 0 else JointAdaptRegSmooth
    return Model(schedule, loss, alpha, float(penalty == "l1"), summed_loss=True, **rest)


@public_estimator
class AdaptSmoothSVC(LinearClassifier, SmoothingKnobs, AdaptKnobs):
    """A linear support vector classifier, with the parameters of :class:`sklearn.svm.LinearSVC`.

    Minimises ``C * sum of the losses`` plus ``|w|^2 / 2`` or ``|w|_1``. AdaptSmooth smooths the
    hinge and halves the smoothing at each stage, so the answer has no bias from it. Unlike in
    ``LinearSVC`` the intercept is not penalised, and the L1 penalty works with the hinge.

    With three or more classes each is fitted against the rest. As in ``LinearSVC``, a class's
    weight then counts only in its own problem.

    Parameters
    ----------
    penalty : {"l2", "l1", None}, default="l2"
        The penalty. With "l1" or none, the schedule is JointAdaptRegSmooth.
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

    penalty: str | None = "l2"
    loss: str = "squared_hinge"
    _: KW_ONLY
    C: float = 1.0
    multi_class: str = "ovr"
    class_weight: Mapping[Any, float] | str | None = None
    dual: bool | str = "auto"
    intercept_scaling: float = 1

    _scalar_zero_intercept = True
    _rules: ClassVar[Mapping[str, Rule]] = {
        "penalty": _PENALTY,
        "loss": one_of("hinge", "squared_hinge"),
        "multi_class": one_of("ovr")._replace(
            expected="'ovr' (for a joint model of all classes, use AdaptRegLogisticRegression)"
        ),
    }

    def _model(self) -> Model:
        return _support_vector_model(
            self.loss, self.penalty, self.C, class_weight=self.class_weight, unweighted_rest=True
        )


@public_estimator
class AdaptSmoothSVR(LinearRegressor, SmoothingKnobs, AdaptKnobs):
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
        The penalty. With "l1" or none, the schedule is JointAdaptRegSmooth.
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

    _: KW_ONLY
    epsilon: float = 0.0
    C: float = 1.0
    loss: str = "epsilon_insensitive"
    penalty: str | None = "l2"
    dual: bool | str = "auto"
    intercept_scaling: float = 1.0

    _flattens_column = _scalar_zero_intercept = True
    _rules: ClassVar[Mapping[str, Rule]] = {
        "penalty": _PENALTY,
        "loss": one_of("epsilon_insensitive", "squared_epsilon_insensitive"),
    }

    def _model(self) -> Model:
        return _support_vector_model(self.loss, self.penalty, self.C, epsilon=self.epsilon)

    def _shape_model(self, coef: np.ndarray, intercept: np.ndarray, tasks: Tasks) -> dict[str, Any]:
        shaped = super()._shape_model(coef, intercept, tasks)
        return {**shaped, "intercept_": intercept} if self.fit_intercept else shaped


@public_estimator
class AdaptSmoothQuantileRegressor(LinearRegressor, SmoothingKnobs, AdaptKnobs):
    """Quantile regression, with the parameters of :class:`sklearn.linear_model.QuantileRegressor`.

    Minimises the mean pinball loss plus ``alpha |w|_1``, without a linear program:
    JointAdaptRegSmooth halves a smoothing and a quadratic term together.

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

    _: KW_ONLY
    quantile: float = 0.5
    alpha: float = 1.0
    solver_options: dict[str, Any] | None = None

    _flattens_column = True

    def _model(self) -> Model:
        return Model(JointAdaptRegSmooth, "quantile", self.alpha, 1.0, quantile=self.quantile)
