"""Penalty objects and bounds, as a user of the estimators meets them."""

import pickle

import cvxpy as cp
import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import lsq_linear
from sklearn import linear_model
from sklearn.model_selection import GridSearchCV

import appa_learn
from appa_learn import APPAClassifier, APPARegressor, APPARegressorCV, regularization_path
from appa_learn.penalties import GroupLasso, TotalVariation
from tests.estimators.support import ESTIMATORS, assert_close, assert_same_model, load, small
from tests.problem.structured import GROUPS, PENALTIES, WEIGHTS, CertifiedNorm, Norm
from tests.reference import solve_closely

APPA_CLASSES = [cls for cls in ESTIMATORS if "APPA" in cls.__name__]


@pytest.mark.parametrize("cls", APPA_CLASSES)
def test_every_appa_class_takes_a_penalty_object(cls):
    model, X, y = small(cls, penalty=CertifiedNorm())
    model.set_params(**({"alpha": 0.1} if "alpha" in model.get_params() else {})).fit(X, y)
    assert model.converged_ and model.dual_gap_ <= model.tol * model.objective_
    assert_close(pickle.loads(pickle.dumps(model)).predict(X), model.predict(X), 0)


@pytest.mark.parametrize("shape", [(10,), (10, 2)])
@pytest.mark.parametrize(
    ("name", "penalty"),
    [
        ("ridged_groups", GroupLasso(GROUPS, WEIGHTS, l1=0.2, l2=0.5)),
        ("sparse_grid", TotalVariation((2, 5), l1=0.3)),
    ],
)
def test_a_built_in_penalty_has_a_value_and_a_proximal_step(name, penalty, shape):
    w, value = np.random.default_rng(0).standard_normal(shape), PENALTIES[name][1]
    W = w.reshape(10, -1)
    assert_close(penalty.value(w), value(cp.Constant(W)).value, 1e-12)
    V = cp.Variable(W.shape)
    solve_closely(0.3 * value(V) + cp.sum_squares(V - W) / 2)
    assert_close(penalty.prox(w, 0.3), V.value.reshape(shape), 1e-5)
    assert_close(penalty.prox(w, 0.0), w, 1e-15)


def test_only_a_penalty_object_has_parameters_to_set():
    with pytest.raises(ValueError, match="penalty__l1.*penalty=None"):
        APPARegressor().set_params(penalty__l1=1.0)
    assert APPARegressor().set_params(penalty=GroupLasso(), penalty__l1=1.0).penalty.l1 == 1


def test_a_penalty_without_a_conjugate_reaches_the_optimum_and_claims_no_gap():
    X, y = load("diabetes")
    model = APPARegressor(alpha=5.0, penalty=Norm(), tol=1e-8).fit(X, y)
    assert model.converged_ and np.isnan(model.dual_gap_)
    certified = APPARegressor(alpha=5.0, penalty=CertifiedNorm(), tol=1e-12).fit(X, y)
    assert_same_model(model, certified)


@pytest.mark.parametrize(
    ("method", "wrong", "message"),
    [
        ("value", lambda self, w: -1.0, "must not be negative"),
        ("value", lambda self, w: w, "must return a number"),
        ("prox", lambda self, w, step: w[:-1], "returned shape"),
        ("prox", lambda self, w, step: w * np.nan, "returned NaN"),
    ],
)
def test_a_mistake_in_a_penalty_of_ones_own_is_named(method, wrong, message):
    penalty = type("Mine", (Norm,), {method: wrong})()
    with pytest.raises(ValueError, match=f"Mine.{method}.*{message}"):
        APPARegressor(alpha=1.0, penalty=penalty).fit(*load("diabetes"))


@pytest.mark.parametrize("other", [{"l1_ratio": 0.5}, {"penalty_weights": np.ones(10)}])
def test_a_penalty_object_is_the_whole_penalty(other):
    with pytest.raises(ValueError, match=f"whole penalty.*{next(iter(other))}"):
        APPARegressor(alpha=1.0, penalty=Norm(), **other).fit(*load("diabetes"))


@pytest.mark.parametrize("storage", [np.asarray, sparse.csr_array])
def test_groups_of_one_column_on_several_targets_are_the_multi_task_lasso(storage):
    X, y = load("diabetes")
    Y = np.column_stack([y, 40 * X[:, 1] + y[::-1], y**0.5])
    theirs = linear_model.MultiTaskLasso(5.0, tol=1e-12).fit(X, Y)
    ours = APPARegressor(alpha=5.0, penalty=GroupLasso(), tol=1e-12).fit(storage(X), Y)
    assert_same_model(ours, theirs)
    assert np.array_equal(ours.coef_ == 0, theirs.coef_ == 0) and (ours.coef_ == 0).any()


@pytest.mark.parametrize("storage", [np.asarray, np.asfortranarray, sparse.csr_array])
def test_a_wide_multi_task_path_has_true_gaps(storage):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(30, 400)) * (rng.random((30, 400)) < 0.4) * rng.uniform(0.5, 3, 400)
    Y = X[:, :8] @ rng.normal(size=(8, 3)) + rng.normal(size=(30, 3))
    model = APPARegressor(penalty=GroupLasso(), tol=1e-7)
    path = regularization_path(model, storage(X), Y, 10, eps=0.03)
    assert path.converged.all()
    for alpha, coef, intercept, gap in zip(
        path.alphas, path.coefs, path.intercepts, path.dual_gaps, strict=True
    ):
        theirs = linear_model.MultiTaskLasso(alpha, tol=1e-11, max_iter=10**5).fit(X, Y)
        ours, least = (
            ((Y - X @ W.T - b) ** 2).sum() / 60 + alpha * np.linalg.norm(W, axis=0).sum()
            for W, b in ((coef, intercept), (theirs.coef_, theirs.intercept_))
        )
        assert ours - least <= gap + 1e-13 * least <= 1.01e-7 * ours


