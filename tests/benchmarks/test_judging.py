"""The objective that judges every contestant, and the ratios drawn from it."""

import numpy as np
import pytest
from scipy import sparse
from sklearn import metrics

from benchmarks.races import RACES, Race, objective
from benchmarks.summary import ratio

rng = np.random.default_rng(0)
X = rng.standard_normal((30, 4))


@pytest.mark.parametrize("layout", [np.asarray, sparse.csr_matrix])
@pytest.mark.parametrize(
    ("loss", "metric"),
    [
        ("squared_error", lambda y, z: metrics.mean_squared_error(y, z) / 2),
        ("absolute_error", metrics.mean_absolute_error),
        ("log_loss", lambda y, z: metrics.log_loss(y, 1 / (1 + np.exp(-z)))),
        ("hinge", metrics.hinge_loss),
        ("quantile", lambda y, z: metrics.mean_pinball_loss(y, z, alpha=0.9)),
    ],
)
def test_objective_matches_scikit_learn_metrics(loss, metric, layout):
    race = Race("", "", loss, alpha=0.1, l1_ratio=0.25, optimum=1, quantile=0.9)
    y, w = np.sign(X[:, 0]), np.array([1.0, -2.0, 0.0, 0.0])
    expected = metric(y, X @ w + 0.5) + 0.1 * (0.25 * 3 + 0.75 * 5 / 2)
    assert objective(race, layout(X), y, w, 0.5) == pytest.approx(expected)


def test_multinomial_objective():
    race = Race("", "", "log_loss", alpha=0, l1_ratio=0, optimum=1)
    y, W, b = np.arange(30) % 3, X[:3], np.array([0.0, 1.0, -1.0])
    odds = np.exp(X @ W.T + b)
    expected = metrics.log_loss(y, odds / odds.sum(axis=1, keepdims=True))
    assert objective(race, X, y, W, b) == pytest.approx(expected)


def test_a_gap_is_judged_up_to_the_last_digit_of_the_optimum():
    race = RACES["logistic-fashion"]
    assert race.gap_is_true(race.optimum + 4e-11, gap=0)
    assert not race.gap_is_true(race.optimum + 1e-8, gap=9e-9)


def test_ratio_ignores_capped_peers_and_scores_our_miss_as_zero():
    def outcome(status, seconds):
        return {"status": status, "seconds": seconds, "best": status == "reached"}

    peers = {"a": outcome("reached", 6.0), "b": outcome("capped", 1.0)}
    assert ratio({"peers": peers, "ours": outcome("reached", 2.0)}) == 3
    assert ratio({"peers": peers, "ours": outcome("capped", 2.0)}) == 0
