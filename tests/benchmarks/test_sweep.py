"""The sweep, against contestants whose time and error are formulas."""

import pytest

from benchmarks.sweep import REPEATS, Fit, sweep
from benchmarks.worker import Failed


def contestant(seconds, error=lambda tol: tol):
    def fit(tol, cap):
        return None if seconds(tol) > cap else Fit(tol, seconds(tol), error(tol))

    return fit


@pytest.mark.parametrize("start", [1e-2, 1e-4, 1e-7])
def test_the_loosest_tolerance_that_reaches_the_target_counts(start):
    outcome = sweep(contestant(lambda tol: 3 + tol**-0.1), start, target=2e-4, cap=60)
    assert (outcome.status, outcome.best.tol) == ("reached", 1e-4)


@pytest.mark.parametrize("cap", [60, 9])
def test_a_near_miss_is_not_charged_a_whole_decade(cap):
    outcome = sweep(contestant(lambda tol: 0.002 / tol), 1e-3, target=9e-4, cap=cap)
    assert outcome.best.tol == 6e-4


def test_a_narrow_miss_that_repeats_is_refined_again():
    fit = contestant(lambda tol: 9 if tol > 2e-8 else 99, lambda tol: 1.1e-6 * (tol > 5e-8))
    outcome = sweep(fit, 1e-7, target=1e-6, cap=60)
    assert (outcome.status, outcome.seconds) == ("reached", 9)


@pytest.mark.parametrize(("seconds", "fits"), [(0.01, REPEATS), (5.0, 1)])
def test_only_short_fits_are_repeated(seconds, fits):
    outcome = sweep(contestant(lambda tol: seconds), None, target=1e-6, cap=60)
    assert len(outcome.fits) == fits


def test_a_slow_contestant_is_capped():
    outcome = sweep(contestant(lambda tol: 0.01 / tol), 1e-1, target=1e-6, cap=5)
    assert (outcome.status, outcome.seconds, outcome.best) == ("capped", 5, None)


@pytest.mark.parametrize("error", [1e-3, float("nan")])
def test_a_contestant_that_stalls_or_diverges_misses(error):
    outcome = sweep(contestant(lambda tol: 1, lambda tol: error), 1e-3, target=1e-6, cap=60)
    assert outcome.status == "missed"


def test_a_failure_is_reported():
    def fit(tol, cap):
        raise Failed("no such solver")

    outcome = sweep(fit, 1e-3, target=1e-6, cap=60)
    assert (outcome.status, outcome.message) == ("failed", "no such solver")
