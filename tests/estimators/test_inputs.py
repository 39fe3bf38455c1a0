"""Inputs that break other libraries. Each gives the right model with default settings."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import sparse
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import Ridge

from appa_learn import AdaptRegLasso, APPAClassifier, APPARegressor
from appa_learn.solvers import ACM
from tests.estimators.support import SOLVERS, assert_close, assert_same_model, load
from tests.reference import cvxpy_minimum, objective


@pytest.fixture(params=SOLVERS)
def settings(request):
    return {"solver": request.param, "random_state": 0}


@pytest.fixture(scope="module")
def counts():
    """Small integers, half of them zero, so that every dtype and format holds them exactly."""
    rng = np.random.default_rng(0)
    X = rng.integers(1, 5, (40, 5)) * (rng.random((40, 5)) < 0.5) * 1.0
    return X, X @ [1.0, -2.0, 0.0, 0.5, 3.0] + rng.normal(size=40)


def assert_ridge_optimum(settings, given, X, y, weights=None):
    """Fit `given`, which is X in some form, and judge the model on the plain array."""
    model = APPARegressor(alpha=0.1, **settings).fit(given, y, weights)
    if weights is not None:
        X, y = X.repeat(weights, axis=0), y.repeat(weights)
    best = Ridge(alpha=0.1 * len(y)).fit(X, y)
    value, minimum = (
        objective(X, y, fit.coef_, fit.intercept_, loss="squared_error", alpha=0.1, l1_ratio=0.0)
        for fit in (model, best)
    )
    assert value <= minimum * (1 + 1e-4) + 1e-20
    assert model.objective_ == pytest.approx(value, rel=1e-9, abs=1e-20)
    return model


def test_unscaled_breast_cancer(settings):
    X, y = load("breast_cancer", scaled=False)
    problem = {"loss": "log_loss", "alpha": 1e-3, "l1_ratio": 0.0}
    model = APPAClassifier(**problem, **settings).fit(X, y)
    assert model.objective_ == pytest.approx(cvxpy_minimum(X, 2.0 * y - 1, **problem), rel=1e-4)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_a_column_of_timestamps(settings, form):
    k = np.arange(24.0)
    X = form((1.7e12 + 3.6e6 * k)[:, None])
    model = APPARegressor(**settings).fit(X, 2 + k / 2)
    assert model.coef_[0] == pytest.approx(0.5 / 3.6e6, rel=1e-6, abs=0)
    assert_close(model.predict(X), 2 + k / 2)


def test_a_huge_penalty_leaves_the_log_odds(settings):
    X = np.random.default_rng(0).normal(size=(200, 3))
    model = APPAClassifier(alpha=1e6, **settings).fit(X, np.arange(200) >= 10)
    assert model.intercept_[0] == pytest.approx(np.log(19), rel=1e-5)


@pytest.mark.parametrize("loss", ["squared_error", "absolute_error"])
def test_a_constant_target(settings, counts, loss):
    model = APPARegressor(loss, **settings).fit(counts[0], np.full(40, 7))
    assert not model.coef_.any()
    assert model.intercept_ == pytest.approx(7, rel=1e-12)


def test_degenerate_columns_give_the_least_squares_fit(settings, counts):
    X, y = counts
    wider = np.c_[X, np.full(40, 3.0), np.zeros(40), X[:, 0], X[:, 1] - 2 * X[:, 2]]
    model = APPARegressor(**settings).fit(wider, y)
    squares = np.linalg.lstsq(np.c_[X, np.ones(40)], y)[1][0]
    assert ((y - model.predict(wider)) ** 2).sum() == pytest.approx(squares, rel=1e-4)
    assert model.coef_[5] == model.coef_[6] == 0


def test_separable_classes(settings, counts):
    X = counts[0]
    y = np.where(X[:, 0] > X[:, 1], 1.0, -1.0)
    problem = {"loss": "log_loss", "alpha": 1e-6, "l1_ratio": 1.0}
    model = APPAClassifier(**problem, **settings).fit(X, y)
    assert model.objective_ == pytest.approx(cvxpy_minimum(X, y, **problem), rel=2e-4)
    with pytest.warns(ConvergenceWarning, match="separable.*Add a penalty"):
        model.set_params(alpha=0).fit(X, y)
    assert np.isfinite(model.coef_).all() and model.score(X, y) == 1


def untidy(X, cls=sparse.csr_array, index=np.int32, dtype=float):
    """A read-only matrix with each entry stored twice, in falling order."""
    tidy = cls(X)
    owner = np.repeat(np.arange(len(tidy.indptr) - 1), np.diff(tidy.indptr))
    order = np.lexsort((-tidy.indices, owner))
    tidy.data = np.c_[tidy.data[order] - 1, np.ones(tidy.nnz)].ravel().astype(dtype)
    tidy.indices = tidy.indices[order].repeat(2).astype(index)
    tidy.indptr = (2 * tidy.indptr).astype(index)
    tidy.has_canonical_format = tidy.has_sorted_indices = False
    for part in (tidy.data, tidy.indices, tidy.indptr):
        part.flags.writeable = False
    return tidy


def test_untidy_sparse_input(settings, counts):
    X, y = counts
    for given in (
        untidy(X),
        untidy(X, sparse.csr_matrix, np.int64, np.float32),
        untidy(X, dtype=np.int16),
        untidy(X, sparse.csc_array),
        untidy(X).tocoo(),
        sparse.lil_array(X),
        sparse.dok_array(X),
        sparse.bsr_array(X),
    ):
        stored = given.nnz
        model = assert_ridge_optimum(settings, given, X, y)
        assert_close(model.predict(given), model.predict(X), 1e-12)
        assert given.nnz == stored
        np.testing.assert_array_equal(given.toarray(), X)


def test_dense_layouts_and_types(settings, counts, tmp_path):
    X, y = counts
    np.save(tmp_path / "X.npy", X)
    for given in (
        np.asfortranarray(X),
        X.repeat(2, axis=1)[:, ::2],
        X[::-1].copy()[::-1],
        np.load(tmp_path / "X.npy", mmap_mode="r"),
        X.tolist(),
        X.astype(np.uint8),
        X.astype(np.float16),
        X.astype(">f8"),
        pd.DataFrame(X).astype({0: "Int64", 1: "Float32", 2: "int8"}),
        pl.DataFrame(X).cast({"column_0": pl.Int32}),
    ):
        assert_ridge_optimum(settings, given, X, y.repeat(2)[::2])
    flags = X > 0
    for given in (flags, sparse.csr_array(flags), pd.DataFrame(flags).astype("boolean")):
        assert_ridge_optimum(settings, given, 1.0 * flags, y)


@pytest.mark.parametrize(
    "encode",
    [
        lambda y: np.where(y, "yes", "no"),
        lambda y: np.where(y, "yes" * 9, "no" * 9).astype(np.dtypes.StringDType()),
        lambda y: y.tolist(),
        lambda y: pd.Series(np.where(y, "yes", "no"), dtype="category"),
        lambda y: pd.Series(np.where(y, "yes", "no"), dtype="string"),
        lambda y: pd.Series(y, dtype="boolean"),
        lambda y: pd.Series(np.where(y, 2**60 + 1, 2**60), dtype="Int64"),
        lambda y: pl.Series(np.where(y, "yes", "no")).cast(pl.Categorical),
    ],
)
def test_labels_come_back_as_they_were_given(counts, encode):
    X, y = counts[0], counts[1] > 2
    expected = APPAClassifier(alpha=0.1, random_state=0).fit(X, 1 * y)
    model = clone(expected).fit(X, encode(y))
    assert_same_model(model, expected, 1e-9)
    wanted = np.asarray(encode(expected.predict(X) == 1))
    assert list(map(repr, model.predict(X).tolist())) == list(map(repr, wanted.tolist()))


def test_integer_weights_repeat_or_drop_rows(settings, counts):
    X, y = counts
    assert_ridge_optimum(settings, X, X, y, np.arange(40) % 4)


@pytest.mark.parametrize("n_rows", [40, 8000])
def test_sparse_columns_of_any_type_and_fill_value(counts, n_rows):
    X, y = (np.resize(part, (n_rows, *part.shape[1:])) for part in counts)
    dummies = pd.get_dummies(X[:, 0], sparse=True, prefix="x")
    for frame in (
        dummies,
        dummies.assign(count=pd.arrays.SparseArray(X[:, 1], fill_value=0.0)),
        dummies.assign(count=pd.arrays.SparseArray(X[:, 1], fill_value=1.0)),
        dummies.assign(count=pd.arrays.SparseArray(X[:, 1])),
    ):
        dense = frame.sparse.to_dense().to_numpy(float)
        model = assert_ridge_optimum({}, frame, dense, y)
        assert_close(model.predict(frame), dense @ model.coef_ + model.intercept_, 1e-12)


@pytest.mark.parametrize("n_rows", [40, 2000])
@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame])
def test_columns_of_mixed_types(counts, n_rows, frame):
    X, y = (np.resize(part, (n_rows, *part.shape[1:])) for part in counts)
    columns = {"a": X[:, 0] > 0, "b": X[:, 1].astype(np.int8), "c": X[:, 2].astype(np.float32)}
    dense = np.column_stack([*columns.values()]).astype(float)
    assert_ridge_optimum({}, frame(columns), dense, y)


@pytest.mark.parametrize("loss", ["squared_error", "poisson"])
def test_unaligned_arrays(loss):
    """Dask's workers get such arrays from the wire."""
    rng = np.random.default_rng(0)
    arrays = rng.normal(size=(50, 3)), rng.random(50), rng.random(50)
    moved = [np.frombuffer(b" " + a.tobytes(), offset=1).reshape(a.shape) for a in arrays]
    assert not any(a.flags.aligned for a in moved)
    found, expected = (APPARegressor(loss, tol=1e-12).fit(*given) for given in (moved, arrays))
    assert_close(found.coef_, expected.coef_, 1e-9)


