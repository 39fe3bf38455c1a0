"""Predictions on Dask are lazy, and the model is an ordinary one."""

import pickle
import subprocess
import sys
from pathlib import Path

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.metrics import d2_tweedie_score

import appa_learn
from appa_learn import APPAClassifier, APPARegressor
from tests.distributed.support import make_data, never_computed, split

METHODS = ["predict", "decision_function", "predict_proba", "predict_log_proba"]


@pytest.mark.parametrize("n_classes", [2, 3])
@pytest.mark.parametrize("method", METHODS)
def test_classifiers_predict_lazily(local, method, n_classes):
    X, _, y = make_data(n_classes=n_classes)
    predict = getattr(APPAClassifier().fit(X, np.array(["a", "bb", "c"])[y]), method)
    expected = predict(X)
    lazy = predict(never_computed(X.shape))
    assert (lazy.shape, lazy.dtype) == (expected.shape, expected.dtype)
    compare = np.testing.assert_array_equal if method == "predict" else np.testing.assert_allclose
    for chunks in [
        split(X, [0, 50, 50]),
        split(X, [0, 50], sparse.csr_array),
        da.from_array(X, (50, 4)),
        da.from_array(X, (50, 4)).map_blocks(sparse.csr_matrix),
        da.from_array(X, (50, -1))[da.ones(120, dtype=bool, chunks=50)],
    ]:
        compare(predict(chunks).compute(), expected)


def test_frames_on_a_cluster(client):
    X, target, y = make_data()
    table = pd.DataFrame(X).add_prefix("x")
    frame = dd.from_pandas(table, 3)
    model = APPAClassifier().fit(frame, y)
    assert model.feature_names_in_.tolist() == list(table.columns)
    lazy = model.predict_proba(frame[frame.x0 > 0])
    assert isinstance(lazy, da.Array)
    np.testing.assert_allclose(lazy.compute(), model.predict_proba(table[table.x0 > 0]))
    labels = dd.from_pandas(pd.Series(y), 2)
    assert model.score(frame, labels, target) == pytest.approx(
        model.score(table, y, target), rel=1e-14
    )
    with pytest.raises(ValueError, match="feature names should match"):
        model.predict(frame[["x1", "x0"]])


@pytest.mark.parametrize("loss", ["squared_error", "poisson", "gamma"])
def test_a_regressors_score_is_scikit_learns(local, loss):
    X, y, _ = make_data()
    Y, weights = np.column_stack([y, np.sort(y)]), np.maximum(np.arange(120) - 40, 0)
    model = APPARegressor(loss=loss).fit(X, Y)
    power = ["squared_error", "poisson", "gamma"].index(loss)
    pairs = zip(Y.T, model.predict(X).T, strict=True)
    expected = [d2_tweedie_score(*pair, sample_weight=weights, power=power) for pair in pairs]
    with dask.config.set(num_workers=3):
        found = model.score(split(X, 3, sparse.csr_array), Y, da.from_array(weights, 50))
    assert found == pytest.approx(np.mean(expected), rel=1e-12)


def test_a_later_fit_does_not_change_a_lazy_prediction(local):
    X, y, _ = make_data()
    model = APPARegressor().fit(X, np.column_stack([y, -y]))
    expected, lazy = model.predict(X), model.predict(split(X, 3))
    model.fit(X, 2 * y)
    np.testing.assert_allclose(lazy.compute(), expected)
    assert model.score(split(X, 3), da.from_array(2 * y)) == pytest.approx(model.score(X, 2 * y))


def test_wrong_width_is_refused_at_once_and_nan_when_computed(local):
    X, y, _ = make_data()
    model = APPARegressor().fit(X, y)
    with pytest.raises(ValueError, match="has 5 features"):
        model.predict(never_computed((9, 5)))
    X[100, 2] = np.nan
    lazy = model.predict(split(X, 3))
    with pytest.raises(ValueError, match="NaN.*column 2"):
        lazy.compute()


def test_the_default_scheduler_fits_a_model_that_loads_without_dask():
    X, _, y = make_data()
    model = APPAClassifier().fit(split(X, 3), split(y, 2), da.ones(120))
    script = (
        "import pickle, sys; sys.modules['dask'] = sys.modules['distributed'] = None\n"
        "model, X, y = pickle.load(sys.stdin.buffer)\n"
        "print(model.score(X, y), model.fit(X, y).converged_)"
    )
    done = subprocess.run(
        [sys.executable, "-c", script],
        input=pickle.dumps((model, X, y)),
        capture_output=True,
        check=True,
        cwd=Path(appa_learn.__file__).parents[1],
    )
    assert done.stdout.decode().split() == [str(model.score(X, y)), "True"]
