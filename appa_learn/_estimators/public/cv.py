"""The estimators that choose their own penalty by cross-validation."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._schedules import AcceleratedAPPA, AdaptReg
from ..._solvers import Solver
from ..base import CrossValidated, LinearClassifier, LinearRegressor
from ..base.cross_validation import Choice, mean_over_folds
from ..base.parameters import RATIO, Bounds, ClassWeight, Seed, either, sequence_of
from ..fitting import Specification
from .appa import CLASSIFIER_RULES, REGRESSOR_RULES, specify
from .docs import published

_RULES = {"l1_ratio": either(RATIO, sequence_of(RATIO))}


class ElasticNetCVBase(CrossValidated, LinearRegressor):
    """The model and the attributes that LassoCV and ElasticNetCV have in common."""

    _flattens_column = True
    _rules = _RULES

    def _specify(self) -> Specification:
        return Specification(self, schedule=AdaptReg, l1_ratio=getattr(self, "l1_ratio", 1.0))

    def _choice_attributes(self, choice: Choice) -> dict[str, Any]:
        return {**super()._choice_attributes(choice), "mse_path_": np.squeeze(-choice.scores)}


class ScoredCV(CrossValidated):
    """Cross-validation with any loss and any scorer."""

    def _specify(self) -> Specification:
        return specify(self, AcceleratedAPPA)

    def _choice_attributes(self, choice: Choice) -> dict[str, Any]:
        scores = choice.scores
        return {
            **super()._choice_attributes(choice),
            "score_path_": scores[0] if len(scores) == 1 else scores,
            "best_score_": float(np.nanmax(mean_over_folds(scores))),
        }


@published("appa_learn")
class AdaptRegLassoCV(ElasticNetCVBase):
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

    def __init__(
        self,
        *,
        precompute: Any = "auto",
        copy_X: bool = True,
        selection: str = "cyclic",
        alphas: int | ArrayLike = 100,
        eps: float = 1e-3,
        cv: Any = None,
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
    ) -> None:
        self._store(locals())


@published("appa_learn")
class AdaptRegElasticNetCV(ElasticNetCVBase):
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

    def __init__(
        self,
        *,
        l1_ratio: float | ArrayLike = 0.5,
        precompute: Any = "auto",
        copy_X: bool = True,
        selection: str = "cyclic",
        alphas: int | ArrayLike = 100,
        eps: float = 1e-3,
        cv: Any = None,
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
    ) -> None:
        self._store(locals())


@published("appa_learn")
class APPARegressorCV(ScoredCV, LinearRegressor):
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

    _rules = REGRESSOR_RULES | _RULES

    def __init__(
        self,
        loss: str = "squared_error",
        *,
        alphas: int | ArrayLike = 20,
        l1_ratio: float | ArrayLike = 0.0,
        penalty: Any = None,
        scoring: str | Callable[..., float] | None = None,
        eps: float = 1e-3,
        cv: Any = None,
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
    ) -> None:
        self._store(locals())


@published("appa_learn")
class APPAClassifierCV(ScoredCV, LinearClassifier):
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

    _rules = CLASSIFIER_RULES | _RULES

    def __init__(
        self,
        loss: str = "log_loss",
        *,
        alphas: int | ArrayLike = 20,
        l1_ratio: float | ArrayLike = 0.0,
        penalty: Any = None,
        scoring: str | Callable[..., float] | None = None,
        eps: float = 1e-3,
        cv: Any = None,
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
    ) -> None:
        self._store(locals())
