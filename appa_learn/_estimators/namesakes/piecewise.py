"""LinearSVC, LinearSVR and QuantileRegressor: the namesakes of the AdaptSmooth classes."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from ..._problem.sample import Sample
from ..base.parameters import NONE, ClassWeight, Rule, Seed, either, integer, one_of
from ..fitting import Specification
from ..public.adapt_smooth import (
    QUANTILE_SOLVERS,
    AdaptSmoothQuantileRegressor,
    AdaptSmoothSVC,
    AdaptSmoothSVR,
)
from .base import RULES, Namesake
from .docs import namesake

# The original solves a linear program and has no `tol`. This is about that program's accuracy.
_QUANTILE_TOL = 1e-8


class DoubleNamesake(Namesake):
    """Stands in for a class whose solver works in float64, whatever X is."""

    def _dtype(self, sample: Sample) -> Any:
        return np.float64


@namesake("svm")
class LinearSVC(DoubleNamesake, AdaptSmoothSVC):
    """The model of :class:`sklearn.svm.LinearSVC`, with a certificate and a free intercept.

    Minimises ``C * sum of the losses`` plus ``|w|^2 / 2`` or ``|w|_1``, for each class against the
    rest. Any `penalty` goes with any `loss` and `dual`.

    Parameters
    ----------
    penalty : {"l2", "l1"}, default="l2"
        The penalty.
    loss : {"squared_hinge", "hinge"}, default="squared_hinge"
        ``max(0, 1 - margin)``, squared or not.
    multi_class : {"ovr"}, default="ovr"
        "crammer_singer" is refused.
    {parameters}

    Attributes
    ----------
    {classifier}

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from appa_learn.svm import LinearSVC
    >>> X, y = load_iris(return_X_y=True)
    >>> LinearSVC().fit(X, y).predict(X[[0, 50, 100]])
    array([0, 1, 2])
    """

    _rules: ClassVar[Mapping[str, Rule]] = {
        **RULES,
        **AdaptSmoothSVC._rules,
        "max_iter": integer(0),
        "penalty": one_of("l2", "l1"),
        "multi_class": one_of("ovr")._replace(
            expected="'ovr' (for 'crammer_singer', use scikit-learn's own sklearn.svm.LinearSVC)"
        ),
    }

    def __init__(
        self,
        penalty: str = "l2",
        loss: str = "squared_hinge",
        *,
        dual: bool | str = "auto",
        tol: float = 1e-4,
        C: float = 1.0,
        multi_class: str = "ovr",
        fit_intercept: bool = True,
        intercept_scaling: float = 1,
        class_weight: ClassWeight = None,
        verbose: int = 0,
        random_state: Seed = None,
        max_iter: int = 1000,
        max_time: float | None = None,
    ) -> None:
        self._store(locals())


@namesake("svm")
class LinearSVR(DoubleNamesake, AdaptSmoothSVR):
    """The model of :class:`sklearn.svm.LinearSVR`, with a certificate and a free intercept.

    Minimises ``C * sum of the losses + |w|^2 / 2``.

    Parameters
    ----------
    epsilon : float, default=0.0
        How large a residual the loss ignores.
    loss : {"epsilon_insensitive", "squared_epsilon_insensitive"}, default="epsilon_insensitive"
        ``max(0, |residual| - epsilon)``, squared or not.
    {parameters}

    Attributes
    ----------
    {regressor}

    Examples
    --------
    >>> from appa_learn.svm import LinearSVR
    >>> X, y = [[0.0], [1.0], [2.0], [3.0], [4.0]], [0.0, 1.0, 50.0, 3.0, 4.0]
    >>> LinearSVR(C=10.0).fit(X, y).coef_.round(1)
    array([1.])
    """

    _targets = "one"
    _rules: ClassVar[Mapping[str, Rule]] = {
        **RULES,
        **AdaptSmoothSVR._rules,
        "max_iter": integer(0),
    }

    def __init__(
        self,
        *,
        epsilon: float = 0.0,
        tol: float = 1e-4,
        C: float = 1.0,
        loss: str = "epsilon_insensitive",
        fit_intercept: bool = True,
        intercept_scaling: float = 1.0,
        dual: bool | str = "auto",
        verbose: int = 0,
        random_state: Seed = None,
        max_iter: int = 1000,
        max_time: float | None = None,
    ) -> None:
        self._store(locals())


@namesake()
class QuantileRegressor(DoubleNamesake, AdaptSmoothQuantileRegressor):
    """The model of :class:`sklearn.linear_model.QuantileRegressor`, with a certificate.

    Minimises the mean pinball loss plus ``alpha |w|_1``, to a relative gap of 1e-8 and without a
    linear program. Where the minimiser is not unique, it need not be a vertex.

    Parameters
    ----------
    {parameters}

    Attributes
    ----------
    {regressor}

    Examples
    --------
    >>> from appa_learn.linear_model import QuantileRegressor
    >>> X, y = [[0.0], [1.0], [2.0], [3.0], [4.0]], [1.0, 3.0, 50.0, 7.0, 9.0]
    >>> QuantileRegressor(alpha=0.0).fit(X, y).coef_.round(3)
    array([2.])
    """

    _targets = "one"
    _rules: ClassVar[Mapping[str, Rule]] = {
        "solver": one_of(*QUANTILE_SOLVERS),
        "solver_options": either(NONE, Rule(lambda value: isinstance(value, dict), "a dict")),
    }

    def __init__(
        self,
        *,
        quantile: float = 0.5,
        alpha: float = 1.0,
        fit_intercept: bool = True,
        solver: str = "highs",
        solver_options: dict[str, Any] | None = None,
        max_time: float | None = None,
    ) -> None:
        self._store(locals())

    def _translate(self) -> Specification:
        spec = super()._translate()
        spec.tol = _QUANTILE_TOL
        return spec