def test_a_group_spans_the_classes():
    X, y = load("wine")
    kept = APPAClassifier(alpha=0.1, penalty=GroupLasso()).fit(X, y).coef_ != 0
    assert (kept == kept[0]).all() and 0 < kept[0].sum() < X.shape[1]


@pytest.mark.parametrize(
    "terms",
    [{"penalty": GroupLasso(weights=[0, 1, 1, 1])}, {"penalty_weights": [0, 1, 1, 1]}],
    ids=["groups", "ridge"],
)
def test_an_unpenalised_columns_coefficients_sum_to_zero_over_the_classes(terms):
    X, y = load("iris")
    model = APPAClassifier(alpha=0.1, **terms)
    path = regularization_path(model, X, y, alphas=[0.3, 0.2, 0.1])
    for coef in (model.fit(X, y).coef_, *path.coefs):
        assert abs(coef[:, 0].sum()) < 1e-12 < abs(coef[0, 0])


@pytest.mark.parametrize("loss", ["squared_error", "poisson"])
@pytest.mark.parametrize(("weights", "l1"), [(None, 0.1), (WEIGHTS, 0.0)])
def test_a_path_of_groups_starts_where_the_last_one_leaves(loss, weights, l1):
    X, y = load("diabetes")
    model = APPARegressor(loss, penalty=GroupLasso(GROUPS, weights, l1), tol=1e-9)
    path, free = regularization_path(model, X, y, 8), (GROUPS == 1) & (weights is not None)
    assert path.converged.all() and np.array_equal(path.coefs[0] != 0, free)
    assert path.coefs[1, ~free].any()
    alone = model.set_params(alpha=path.alphas[4]).fit(X, y)
    assert path.objectives[4] == pytest.approx(alone.objective_, rel=2e-9)


def test_cross_validation_of_groups_agrees_with_a_grid_search():
    X, y = load("diabetes")
    alphas, settings = [20.0, 3.0, 0.1], {"penalty": GroupLasso(GROUPS), "tol": 1e-10}
    grid = {"alpha": alphas, "penalty__l1": [0.5]}
    search = GridSearchCV(APPARegressor(**settings), grid, cv=3, scoring="neg_mean_squared_error")
    model = APPARegressorCV(alphas=alphas, cv=3, **settings).set_params(penalty__l1=0.5).fit(X, y)
    assert_close(model.score_path_.mean(axis=1), search.fit(X, y).cv_results_["mean_test_score"])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"groups": [0, 1]}, "each of the 10 columns"),
        ({"groups": [[0, 1], [2]]}, "one label for each column"),
        ({"groups": [np.nan] * 10}, "NaN"),
        ({"groups": ["a", np.nan] * 5}, "NaN"),
        ({"groups": GROUPS, "weights": [1, 2]}, "each of the 5 groups"),
        ({"groups": GROUPS, "weights": -WEIGHTS}, "at least 0"),
        ({"l1": -1}, "`l1` must be"),
        ({"l2": "1"}, "`l2` must be"),
    ],
)
def test_wrong_groups_are_named(settings, message):
    with pytest.raises(ValueError, match=message):
        APPARegressor(alpha=1.0, penalty=GroupLasso(**settings)).fit(*load("diabetes"))


@pytest.mark.parametrize("cls", ESTIMATORS)
def test_bounds_hold_exactly_on_every_estimator(cls):
    model, X, y = small(cls)
    lower, upper = np.full(X.shape[1], -0.3), np.full(X.shape[1], np.inf)
    lower[:3], upper[:3] = [0.25, -np.inf, 0.0], [0.25, -0.1, 0.01]
    coef = model.set_params(bounds=(lower, upper)).fit(X, y).coef_
    assert model.converged_ and ((lower <= coef) & (coef <= upper)).all()


def test_bounds_agree_with_bounded_least_squares():
    X, y = load("diabetes")
    best = lsq_linear(X, y - y.mean(), (-3, 12), method="bvls").x
    model = APPARegressor(bounds=(-3, 12), tol=1e-12).fit(X, y)
    assert_close(model.coef_, best)
    assert np.array_equal(np.isin(model.coef_, (-3, 12)), np.isin(best.round(9), (-3, 12)))


def test_a_path_within_bounds_starts_at_the_point_nearest_zero():
    lasso = appa_learn.AdaptRegLasso(bounds=([1.0] + [-np.inf] * 9, 15))
    path = regularization_path(lasso, *load("diabetes"), 8)
    assert path.converged.all() and path.coefs[0].tolist() == [1.0] + [0.0] * 9
    assert path.coefs[1, 1:].any() and path.coefs.max() == 15


@pytest.mark.parametrize(
    ("bounds", "message"),
    [
        ((1, 0), "no value for feature 0"),
        ((np.zeros(3), 1), r"shape \(10,\)"),
        ((None, 1), "NaN or None"),
        (3, "a pair"),
    ],
)
def test_wrong_bounds_are_named(bounds, message):
    with pytest.raises(ValueError, match=message):
        APPARegressor(bounds=bounds).fit(*load("diabetes"))
