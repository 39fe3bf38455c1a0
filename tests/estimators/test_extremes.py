"""Targets and starts on extreme scales, where a relative tolerance is easily misled."""

import numpy as np
import pytest
from sklearn.datasets import load_diabetes
from sklearn.linear_model import LinearRegression, QuantileRegressor

from appa_learn import (
    AdaptRegLasso,
    AdaptSmoothQuantileRegressor,
    APPARegressor,
    DualAPPARegressor,
    regularization_path,
)

X, y = load_diabetes(return_X_y=True, scaled=False)
LEAST_SQUARES = np.mean((y - LinearRegression().fit(X, y).predict(X)) ** 2) / 2


@pytest.mark.parametrize(
    ("model", "added"),
    [
        (APPARegressor(precondition=False), 1.7e12),
        (APPARegressor(proximal_weight=1e-2), 1.7e12),
        (APPARegressor(), 1e9 * X[:, 0]),
        (DualAPPARegressor(random_state=0), 1e9 * X[:, 0]),
    ],
)
def test_a_minimum_far_below_the_targets_variance_is_not_taken_for_zero(model, added):
    assert model.fit(X, y + added).objective_ == pytest.approx(LEAST_SQUARES, rel=2e-4)


@pytest.mark.parametrize("loss", ["absolute_error", "huber"])
def test_a_distant_warm_start_costs_no_stages(loss):
    cold = APPARegressor(loss=loss, random_state=0).fit(X, y)
    warm = APPARegressor(loss=loss, random_state=0, warm_start=True).fit(X, 1e9 * y).fit(X, y)
    assert warm.n_iter_ == cold.n_iter_
    assert warm.fit(X, np.full(len(y), 7.0)).predict(X) == pytest.approx(7.0)


@pytest.mark.parametrize("outlier", [1e6, 1e10])
def test_a_gross_outlier_does_not_spoil_the_median(outlier):
    spoilt = np.r_[outlier, y[1:]]
    errors = [
        np.abs(model.fit(X, spoilt).predict(X) - y)[1:].mean()
        for model in (AdaptSmoothQuantileRegressor(alpha=0), QuantileRegressor(alpha=0))
    ]
    assert errors[0] == pytest.approx(errors[1], rel=1e-3)


def test_the_grid_starts_where_coefficients_enter_beside_a_strong_free_feature():
    rng = np.random.default_rng(0)
    A = rng.normal(size=(200, 6))
    A[:, 1] = A[:, 0] + 0.5 * A[:, 1]
    b = 1e4 * A[:, 0] + A[:, 2] + 0.1 * rng.normal(size=200)
    path = regularization_path(AdaptRegLasso(penalty_weights=[0, 1, 1, 1, 1, 1]), A, b, alphas=10)
    assert not path.coefs[0, 1:].any()
    assert path.coefs[2, 2] > 0


def test_the_grid_starts_at_exact_zeros():
    model = APPARegressor(loss="squared_epsilon_insensitive", l1_ratio=1)
    assert not regularization_path(model, X, y, alphas=3).coefs[0].any()
