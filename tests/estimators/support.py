"""Data and short judges that the estimators' tests share."""

from functools import cache

import numpy as np
from sklearn import datasets
from sklearn.preprocessing import scale

import appa_learn

SOLVERS = ["auto", "sdca", "svrg", "apcg", "asdca", "acm"]
ESTIMATORS = [
    getattr(appa_learn, name)
    for name in appa_learn.__all__
    if hasattr(getattr(appa_learn, name), "fit")
]
CV_ESTIMATORS = [cls for cls in ESTIMATORS if cls.__name__.endswith("CV")]
PLAIN_ESTIMATORS = [cls for cls in ESTIMATORS if cls not in CV_ESTIMATORS]


@cache
def load(name, scaled=True):
    """Return a data set that scikit-learn ships, read-only so that any write to it fails."""
    X, y = getattr(datasets, f"load_{name}")(return_X_y=True)
    X = np.ascontiguousarray(scale(X) if scaled else X)
    X.flags.writeable = y.flags.writeable = False
    return X, y


def small(cls, **params):
    """Return a quick, seeded estimator of this class, with data that suits it."""
    quick = {"alphas": 4, "cv": 3, "eps": 0.1} if cls in CV_ESTIMATORS else {}
    if cls is appa_learn.AdaptSmoothQuantileRegressor:
        quick["alpha"] = 0.01  # the default leaves no coefficient
    estimator = cls(**{"random_state": 0, **quick, **params})
    if hasattr(cls, "decision_function"):
        X, y = load("iris")
        return estimator, X[50:], y[50:]
    X, y = load("diabetes")
    return estimator, X[:120], y[:120]


def row_weights(n):
    """Uneven weights whose sum is far from n, which exposes a wrong scaling of C or alpha."""
    return np.random.default_rng(0).uniform(0.5, 5.0, n)


def assert_close(actual, expected, tolerance=1e-5):
    """Compare shapes, and values relative to the largest one."""
    assert np.shape(actual) == np.shape(expected)
    np.testing.assert_allclose(actual, expected, rtol=0, atol=tolerance * np.abs(expected).max())


def assert_same_model(actual, expected, tolerance=1e-5):
    """Compare two fitted linear models."""
    assert_close(actual.coef_, expected.coef_, tolerance)
    assert np.shape(actual.intercept_) == np.shape(expected.intercept_)
    size = max(np.abs(expected.coef_).max(), np.abs(expected.intercept_).max())
    np.testing.assert_allclose(actual.intercept_, expected.intercept_, atol=tolerance * size)
