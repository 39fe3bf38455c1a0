"""Twins of scikit-learn's Lasso, ElasticNet and LogisticRegression, under AdaptReg."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.metadata_routing import UNUSED
from sklearn.utils.validation import check_is_fitted

from ..._problem.sample import Sample
from ..._schedules import AdaptReg
from ..._solvers import Solver
from ..base import LinearClassifier, LinearRegressor
from ..base.linear_model import as_sparse
from ..base.parameters import (
    ABOVE_ZERO,
    NONE,
    RATIO,
    Bounds,
    ClassWeight,
    Rule,
    Seed,
    either,
    one_of,
)
from ..fitting import Specification
from .docs import published

# scikit-learn's names, which all mean "auto".
LOGISTIC_SOLVERS = (
    "lbfgs",
    "liblinear",
    "newton-cd",
    "newton-cd-gram",
    "newton-cg",
    "newton-cholesky",
    "sag",
    "saga",
)


class ElasticNetBase(LinearRegressor):
    """The ``fit`` and the attribute shapes that Lasso and ElasticNet have in common."""

    _scalar_zero_intercept = True
    __metadata_request__fit = {"check_input": UNUSED}

    def fit(
        self,
        X: Any,
        y: Any,
        sample_weight: ArrayLike | None = None,
        check_input: bool = True,
        **params: Any,
    ) -> Self:
        """Fit the model.

        Parameters
        ----------
        X : array-like, data frame or sparse matrix of shape (n_samples, n_features)
            The features. X is never changed.
        y : array-like of shape (n_samples,) or (n_samples, n_targets)
            The targets, each a problem of its own.
        sample_weight : array-like of shape (n_samples,), default=None
            Non-negative weights.
        check_input : bool, default=True
            Accepted and ignored: the input is checked in a pass that the fit needs anyway.
        **params : dict
            Metadata for callbacks, if metadata routing is enabled.

        Returns
        -------
        self : object
            The fitted estimator.
        """
        return super().fit(X, y, sample_weight, **params)

    @property
    def sparse_coef_(self) -> Any:
        """`coef_` as a sparse matrix with a row per target."""
        check_is_fitted(self)
        return as_sparse(np.atleast_2d(self.coef_))

    def _shape_model(
        self, coef: np.ndarray, intercept: np.ndarray, sample: Sample
    ) -> dict[str, Any]:
        shaped = super()._shape_model(coef, intercept, sample)
        return {**shaped, "coef_": coef[0]} if len(coef) == 1 else shaped

    def _shape_n_iter(self, stages: list[int]) -> Any:
        return stages[0] if len(stages) == 1 else stages


@published("appa_learn")
class AdaptRegLasso(ElasticNetBase):
    """The Lasso, with the parameters of :class:`sklearn.linear_model.Lasso`.

    Minimises ``|y - Xw - b|^2 / (2 n) + alpha |w|_1``, in stages that each add a quadratic term.
    By default that term is centred at the last stage's model and its weight suits the solver:
    under ACM, which "auto" mostly chooses, a stage is one proximal Newton step. A first-order
    solver starts with two halvings of the weight. Give `proximal_weight` a number for AdaptReg
    as printed, which keeps the centre and halves the weight at every stage. Either way the term
    leaves no bias, and ``history_["proximal_weight"]`` shows what ran.

    Parameters
    ----------
    {parameters}

    Attributes
    ----------
    sparse_coef_ : sparse matrix of shape (n_targets, n_features)
        A sparse copy of `coef_`.
    n_iter_ : int or list of int
        The number of stages, for each target if there are several.
    {regressor attributes}

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from appa_learn import AdaptRegLasso
    >>> X, y = load_diabetes(return_X_y=True)
    >>> AdaptRegLasso(alpha=1.0).fit(X, y).coef_.nonzero()[0]
    array([2, 3, 8])
    """

    l1_ratio = 1.0

    def __init__(
        self,
        alpha: float = 1.0,
        *,
        precompute: Any = False,
        copy_X: bool = True,
        selection: str = "cyclic",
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
        adaptive: bool = True,
        proximal_weight: float | str = "auto",
        passes_per_stage: int | str = "auto",
        precondition: bool | str = "auto",
    ) -> None:
        self._store(locals())

    def _specify(self) -> Specification:
        return Specification(self, schedule=AdaptReg, l1_ratio=1.0)


@published("appa_learn")
class AdaptRegElasticNet(ElasticNetBase):
    """The elastic net, with the parameters of :class:`sklearn.linear_model.ElasticNet`.

    Minimises ``|y - Xw - b|^2 / (2 n) + alpha (l1_ratio |w|_1 + (1 - l1_ratio) |w|^2 / 2)``,
    by the schedule of :class:`AdaptRegLasso`.

    Parameters
    ----------
    {parameters}

    Attributes
    ----------
    sparse_coef_ : sparse matrix of shape (n_targets, n_features)
        A sparse copy of `coef_`.
    n_iter_ : int or list of int
        The number of stages, for each target if there are several.
    {regressor attributes}

    Examples
    --------
    >>> from appa_learn import AdaptRegElasticNet
    >>> model = AdaptRegElasticNet(alpha=1.0).fit([[-1.0], [1.0]], [-2.0, 2.0])
    >>> model.coef_.round(3)
    array([1.])
    """

    def __init__(
        self,
        alpha: float = 1.0,
        *,
        l1_ratio: float = 0.5,
        precompute: Any = False,
        copy_X: bool = True,
        selection: str = "cyclic",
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
        adaptive: bool = True,
        proximal_weight: float | str = "auto",
        passes_per_stage: int | str = "auto",
        precondition: bool | str = "auto",
    ) -> None:
        self._store(locals())

    def _specify(self) -> Specification:
        return Specification(self, schedule=AdaptReg)


@published("appa_learn")
class AdaptRegLogisticRegression(LinearClassifier):
    """Logistic regression, with the parameters of :class:`sklearn.linear_model.LogisticRegression`.

    Minimises ``C * sum of the losses + l1_ratio |w|_1 + (1 - l1_ratio) |w|^2 / 2``, multinomial
    for three or more classes, by the schedule of :class:`AdaptRegLasso`. The spellings of
    scikit-learn 1.9 (`penalty`, `C`) and 1.10 (`alpha`) are all accepted, under either version.
    Its solvers' names, such as "lbfgs", mean "auto".

    Parameters
    ----------
    penalty : {"l2", "l1", "elasticnet", None}, default="deprecated"
        The older way to choose the penalty. "l2" and "l1" override `l1_ratio`, and None
        overrides `C` and `alpha`.
    alpha : float, default=1.0
        ``1 / C``, as in scikit-learn 1.10. Set one or the other. Unlike the `alpha` of
        :class:`APPAClassifier`, it stands against the summed loss.
    {parameters}

    Attributes
    ----------
    n_iter_ : ndarray of shape (1,)
        The number of stages.
    {classifier attributes}

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from appa_learn import AdaptRegLogisticRegression
    >>> X, y = load_iris(return_X_y=True)
    >>> model = AdaptRegLogisticRegression(C=1.0).fit(X, y)
    >>> model.predict_proba(X[:1]).round(2)
    array([[0.98, 0.02, 0.  ]])
    """

    _rules: ClassVar[Mapping[str, Rule]] = {
        "penalty": one_of("l2", "l1", "elasticnet", None, "deprecated"),
        "C": either(ABOVE_ZERO, one_of("deprecated")),
        "l1_ratio": either(RATIO, NONE),
    }

    def __init__(
        self,
        penalty: str | None = "deprecated",
        *,
        C: float | str = 1.0,
        alpha: float = 1.0,
        l1_ratio: float | None = 0.0,
        class_weight: ClassWeight = None,
        dual: bool | str = False,
        intercept_scaling: float | str = 1,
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
        adaptive: bool = True,
        proximal_weight: float | str = "auto",
        passes_per_stage: int | str = "auto",
        precondition: bool | str = "auto",
    ) -> None:
        self._store(locals())

    def _specify(self) -> Specification:
        C = 1.0 if isinstance(self.C, str) else self.C
        if C != 1 and self.alpha != 1:
            raise ValueError(
                f"Set either C or alpha, which is 1 / C. Got C={C} and alpha={self.alpha}."
            )
        if self.penalty == "elasticnet" and self.l1_ratio is None:
            raise ValueError("l1_ratio must be given when penalty='elasticnet'.")
        return Specification(
            self,
            schedule=AdaptReg,
            solver="auto" if self.solver in LOGISTIC_SOLVERS else self.solver,
            loss="log_loss",
            penalty=None,
            alpha=self.alpha / (math.inf if self.penalty is None else C),
            l1_ratio={"l1": 1.0, "l2": 0.0}.get(str(self.penalty), self.l1_ratio or 0.0),
            summed_loss=True,
        )

    def _shape_n_iter(self, stages: list[int]) -> Any:
        return np.array(stages, dtype=np.int32)
