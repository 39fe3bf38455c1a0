"""The estimators that choose their own penalty by cross-validation."""

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from appa_learn._estimators.appa import AnyLossClassifier, AnyLossRegressor
from appa_learn._estimators.base import LinearRegressor
from appa_learn._estimators.checks import NONE, RATIO, Rule, either, sequence_of
from appa_learn._estimators.cross_validation import PathCV, mean_over_folds
from appa_learn._estimators.declaration import parameters, public_estimator
from appa_learn._estimators.tasks import Model
from appa_learn._schedules import AcceleratedAPPA, AdaptReg

_RULES = {
    "l1_ratio": either(RATIO, sequence_of(RATIO)),
    "scoring": either(
        NONE, Rule(lambda v: isinstance(v, str) or callable(v), "a name or a scorer")
    ),
}


@parameters
class LeastSquaresCV(PathCV, LinearRegressor):
    """The parameters and attributes that LassoCV and ElasticNetCV have in common."""

    _: KW_ONLY
    precompute: Any = "auto"
    copy_X: bool = True
    selection: str = "cyclic"

    _flattens_column = True
    _rules: ClassVar[Mapping[str, Rule]] = _RULES

    def _model(self) -> Model:
        return Model(AdaptReg, "squared_error", l1_ratio=self._l1_ratios()[0])

    def _score_attributes(self, scores: np.ndarray) -> dict[str, Any]:
        return {"mse_path_": np.squeeze(-scores)}


@parameters
class ScoredCV(PathCV):
    """Cross-validation with any scorer."""

    _: KW_ONLY
    alphas: int | ArrayLike = 20
    l1_ratio: float | ArrayLike = 0.0
    scoring: str | Callable[..., float] | None = None

    def _score_attributes(self, scores: np.ndarray) -> dict[str, Any]:
        return {
            "score_path_": scores[0] if len(scores) == 1 else scores,
            "best_score_": float(np.nanmax(mean_over_folds(scores))),
        }


@public_estimator
class AdaptRegLassoCV(LeastSquaresCV):
    """A cross-validated Lasso, with the parameters of :class:`sklearn.linear_model.LassoCV`.

    Parameters
    ----------
    {parameters}

    Attributes
    ----------
    alpha_ : float
        The strength with the lowest mean squared error on held-out rows.
    alphas_ : ndarray of shape (n_alphas,)
        The strengths that were tried, falling.
    mse_path_ : ndarray of shape (n_alphas, n_folds)
        The mean squared error on each fold's test rows.
    {regressor attributes}

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from appa_learn import AdaptRegLassoCV
    >>> X, y = load_diabetes(return_X_y=True)
    >>> model = AdaptRegLassoCV(alphas=[10.0, 1.0, 0.1]).fit(X, y)
    >>> model.alpha_, model.mse_path_.shape
    (0.1, (3, 5))
    """


@public_estimator
class AdaptRegElasticNetCV(LeastSquaresCV):
    """A cross-validated elastic net, like :class:`sklearn.linear_model.ElasticNetCV`.

    Parameters
    ----------
    {l1 ratios}
    {parameters}

    Attributes
    ----------
    {choice}
    mse_path_ : ndarray of shape (n_alphas, n_folds) or (n_l1_ratios, n_alphas, n_folds)
        The mean squared error on each fold's test rows.
    {regressor attributes}

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from appa_learn import AdaptRegElasticNetCV
    >>> X, y = load_diabetes(return_X_y=True)
    >>> AdaptRegElasticNetCV(l1_ratio=[0.1, 1.0], alphas=10).fit(X, y).l1_ratio_
    1.0
    """

    _: KW_ONLY
    l1_ratio: float | ArrayLike = 0.5


@public_estimator
class APPARegressorCV(ScoredCV, AnyLossRegressor):
    """:class:`APPARegressor` with the penalty chosen by cross-validation.

    Parameters
    ----------
    {regression loss}
    {l1 ratios}
    scoring : str, callable or None, default=None
        Any scikit-learn scorer. None, the fastest, is minus the mean squared error, or for
        ``loss="quantile"`` minus the mean pinball loss.
    {parameters}

    Attributes
    ----------
    {choice}
    {scores}
    {regressor attributes}

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from appa_learn import APPARegressorCV
    >>> X, y = load_diabetes(return_X_y=True)
    >>> APPARegressorCV(alphas=[1.0, 1e-2, 1e-4], scoring="r2").fit(X, y).alpha_
    0.0001
    """

    _rules: ClassVar[Mapping[str, Rule]] = {**AnyLossRegressor._rules, **_RULES}

    def _model(self) -> Model:
        return self._model_with(AcceleratedAPPA, l1_ratio=self._l1_ratios()[0])


@public_estimator
class APPAClassifierCV(ScoredCV, AnyLossClassifier):
    """:class:`APPAClassifier` with the penalty chosen by cross-validation.

    All classes share one penalty. Class weights are worked out on each fold's training rows, and
    do not enter the score.

    Parameters
    ----------
    {classification loss}
    {l1 ratios}
    scoring : str, callable or None, default=None
        Any scikit-learn scorer. None, the fastest, is accuracy. A class that a fold's
        training rows lack is never predicted there. A fold on which the score is undefined, such
        as an AUC on one class, is NaN in `score_path_` and is left out of the mean.
    {parameters}

    Attributes
    ----------
    {choice}
    {scores}
    {classifier attributes}

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from appa_learn import APPAClassifierCV
    >>> X, y = load_iris(return_X_y=True)
    >>> model = APPAClassifierCV(alphas=[10.0, 1.0, 1e-2]).fit(X, y)
    >>> model.alpha_, model.score_path_.shape
    (0.01, (3, 5))
    """

    _rules: ClassVar[Mapping[str, Rule]] = {**AnyLossClassifier._rules, **_RULES}

    def _model(self) -> Model:
        return self._model_with(AcceleratedAPPA, l1_ratio=self._l1_ratios()[0])
