"""Data, ways to chunk it, and the judge that the Dask tests share."""

import os
import time

import dask
import dask.array as da
import numpy as np
import psutil
import pytest
from scipy import sparse
from sklearn.base import clone
from sklearn.callback import FitCallback


def make_data(n_rows=120, n_columns=6, n_classes=2):
    """Unscaled columns, half of whose entries are zero; a real target; and labels from it."""
    rng = np.random.default_rng(0)
    X = (rng.standard_normal((n_rows, n_columns)) + 1) * rng.uniform(0.5, 3, n_columns)
    X *= rng.random(X.shape) < 0.5
    target = X[:, :4] @ [1.0, -1.0, 0.5, 0.3] + rng.standard_normal(n_rows) + 10
    cuts = np.quantile(target, np.linspace(0, 1, n_classes + 1)[1:-1])
    return X, target, np.digitize(target, cuts)


def from_pieces(pieces):
    """A Dask array whose chunks of rows are exactly these objects."""
    meta = pieces[0][:0] if isinstance(pieces[0], np.ndarray) else sparse.csr_array((0, 0))
    name = f"pieces-{np.random.default_rng().integers(2**62):x}"
    rest = pieces[0].shape[1:]
    graph = {(name, at, *[0] * len(rest)): piece for at, piece in enumerate(pieces)}
    chunks = (tuple(piece.shape[0] for piece in pieces), *[(size,) for size in rest])
    return da.Array(graph, name, chunks, meta=meta)


def split(values, edges, convert=np.asarray):
    return from_pieces([convert(piece) for piece in np.split(values, edges)])


def fit_both(estimator, in_memory, on_dask, tol=1e-6):
    """Fit on Dask, and check the model and its certificate against a tight fit in memory."""
    exact = clone(estimator).set_params(solver="auto", tol=1e-10, verbose=0).fit(*in_memory)
    fitted = clone(estimator).set_params(tol=tol, random_state=0).fit(*on_dask)
    assert_same_optimum(fitted, exact, in_memory[0], tol)
    return fitted


def assert_same_optimum(fitted, exact, X, tol):
    slack = 2e-10 * exact.objective_
    assert fitted.converged_
    assert -slack <= fitted.objective_ - exact.objective_ <= fitted.dual_gap_ + slack
    assert fitted.dual_gap_ <= tol * fitted.objective_
    # The error of the coefficients goes as the square root of the objective's.
    reach = 30 * tol**0.5 * np.abs(exact.coef_).max()
    np.testing.assert_allclose(fitted.coef_, exact.coef_, rtol=0, atol=reach)
    found, wanted = (np.asarray(X) @ each.coef_.T + each.intercept_ for each in (fitted, exact))
    np.testing.assert_allclose(found, wanted, rtol=0, atol=10 * reach)
    assert np.shape(fitted.coef_) == np.shape(exact.coef_)
    np.testing.assert_array_equal(getattr(fitted, "classes_", 0), getattr(exact, "classes_", 0))


def assert_same_search(fitted, exact, X):
    scores = "mse_path_" if hasattr(exact, "mse_path_") else "score_path_"
    np.testing.assert_allclose(fitted.alphas_, exact.alphas_)
    np.testing.assert_allclose(getattr(fitted, scores), getattr(exact, scores), rtol=2e-4)
    assert fitted.alpha_ == pytest.approx(exact.alpha_)
    assert_same_optimum(fitted, exact, X, fitted.tol)


def never_computed(shape):
    """A Dask array that raises if anything computes it."""
    return da.from_delayed(dask.delayed(divmod)(1, 0), shape, float)


def wait_until(condition, seconds=30):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "The cluster did not reach the expected state."
        time.sleep(0.02)


def kill_the_fullest_worker(client):
    """Kill, without warning, the process that holds most of the fit. Its nanny starts another."""
    held = client.has_what()
    address = max(held, key=lambda worker: len(held[worker]))
    psutil.Process(client.run(os.getpid, workers=[address])[address]).kill()


class AfterStage(FitCallback):
    """A callback that calls `action(number)` at the end of each stage."""

    def __init__(self, action):
        self.action, self.stages = action, 0

    def setup(self, estimator, context):
        pass

    def teardown(self, estimator, context):
        pass

    def on_fit_task_begin(self, estimator, context):
        pass

    def on_fit_task_end(self, estimator, context):
        if context.task_name == "stage":
            self.stages += 1
            self.action(self.stages)
