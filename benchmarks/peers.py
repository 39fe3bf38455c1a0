"""Every peer that can minimise a race's objective, set up as its own user would.

Libraries are imported inside the builders, so that a process loads only the one that it times.
Iteration limits are lifted: the tolerance and the time cap alone end a fit.
"""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from benchmarks.adapters import Adapted, ConstantColumn, HingeProgram
from benchmarks.contestants import Contestant
from benchmarks.datasets import Matrix
from benchmarks.machine import cores
from benchmarks.races import Race

MANY = 1_000_000
# Beyond this many coefficients, a dense Gram or Hessian matrix takes gigabytes.
GRAM_LIMIT = 10_000


def peers(race: Race, X: Matrix, y: np.ndarray) -> list[Contestant]:
    """Return the peers of a race."""
    dense = not sparse.issparse(X)
    classes = len(np.unique(y)) if race.loss == "log_loss" else 0
    gram = X.shape[1] * (classes if classes > 2 else 1) <= GRAM_LIMIT
    if race.loss == "squared_error":
        found = _lasso(dense, gram) if race.l1_ratio else _least_squares(race, dense, gram)
    elif race.loss == "log_loss":
        found = _logistic(race, classes == 2, gram)
    elif race.loss == "hinge":
        found = _hinge(race)
    else:
        found = (_peer(f"sklearn {m}", _quantile, None, solver=m) for m in _HIGHS)
    return list(found)


_HIGHS = ("highs-ipm", "highs-ds")


def _peer(name: str, build: Any, start: float | None, **options: Any) -> Contestant:
    return Contestant(name, partial(build, **options), start)


def _least_squares(race: Race, dense: bool, gram: bool) -> Iterator[Contestant]:
    if gram:
        yield _peer("glum closed-form", _glum, None, solver="closed-form")
    if gram and dense:
        yield _peer("sklearn cholesky", _ridge, None, solver="cholesky")
        yield _peer("sklearn svd", _ridge, None, solver="svd")
    if race.alpha == 0:
        yield _peer("sklearn lstsq", _lstsq, None if dense else 1e-3)
    for solver in ("lsqr", "sparse_cg", "sag", *(["saga"] if dense else [])):
        yield _peer(f"sklearn {solver}", _ridge, 1e-3, solver=solver)
    yield from _cyanures("auto", "catalyst-miso")
    yield _peer("glum lbfgs", _glum, 1e-5, solver="lbfgs")
    if race.alpha > 0:
        yield _peer("Snap ML dual", _snap, 1e-2, dual=True)
        yield _peer("Snap ML primal", _snap, 1e-2, dual=False)
        yield _peer("sklearn cd", _elastic_net, 1e-3)
        yield _peer("skglm", _skglm, 1e-4)
    yield _peer("sklearn sgd", _sgd, 1e-6)


def _lasso(dense: bool, gram: bool) -> Iterator[Contestant]:
    if dense and gram:
        yield _peer("sklearn cd-gram", _elastic_net, 1e-2, precompute=True)
    yield _peer("sklearn cd", _elastic_net, 1e-3)
    if dense:
        yield _peer("sklearn lars", _lars, None)
    yield _peer("skglm", _skglm, 1e-5)
    yield _peer("celer", _celer, 1e-3)
    if gram:
        yield _peer("glum irls", _glum, 1e-3, solver="irls-cd")
    yield from _cyanures("auto")
    yield _peer("Snap ML primal", _snap, 1e-2, dual=False)
    yield _peer("sklearn sgd", _sgd, 1e-6)


def _logistic(race: Race, binary: bool, gram: bool) -> Iterator[Contestant]:
    starts = {"newton-cd": 1e-4, "saga": 1e-3}
    if gram:
        starts["newton-cd-gram"] = 1e-3
    if race.l1_ratio == 0:
        starts |= {"newton-cg": 1e-5, "lbfgs": 1e-6, "sag": 1e-3}
        if gram:
            starts = {"newton-cholesky": 1e-3, **starts}
    for solver, start in starts.items():
        yield _peer(f"sklearn {solver}", _logistic_regression, start, solver=solver)
    yield from _cyanures("auto", "catalyst-miso")
    if not binary:
        return  # the others go one-versus-rest, which is another objective
    # liblinear penalises the intercept, and a large constant column makes that negligible. It
    # costs coordinate descent nothing, but worsens the conditioning of the other methods.
    liblinear = partial(_logistic_regression, solver="liblinear")
    yield _peer(
        "sklearn liblinear", liblinear, 1e-3, intercept_scaling=100 if race.l1_ratio else 10
    )
    if gram:
        yield _peer("glum irls", _glum, 1e-3, solver="auto")
    if race.l1_ratio == 0:
        yield _peer("sklearn liblinear-dual", liblinear, 1e-1, dual=True)
        yield _peer("glum lbfgs", _glum, 1e-6, solver="lbfgs")
        yield _peer("Snap ML dual", _snap, 1e-2, dual=True)
    yield _peer("Snap ML primal", _snap, 1e-2, dual=False)
    yield _peer("skglm", _skglm, 1e-5)
    yield _peer("sklearn sgd", _sgd, 1e-6)


def _hinge(race: Race) -> Iterator[Contestant]:
    if race.l1_ratio:
        yield from (_peer(f"HiGHS {m}", _hinge_program, None, method=m) for m in _HIGHS)
    else:
        yield _peer("sklearn liblinear", _linear_svc, 1e-1)
        yield _peer("Snap ML dual", _snap, 1e-5, dual=True)
        yield _peer("skglm", _skglm, 1e-1)
    yield _peer("sklearn sgd", _sgd, 1e-6)


