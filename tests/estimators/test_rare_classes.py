"""Classes without weight, and classes that a fold lacks."""

import numpy as np
import pytest
from scipy.special import logsumexp
from sklearn.base import clone
from sklearn.calibration import CalibratedClassifierCV
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import brier_score_loss, log_loss, make_scorer, roc_auc_score
from sklearn.model_selection import StratifiedKFold

from appa_learn import (
    AdaptRegLogisticRegression,
    AdaptSmoothSVC,
    APPAClassifier,
    APPAClassifierCV,
    regularization_path,
)
from tests.estimators.support import assert_close, assert_same_model, load

pytestmark = pytest.mark.filterwarnings("ignore:The least populated class")

MARGIN_LOSSES = {
    "log_loss": lambda m: np.logaddexp(0, -m),
    "hinge": lambda m: np.maximum(1 - m, 0),
    "squared_error": lambda m: (1 - m) ** 2 / 2,
}


def objective(model, X, y, weights):
    """P at the returned model, over all classes."""
    z, own = X @ model.coef_.T + model.intercept_, y[:, None] == model.classes_
    if model.loss == "log_loss" and z.shape[1] > 1:
        losses = logsumexp(z - z[own][:, None], axis=1)
    else:
        losses = MARGIN_LOSSES[model.loss](np.where(own[:, -z.shape[1] :], z, -z)).sum(axis=1)
    l1, l2 = np.abs(model.coef_).sum(), (model.coef_**2).sum() / 2
    penalty = model.l1_ratio * l1 + (1 - model.l1_ratio) * l2
    return np.average(losses, weights=weights) + model.alpha * penalty


@pytest.mark.parametrize("fit_intercept", [True, False])
@pytest.mark.parametrize("loss", MARGIN_LOSSES)
@pytest.mark.parametrize("n_classes, weighted", [(3, [0, 2]), (3, [1]), (2, [0]), (2, [1])])
def test_every_class_keeps_its_place_and_the_gap_is_true(n_classes, weighted, loss, fit_intercept):
    X, y = load("iris")
    y = y % n_classes
    weights = 1.0 * np.isin(y, weighted)
    model = APPAClassifier(loss, alpha=0.05, fit_intercept=fit_intercept, tol=1e-7, random_state=0)
    nearby = clone(model).fit(X, y, weights + 1e-7)
    model.fit(X, y, weights)
    assert model.classes_.tolist() == list(range(n_classes)) and model.converged_
    assert model.coef_.shape == nearby.coef_.shape and np.isfinite(model.intercept_).all()
    assert model.objective_ == pytest.approx(objective(model, X, y, weights), rel=1e-9, abs=0)
    assert model.objective_ - model.dual_gap_ <= objective(nearby, X, y, weights) + 1e-15
    if fit_intercept:
        assert set(model.predict(X)) == set(weighted)
    path = regularization_path(model, X, y, [1.0, 0.05], sample_weight=weights)
    assert path.objectives[1] == pytest.approx(model.objective_, rel=1e-6)
    np.testing.assert_allclose(path.intercepts[1], model.intercept_, rtol=1e-3, atol=1e-2)


def test_a_weightless_class_stays_out_when_all_scores_are_far_from_zero():
    X, y = load("iris")
    weights = 1.0 * (y != 0)
    model = APPAClassifier(alpha=0.01, l1_ratio=1.0, positive=True)
    for shifted in (X + 1e5, X - 1e5):
        assert not model.fit(shifted, y, weights).predict_proba(shifted)[:, 0].any()
        assert model.objective_ == pytest.approx(objective(model, shifted, y, weights))


def test_the_other_classes_get_scikit_learns_model():
    X, y = load("wine")
    ours = AdaptRegLogisticRegression(class_weight={1: 0}, tol=1e-12).fit(X, y)
    theirs = LogisticRegression(class_weight={1: 0}, tol=1e-10, max_iter=1000).fit(X, y)
    assert_close(ours.coef_, theirs.coef_, 1e-4)
    assert_close(ours.predict_proba(X), theirs.predict_proba(X), 1e-4)


def test_balanced_weights_share_the_total_among_the_classes_that_have_any():
    X, y = load("wine")
    kept = y != 0
    model = AdaptRegLogisticRegression(class_weight="balanced", tol=1e-12).fit(X, y, kept)
    # Two multinomial classes each pay for half of the binary model, so half the penalty in all.
    binary = LogisticRegression(C=2, class_weight="balanced", solver="newton-cholesky", tol=1e-12)
    assert_close(model.predict_proba(X)[:, 1:], binary.fit(X[kept], y[kept]).predict_proba(X))


@pytest.mark.parametrize("model", [AdaptRegLogisticRegression(), AdaptSmoothSVC()])
def test_calibration_is_not_misled(model):
    X, y = load("iris")
    calibrated = CalibratedClassifierCV(model).fit(X, y, sample_weight=1.0 * (y != 1))
    assert calibrated.score(X[y != 1], y[y != 1]) == 1


@pytest.mark.parametrize("cls", [AdaptRegLogisticRegression, AdaptSmoothSVC])
def test_a_warm_start_follows_a_class_out_and_back(cls):
    X, y = load("iris")
    warm = cls(warm_start=True, tol=1e-10, random_state=0)
    for class_weight in (None, {1: 0}, {1: 0.01}):
        warm.set_params(class_weight=class_weight).fit(X, y)
        assert_same_model(warm, clone(warm).fit(X, y), 1e-3)


def auc_of_present_classes(y, probabilities):
    present = np.unique(y)
    shares = probabilities[:, present] / probabilities[:, present].sum(axis=1, keepdims=True)
    return np.mean([roc_auc_score(y == k, shares[:, i]) for i, k in enumerate(present)])


@pytest.mark.parametrize("rare", [[70, 120], [70]])
@pytest.mark.parametrize(
    "scoring, metric",
    [
        ("neg_log_loss", lambda y, p: -log_loss(y, p, labels=range(4))),
        ("neg_brier_score", lambda y, p: -brier_score_loss(y, p, labels=range(4))),
        (
            make_scorer(log_loss, response_method="predict_proba", greater_is_better=False),
            lambda y, p: -log_loss(y, p, labels=range(4)),
        ),
        ("roc_auc_ovr", auc_of_present_classes),
    ],
)
def test_a_fold_that_lacks_a_class_is_scored_on_probabilities(rare, scoring, metric):
    X, y = load("iris")
    y = np.where(np.isin(np.arange(150), rare), 3, y)
    model = APPAClassifierCV(alphas=[0.01], scoring=scoring, cv=3, tol=1e-12).fit(X, y)
    plain, expected = APPAClassifier(alpha=0.01, tol=1e-12), []
    for train, test in StratifiedKFold(3).split(X, y):
        probabilities = np.zeros((len(test), 4))
        probabilities[:, np.unique(y[train])] = plain.fit(X[train], y[train]).predict_proba(X[test])
        expected.append(metric(y[test], probabilities))
    assert_close(model.score_path_[0], expected)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.UndefinedMetricWarning")
def test_folds_without_a_score_are_left_out_of_the_mean():
    X, y = load("iris")[0], np.isin(np.arange(150), [117, 131])
    model = APPAClassifierCV(alphas=[1.0, 0.1], scoring="roc_auc").fit(X, y)
    assert np.isnan(model.score_path_).sum(axis=1).tolist() == [3, 3]
    assert model.best_score_ == pytest.approx(np.nanmean(model.score_path_, axis=1).max())
