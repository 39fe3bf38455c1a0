"""What every estimator shares: the common parameters, ``fit``, prediction and pickling."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse, special
from sklearn import get_config
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
from sklearn.metrics import accuracy_score, r2_score
from sklearn.utils import Tags
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted

from appa_learn._estimators.callbacks import (
    CallbackSupport,
    open_fit_task,
    route_metadata,
    with_callbacks,
)
from appa_learn._estimators.checks import Rule
from appa_learn._estimators.declaration import parameters
from appa_learn._estimators.inputs import is_dask, read_features
from appa_learn._estimators.outcomes import Outcome, summarise, warn_if_short
from appa_learn._estimators.run import Fit, open_run
from appa_learn._estimators.scores import linear_scores, winning_class
from appa_learn._estimators.tasks import Model, Tasks
from appa_learn._solvers import Solver, resolve_solver

# Raise this when the pickled state changes, and convert older states in `__setstate__`.
PICKLE_FORMAT = 1


def as_sparse(values: Any) -> Any:
    """Return CSR as the array or matrix class that scikit-learn is configured to return."""
    as_array = get_config()["sparse_interface"] == "sparray"
    return (sparse.csr_array if as_array else sparse.csr_matrix)(values)


@parameters
class LinearModel(CallbackSupport, BaseEstimator):
    """A linear model fitted to a certified optimum. A subclass says what to fit in `_model`."""

    _: KW_ONLY
    fit_intercept: bool = True
    positive: bool = False
    penalty_weights: ArrayLike | None = None
    solver: str | Solver = "auto"
    tol: float = 1e-4
    max_iter: int = 10_000
    max_time: float | None = None
    warm_start: bool = False
    random_state: int | np.random.RandomState | np.random.Generator | None = None
    n_jobs: int | None = None
    verbose: int = 0

    # Rules for the parameters whose range differs from class to class.
    _rules: ClassVar[Mapping[str, Rule]] = {}
    # Some of scikit-learn's classes report a missing intercept as 0.0 whatever the shape.
    _scalar_zero_intercept: ClassVar[bool] = False

    def _model(self) -> Model:
        """Translate the parameters, which have been checked, to the common objective."""
        raise NotImplementedError

    def _shape_model(self, coef: np.ndarray, intercept: np.ndarray, tasks: Tasks) -> dict[str, Any]:
        """Return the attributes needed to predict, from a model with a row per output."""
        scalar = self._scalar_zero_intercept and not self.fit_intercept
        return {"coef_": coef, "intercept_": 0.0 if scalar else intercept}

    def _shape_n_iter(self, stages: list[int]) -> Any:
        return max(stages)

    @with_callbacks
    def fit(self, X: Any, y: Any, sample_weight: ArrayLike | None = None, **params: Any) -> Self:
        """Fit the model.

        Parameters
        ----------
        X : array-like, data frame or sparse matrix of shape (n_samples, n_features)
            The features. X is never changed. C-ordered and CSR data, in float32 or float64, is
            used where it lies. A Dask array or frame stays on its workers.
        y : array-like of shape (n_samples,) or (n_samples, n_targets)
            The labels, or for a regressor one or more targets.
        sample_weight : array-like of shape (n_samples,), default=None
            Non-negative weights. An integer weight acts like that many copies of the row.
        **params : dict
            Metadata for callbacks, if metadata routing is enabled.

        Returns
        -------
        self : object
            The fitted estimator.
        """
        routed = route_metadata(self, sample_weight, params)
        with open_run(self, X, y, sample_weight) as run:
            tasks = run.pose(run.sample, run.n_threads)
            run.expect(tasks.count)
            fit = Fit(run, tasks, self._previous_model(), self._shape_model)
            weights = getattr(run.sample, "weights", sample_weight)
            root = open_fit_task(self, X, y, weights, routed, *fit.layout)
            outcomes = fit.solve(root, None, run.model.l1_ratio)
            self._adopt(fit, outcomes)
            root.end(dict)
        warn_if_short(self, outcomes)
        return self

    def _previous_model(self) -> tuple[np.ndarray, np.ndarray] | None:
        if not (self.warm_start and self.__sklearn_is_fitted__()):
            return None
        coef = self.coef_.toarray() if sparse.issparse(self.coef_) else self.coef_
        return np.atleast_2d(coef), np.asarray(getattr(self, "intercept_", 0.0))

    def _adopt(self, fit: Fit, outcomes: Sequence[Outcome]) -> None:
        """Set the fitted attributes."""
        self.__dict__.update(fit.attributes(), **summarise(outcomes))
        self.n_iter_ = self._shape_n_iter([int(outcome.n_stages) for outcome in outcomes])
        if fit.run.progress:
            state = "converged" if self.converged_ else "not converged"
            fit.run.progress.close(
                f"{state}, gap {self.dual_gap_:.1e}, objective {self.objective_:.6g}, "
                f"solver {self.solver_}",
                complete=self.converged_,
            )

    def _scores(self, X: Any) -> np.ndarray:
        check_is_fitted(self)
        return linear_scores(read_features(self, X), self.coef_, self.intercept_)

    def _lazily(self, method: str, X: Any) -> Any:
        from appa_learn._estimators.chunked.predictions import predict_lazily

        return predict_lazily(self, method, X)

    def _score(self, metric: Any, X: Any, y: Any, sample_weight: Any) -> float:
        if is_dask(X):
            from appa_learn._estimators.chunked.predictions import gather

            predicted, y, sample_weight = gather(self, X, y, sample_weight)
        else:
            predicted = self.predict(X)
        return metric(y, predicted, sample_weight=sample_weight)

    def set_params(self, **params: Any) -> Self:
        """Set parameters. ``solver__<name>`` also works when the solver is given by name.

        Parameters
        ----------
        **params : dict
            The new values.

        Returns
        -------
        self : object
            The estimator.
        """
        nested = [name for name in params if name.startswith("solver__")]
        solver = params.get("solver", self.solver)
        if nested and isinstance(solver, str):
            if solver == "auto":
                raise ValueError(
                    f'{nested[0]} cannot be set while solver="auto". Choose the solver too, '
                    'for example solver="asdca" or solver=ACM().'
                )
            params["solver"] = resolve_solver(solver)
        return super().set_params(**params)

    def __sklearn_is_fitted__(self) -> bool:
        # Not any fitted attribute will do: a refused fit may have set `n_features_in_`.
        return "coef_" in vars(self)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def __getstate__(self) -> dict[str, Any]:
        return {**super().__getstate__(), "_pickle_format": PICKLE_FORMAT}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        found = state.pop("_pickle_format")
        if found > PICKLE_FORMAT:
            raise ValueError(
                f"This {type(self).__name__} was pickled in format {found}, but this version of "
                f"appa_learn reads formats up to {PICKLE_FORMAT}. Upgrade appa-learn."
            )
        super().__setstate__(state)


class LinearRegressor(RegressorMixin, LinearModel):
    """A linear model for one or more real targets."""

    # Whether a y of shape (n, 1) is one target in one dimension, as in some of scikit-learn.
    _flattens_column: ClassVar[bool] = False

    def _shape_model(self, coef: np.ndarray, intercept: np.ndarray, tasks: Tasks) -> dict[str, Any]:
        if not tasks.sample.target_shape or (self._flattens_column and len(coef) == 1):
            return {"coef_": coef[0], "intercept_": float(intercept[0])}
        return super()._shape_model(coef, intercept, tasks)

    def predict(self, X: Any) -> np.ndarray:
        """Predict the targets.

        Parameters
        ----------
        X : array-like, data frame or sparse matrix of shape (n_samples, n_features)
            The features.

        Returns
        -------
        ndarray of shape (n_samples,) or (n_samples, n_targets)
            The predictions.
        """
        if is_dask(X):
            return self._lazily("predict", X)
        return self._scores(X)

    def score(self, X: Any, y: Any, sample_weight: ArrayLike | None = None) -> float:
        """Return the coefficient of determination, R^2.

        Parameters
        ----------
        X : array-like, data frame or sparse matrix of shape (n_samples, n_features)
            The features. If they are on Dask, they stay there, and the predictions are gathered.
        y : array-like
            The true values.
        sample_weight : array-like of shape (n_samples,), default=None
            The rows' weights.

        Returns
        -------
        float
            The score. The best is 1.
        """
        return self._score(r2_score, X, y, sample_weight)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        return tags


def _has_probabilities(estimator: Any) -> bool:
    loss = getattr(estimator, "loss", "log_loss")
    if loss != "log_loss":
        raise AttributeError(
            f"Probabilities need loss='log_loss', not {loss!r}. CalibratedClassifierCV can "
            "estimate them for any loss."
        )
    return True


class LinearClassifier(ClassifierMixin, LinearModel):
    """A linear model for two or more classes."""

    def _shape_model(self, coef: np.ndarray, intercept: np.ndarray, tasks: Tasks) -> dict[str, Any]:
        return {**super()._shape_model(coef, intercept, tasks), "classes_": tasks.classes}

    def decision_function(self, X: Any) -> np.ndarray:
        """Return the scores of the classes.

        Parameters
        ----------
        X : array-like, data frame or sparse matrix of shape (n_samples, n_features)
            The features.

        Returns
        -------
        ndarray of shape (n_samples,) or (n_samples, n_classes)
            With two classes, one score per row, positive for ``classes_[1]``.
        """
        if is_dask(X):
            return self._lazily("decision_function", X)
        scores = self._scores(X)
        return scores[:, 0] if scores.shape[1] == 1 else scores

    def predict(self, X: Any) -> np.ndarray:
        """Predict the class with the highest score.

        Parameters
        ----------
        X : array-like, data frame or sparse matrix of shape (n_samples, n_features)
            The features.

        Returns
        -------
        ndarray of shape (n_samples,)
            Labels from `classes_`.
        """
        if is_dask(X):
            return self._lazily("predict", X)
        winners = winning_class(self._scores(X))
        return self.classes_.take(winners)

    def score(self, X: Any, y: Any, sample_weight: ArrayLike | None = None) -> float:
        """Return the share of rows whose class is predicted.

        Parameters
        ----------
        X : array-like, data frame or sparse matrix of shape (n_samples, n_features)
            The features. If they are on Dask, they stay there, and the predictions are gathered.
        y : array-like
            The true values.
        sample_weight : array-like of shape (n_samples,), default=None
            The rows' weights.

        Returns
        -------
        float
            The score. The best is 1.
        """
        return self._score(accuracy_score, X, y, sample_weight)

    @available_if(_has_probabilities)
    def predict_proba(self, X: Any) -> np.ndarray:
        """Return the probabilities of the classes. Only the logistic loss has them.

        Parameters
        ----------
        X : array-like, data frame or sparse matrix of shape (n_samples, n_features)
            The features.

        Returns
        -------
        ndarray of shape (n_samples, n_classes)
            A column for each of `classes_`.
        """
        if is_dask(X):
            return self._lazily("predict_proba", X)
        return special.softmax(self._logits(X), axis=1)

    @available_if(_has_probabilities)
    def predict_log_proba(self, X: Any) -> np.ndarray:
        """Return the logarithms of `predict_proba`, finite even where that underflows.

        Parameters
        ----------
        X : array-like, data frame or sparse matrix of shape (n_samples, n_features)
            The features.

        Returns
        -------
        ndarray of shape (n_samples, n_classes)
            A column for each of `classes_`.
        """
        if is_dask(X):
            return self._lazily("predict_log_proba", X)
        return special.log_softmax(self._logits(X), axis=1)

    def _logits(self, X: Any) -> np.ndarray:
        scores = self._scores(X)
        return scores * [0.0, 1.0] if scores.shape[1] == 1 else scores

    def sparsify(self) -> Self:
        """Store `coef_` as a sparse matrix, which is smaller if most of it is zero.

        Returns
        -------
        self : object
            The estimator.
        """
        check_is_fitted(self)
        self.coef_: Any = as_sparse(self.coef_)
        return self

    def densify(self) -> Self:
        """Store `coef_` as an ordinary array again.

        Returns
        -------
        self : object
            The estimator.
        """
        check_is_fitted(self)
        if sparse.issparse(self.coef_):
            self.coef_ = self.coef_.toarray()
        return self