def _cyanures(*solvers: str) -> Iterator[Contestant]:
    return (_peer(f"Cyanure {solver}", _cyanure, 1e-2, solver=solver) for solver in solvers)


def _penalty(race: Race) -> str:
    return "l1" if race.l1_ratio else "l2"


def _lstsq(race: Race, n: int, tol: float) -> Any:
    from sklearn.linear_model import LinearRegression

    return LinearRegression(fit_intercept=race.fit_intercept, tol=tol)


def _ridge(race: Race, n: int, tol: float, solver: str) -> Any:
    from sklearn.linear_model import Ridge

    return Ridge(
        n * race.alpha, fit_intercept=race.fit_intercept, solver=solver, tol=tol, max_iter=MANY
    )


def _elastic_net(race: Race, n: int, tol: float, precompute: bool = False) -> Any:
    from sklearn.linear_model import ElasticNet

    return ElasticNet(
        race.alpha,
        l1_ratio=race.l1_ratio,
        fit_intercept=race.fit_intercept,
        precompute=precompute,
        tol=tol,
        max_iter=MANY,
    )


def _lars(race: Race, n: int, tol: float) -> Any:
    from sklearn.linear_model import LassoLars

    # LARS reserves a square matrix of side max_iter.
    return LassoLars(race.alpha, fit_intercept=race.fit_intercept, fit_path=False, max_iter=10_000)


def _logistic_regression(race: Race, n: int, tol: float, **options: Any) -> Any:
    from sklearn.linear_model import LogisticRegression

    return LogisticRegression(
        alpha=n * race.alpha,
        l1_ratio=race.l1_ratio,
        fit_intercept=race.fit_intercept,
        tol=tol,
        max_iter=MANY,
        random_state=0,
        **options,
    )


def _linear_svc(race: Race, n: int, tol: float) -> Any:
    from sklearn.svm import LinearSVC

    return LinearSVC(
        loss="hinge",
        C=1 / (n * race.alpha),
        fit_intercept=race.fit_intercept,
        tol=tol,
        max_iter=100 * MANY,
        random_state=0,
    )


def _sgd(race: Race, n: int, tol: float) -> Any:
    from sklearn.linear_model import SGDClassifier, SGDRegressor

    # The adaptive rate is the one that keeps gaining accuracy as the tolerance tightens.
    return (SGDRegressor if race.loss == "squared_error" else SGDClassifier)(
        race.loss,
        penalty=_penalty(race),
        alpha=race.alpha,
        fit_intercept=race.fit_intercept,
        learning_rate="adaptive",
        tol=tol,
        max_iter=MANY,
        random_state=0,
    )


def _quantile(race: Race, n: int, tol: float, solver: str) -> Any:
    from sklearn.linear_model import QuantileRegressor

    return QuantileRegressor(
        quantile=race.quantile, alpha=race.alpha, fit_intercept=race.fit_intercept, solver=solver
    )


def _hinge_program(race: Race, n: int, tol: float, method: str) -> Any:
    return HingeProgram(race.alpha, method)


def _skglm(race: Race, n: int, tol: float) -> Any:
    import skglm

    shared = {"fit_intercept": race.fit_intercept, "tol": tol, "max_iter": 10_000}
    if race.loss == "hinge":
        return skglm.LinearSVC(C=1 / (n * race.alpha), **shared)
    if race.loss == "log_loss":
        return skglm.SparseLogisticRegression(race.alpha, l1_ratio=race.l1_ratio, **shared)
    if race.l1_ratio == 1:
        return skglm.Lasso(race.alpha, **shared)
    return skglm.ElasticNet(race.alpha, l1_ratio=race.l1_ratio, **shared)


def _celer(race: Race, n: int, tol: float) -> Any:
    from celer import Lasso

    return Lasso(race.alpha, fit_intercept=race.fit_intercept, tol=tol, max_iter=10_000)


def _cyanure(race: Race, n: int, tol: float, solver: str) -> Any:
    from cyanure.estimators import Classifier, Regression

    model = Regression if race.loss == "squared_error" else partial(Classifier, loss="logistic")
    estimator = model(
        penalty=_penalty(race) if race.alpha else "none",
        lambda_1=race.alpha,
        fit_intercept=race.fit_intercept,
        solver=solver,
        tol=tol,
        max_iter=10_000,
        verbose=False,
    )
    return Adapted(estimator, transposed=True)


def _glum(race: Race, n: int, tol: float, solver: str) -> Any:
    from glum import GeneralizedLinearRegressor

    logistic = race.loss == "log_loss"
    estimator = GeneralizedLinearRegressor(
        family="binomial" if logistic else "normal",
        alpha=race.alpha,
        l1_ratio=race.l1_ratio,
        fit_intercept=race.fit_intercept,
        solver=solver,
        gradient_tol=tol,
        max_iter=10_000,
    )
    return Adapted(estimator, zero_one=logistic)


def _snap(race: Race, n: int, tol: float, dual: bool) -> Any:
    import snapml

    shared = {"regularizer": n * race.alpha, "tol": tol, "max_iter": MANY, "n_jobs": cores()}
    if race.loss == "hinge":
        return snapml.SupportVectorMachine(fit_intercept=race.fit_intercept, **shared)
    model = snapml.LogisticRegression if race.loss == "log_loss" else snapml.LinearRegression
    if dual or not race.fit_intercept:
        return model(dual=dual, penalty=_penalty(race), fit_intercept=race.fit_intercept, **shared)
    # The primal solvers fit an intercept but return zero for it, so supply the column here.
    return ConstantColumn(model(dual=False, penalty=_penalty(race), **shared), scale=100.0)
