"""Penalty objects and bounds, as a user of the estimators meets them."""

import pickle

import numpy as np
import pytest

from appa_learn import APPARegressor
from tests.estimators.support import ESTIMATORS, assert_close, assert_same_model, load, small
from tests.problem.structured import CertifiedNorm, Norm

APPA_CLASSES = [cls for cls in ESTIMATORS if "APPA" in cls.__name__]


@pytest.mark.parametrize("cls", APPA_CLASSES)
def test_every_appa_class_takes_a_penalty_object(cls):
    model, X, y = small(cls, penalty=CertifiedNorm())
    model.set_params(**({"alpha": 0.1} if "alpha" in model.get_params() else {})).fit(X, y)
    assert model.converged_ and model.dual_gap_ <= model.tol * model.objective_
    assert_close(pickle.loads(pickle.dumps(model)).predict(X), model.predict(X), 0)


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
