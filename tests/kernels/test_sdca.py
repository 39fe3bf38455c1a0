"""The SDCA kernel against Prox-SDCA with the primal point rebuilt at every step."""

from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose

from appa_learn._kernels.rows import Rows
from appa_learn._kernels.sdca import sdca_steps
from tests.kernels.inputs import (
    N_COLUMNS,
    N_ROWS,
    PENALTIES,
    SHIFT,
    STORAGES,
    Setting,
    X,
    plain_matrix,
    setting,
)
from tests.kernels.plain import KINKED, LOSSES


@cache
def plain_sdca(s, centred):
    A, u = plain_matrix(centred), s.u.copy()
    for i in s.order:
        x = s.shrink(s.image(A, u))
        u[i] = s.dual_step(i, A[i] @ x, u[i], s.weights[i] * (A[i] ** 2 @ s.metric))
    return u


def run_kernel(s, rows, storage, order, moved=None):
    u, image = s.u.copy(), storage.coefficients(s.image(plain_matrix(storage.centred), s.u))
    return u, image, *sdca_steps(rows, *s.arguments(), u, image, order, moved, 1e-13)


@pytest.mark.parametrize("loss", LOSSES)
def test_matches_the_plain_method(rows, storage, loss):
    for penalty in PENALTIES:
        s = setting(loss, penalty)
        u, image, _, _ = run_kernel(s, rows, storage, s.order)
        expected = plain_sdca(s, storage.centred)
        assert_allclose(u, expected, atol=1e-10, rtol=0)
        assert_allclose(image, s.image(plain_matrix(storage.centred), expected), atol=1e-10, rtol=0)


@pytest.mark.parametrize("loss", KINKED)
def test_needs_no_smoothing_at_kinks(rows, storage, loss):
    s = Setting(loss, "l2")
    s.smoothing, s.anchor = 0.0, None
    u = run_kernel(s, rows, storage, s.order)[0]
    assert_allclose(u, plain_sdca(s, storage.centred), atol=1e-10, rtol=0)


def test_gain_is_the_rise_of_a_quadratic_dual(rows, storage):
    s, A = setting("squared_error", "l2"), plain_matrix(storage.centred)

    def dual(u):
        conjugates = u[:, 0] * s.y + u[:, 0] ** 2 / 2
        return -s.weights @ conjugates - (s.image(A, u)[:, 0] ** 2 / s.metric).sum() / 2

    u, _, gain, _ = run_kernel(s, rows, storage, s.order)
    assert gain == pytest.approx(dual(u) - dual(s.u), rel=1e-10)


def test_lists_the_rows_that_moved(rows, storage):
    s, order = setting("smooth_hinge", "l2"), np.arange(24)[::-1].copy()
    moved = np.empty_like(order)
    u, _, _, count = run_kernel(s, rows, storage, order, moved)
    assert 0 < count < len(order)
    assert list(moved[:count]) == [i for i in order if u[i, 0] != s.u[i, 0]]


@cache
def long_setting(loss, penalty):
    s = Setting(loss, penalty)
    s.order = np.resize(s.order, 301)
    return s


@pytest.mark.parametrize("storage", [s for s in STORAGES if s.sparse], ids=str, indirect=True)
@pytest.mark.parametrize(("loss", "penalty"), [("huber", "l2"), ("multinomial", "l1")])
def test_long_runs_on_wide_sparse_data_which_repack_the_columns(storage, loss, penalty):
    s, A, extra = long_setting(loss, penalty), plain_matrix(storage.centred), 8200

    def widen(vector):
        return None if vector is None else np.insert(vector, [0] * extra, 1.0, axis=0)

    values, indices, offsets = storage.arrays(X)
    shift = np.append(np.zeros(extra), SHIFT * storage.centred)
    rows = Rows(
        (N_ROWS, extra + N_COLUMNS), values, indices + extra, offsets, shift, storage.centred
    )
    arguments, u, image = s.arguments(), s.u.copy(), widen(s.image(A, s.u))
    sdca_steps(rows, *arguments[:-3], *map(widen, arguments[-3:]), u, image, s.order, None, 1e-13)
    expected = plain_sdca(s, storage.centred)
    assert_allclose(u, expected, atol=1e-10, rtol=0)
    assert_allclose(image, widen(s.image(A, expected)), atol=1e-10, rtol=0)
