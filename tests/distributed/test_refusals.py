"""Bad input gets the error that it gets in memory; what cannot work on Dask is refused at once."""

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from appa_learn import APPAClassifier, APPARegressor, DualAPPARegressor
from appa_learn.solvers import ASDCA, Solver
from tests.distributed.support import from_pieces, make_data, never_computed, split

pytestmark = pytest.mark.usefixtures("local")


def assert_same_error(estimator, in_memory, on_dask):
    with pytest.raises(ValueError) as expected:
        estimator.fit(*in_memory)
    with pytest.raises(ValueError) as found:
        estimator.fit(*on_dask)
    assert str(found.value) == str(expected.value)


@pytest.mark.parametrize("value", [np.nan, np.inf, 1e200])
@pytest.mark.parametrize("convert", [np.asarray, sparse.csr_array])
def test_an_unusable_value_in_one_chunk(value, convert):
    X, y, _ = make_data()
    X[100, 3] = value
    assert_same_error(APPARegressor(), (convert(X), y), (split(X, 3, convert), y))


def test_nan_in_a_chunk_without_weight():
    X, y, _ = make_data()
    X[100, 3], weights = np.nan, np.arange(120) < 60
    assert_same_error(APPARegressor(), (X, y, weights), (split(X, 3), y, weights))


@pytest.mark.parametrize("value", [np.nan, pd.array(["text"] * 120, dtype="string[pyarrow]")])
def test_a_frames_bad_column_is_named(value):
    X, y, _ = make_data()
    table = pd.DataFrame(X).add_prefix("x").assign(bad=value)
    assert_same_error(APPARegressor(), (table, y), (dd.from_pandas(table, 3), y))


@pytest.mark.parametrize(
    ("estimator", "y"),
    [
        (APPARegressor(), np.append(np.ones(119), np.nan)),
        (APPARegressor(), np.append(np.ones(119), 1e200)),
        (APPARegressor(), np.ones(119)),
        (APPAClassifier(), np.ones(120)),
        (APPAClassifier(), np.linspace(0, 1, 120)),
        (APPARegressor(solver=ASDCA(batch_size=121)), np.ones(120)),
        (DualAPPARegressor(solver="acm"), np.ones(120)),
    ],
)
def test_bad_targets_and_settings(estimator, y):
    X = make_data()[0]
    assert_same_error(estimator, (X, y), (split(X, 3), da.from_array(y, 50)))


@pytest.mark.parametrize("weights", [np.zeros(120), np.ones(121), np.full(120, np.nan)])
def test_bad_weights(weights):
    X, y, _ = make_data()
    assert_same_error(APPARegressor(), (X, y, weights), (split(X, 3), y, da.from_array(weights, 7)))


def test_faults_of_the_collections():
    X, y, _ = make_data()
    corrupt = sparse.csr_array(X[60:])
    corrupt.indices[5] = 99
    words = np.array(["a", "b"] * 30, dtype=object)
    for message, arguments in [
        ("every chunk of X is empty", (split(X[:0], [0]), y[:0])),
        ("Expected a 2D array", (da.from_array(y), y > 10)),
        ("number of columns", (from_pieces([X[:60], X[60:, :5]]), y > 10)),
        ("corrupt", (from_pieces([sparse.csr_array(X[:60]), corrupt]), y > 10)),
        ("Negative values", (split(X, 2), y > 10, da.from_array(10 - y))),
        ("requires y", (split(X, 2), None)),
        ("text in some chunks", (split(X, 2), from_pieces([words, np.arange(60)]))),
    ]:
        with pytest.raises(ValueError, match=message):
            APPAClassifier().fit(*arguments)


@pytest.mark.parametrize("solver", ["sdca", "svrg", "apcg", Solver()])
def test_solvers_that_need_all_rows_are_refused_before_any_is_read(solver):
    with pytest.raises(ValueError, match="needs the data in memory.*'acm' or 'asdca'"):
        APPARegressor(solver=solver).fit(never_computed((9, 2)), never_computed((9,)))