def test_an_arrow_table(counts):
    X, y = counts
    model = assert_ridge_optimum({}, pa.table(dict(zip("abcde", X.T, strict=True))), X, y)
    assert model.feature_names_in_.tolist() == list("abcde")


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_extreme_shapes(settings, counts, form):
    X, y = counts
    wide = np.random.default_rng(0).normal(size=(6, 500))
    for rows in (X[:1], X[:, :1], X * (np.arange(40) % 2)[:, None], 0 * X, wide):
        assert_ridge_optimum(settings, form(rows), rows, y[: len(rows)])


@pytest.mark.parametrize("factor", [1e-9, 1e9])
def test_the_units_of_y_and_of_the_weights_do_not_matter(settings, counts, factor):
    X, y = counts
    expected = AdaptRegLasso(0.2, **settings).fit(X, y)
    model = AdaptRegLasso(0.2 * factor, **settings).fit(X, factor * y, factor**20)
    assert model.objective_ / factor**2 == pytest.approx(expected.objective_, rel=1e-4)


def test_a_curvature_block_that_cannot_fit_in_memory():
    X = sparse.random_array((50, 200_000), density=1e-3, format="csr", random_state=0)
    y = X @ np.ones(X.shape[1])
    model = APPARegressor(alpha=0.1, random_state=0)
    assert model.fit(X, y).converged_
    with pytest.raises(ValueError, match=r"need [\d.,]+ GiB.*block_size"):
        model.set_params(solver=ACM(block_size=200_000)).fit(X, y)
