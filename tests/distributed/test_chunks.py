"""Chunks as they really come give the optimum that the same data has in memory."""

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from appa_learn import APPAClassifier, APPARegressor
from appa_learn.solvers import ACM, ASDCA
from tests.distributed.support import fit_both, from_pieces, make_data, split


def dense(X, y, folder):
    return (X, y), (da.from_array(X, (32, -1)), da.from_array(y, 32))


def sparse_formats(X, y, folder):
    formats = [sparse.csr_matrix, sparse.csc_array, sparse.coo_array]
    pieces = [convert(piece) for convert, piece in zip(formats, np.split(X, 3), strict=True)]
    return (X, y), (from_pieces(pieces), da.from_array(y, 32))


def sparse_and_dense(X, y, folder):
    return (X, y), (from_pieces([sparse.csr_array(X[:30]), X[30:60], X[60:]]), y)


def uneven_and_empty(X, y, folder):
    edges = [0, 1, 70, 70, len(y)]
    return (X, y), (split(X, edges), split(y, edges))


def filtered_parquet(X, y, folder):
    # The filter empties the second file, and drops a row of NaN from the first.
    table = pd.DataFrame(X).add_prefix("x").assign(label=np.array(["no", "yes"])[y], keep=True)
    rubbish = table[:5].assign(keep=False, x0=np.nan)
    files = [pd.concat([table[:30], rubbish]), rubbish, table[30:50], table[50:]]
    for number, part in enumerate(files):
        part.to_parquet(folder / f"{number}.parquet", index=False)
    frame = dd.read_parquet(folder)
    frame, features = frame[frame.keep], list(table.columns[:-2])
    return (table[features], table.label), (frame[features], frame.label)


def masked(X, y, folder):
    keep = np.arange(len(y)) % 8 > 0
    mask = da.from_array(keep, 32)
    return (X[keep], y[keep]), (da.from_array(X, (32, -1))[mask], da.from_array(y, 32)[mask])


def one_class_a_chunk(X, y, folder):
    order, edges = np.argsort(y), [20, np.count_nonzero(y == 0)]
    return (X, y), (split(X[order], edges), split(y[order], edges))


def y_chunked_otherwise(X, y, folder):
    return (X, y), (da.from_array(X, (32, -1)), split(y, [0, 7, 7, 8, 90]))


def by_columns(X, y, folder):
    return (X, y), (da.from_array(X, (-1, X.shape[1] // 2)), da.from_array(y, 50))


def sparse_grid(X, y, folder):
    return (X, y), (da.from_array(X, (48, X.shape[1] // 2)).map_blocks(sparse.csr_array), y)


KINDS = [
    *(dense, sparse_formats, sparse_and_dense, uneven_and_empty, filtered_parquet, masked),
    *(one_class_a_chunk, y_chunked_otherwise, by_columns, sparse_grid),
]


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_on_a_cluster(client, kind, tmp_path):
    X, _, y = make_data(96)
    fit_both(APPAClassifier(alpha=0.01), *kind(X, y, tmp_path), tol=1e-8)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("solver", "n_columns", "note"),
    [
        (ASDCA(batch_size=48), 6, "split by examples"),
        (ASDCA(batch_size=24), 200, "split by features"),
        (ACM(dual=True, cost_ratio=2), 6, "solver acm"),
        (ACM(rule="mult", cost_ratio=2, memory_limit=1e-4), 6, "blocks of columns"),
    ],
    ids=["examples", "features", "row blocks", "column blocks"],
)
def test_each_kind_with_each_split(local, kind, solver, n_columns, note, tmp_path, capsys):
    X, _, y = make_data(96, n_columns)
    # As well conditioned at either width.
    fit_both(APPAClassifier(alpha=n_columns / 6, solver=solver, verbose=1), *kind(X, y, tmp_path))
    assert note in capsys.readouterr().out


@pytest.mark.parametrize(
    ("solver", "n_columns", "note"),
    [
        (ASDCA(), 6, "split by examples"),
        (ASDCA(batch_size=24), 60, "split by features"),
        (ACM(dual=True), 6, "solver acm"),
        (ACM(rule="add"), 6, "blocks of columns"),
    ],
    ids=["examples", "features", "row blocks", "column blocks"],
)
def test_each_split_on_a_cluster(client, solver, n_columns, note, capsys):
    X, _, y = make_data(48, n_columns)
    # A free intercept would cost ASDCA dozens of rounds. The test above has one.
    intercept = isinstance(solver, ACM)
    estimator = APPAClassifier(alpha=n_columns, solver=solver, fit_intercept=intercept, verbose=1)
    fit_both(estimator, *by_columns(X, y, None), tol=1e-4)
    assert note in capsys.readouterr().out


def test_many_chunks_make_a_deep_tree(local):
    X, y, _ = make_data(200)
    with dask.config.set({"array.chunk-size": 100}):
        fit_both(APPARegressor(), (X, y), (da.from_array(X, (2, -1)), y), tol=1e-9)


@pytest.mark.parametrize("dtype", [np.float32, np.int16, bool])
def test_other_types_and_fortran_order(local, dtype):
    X, y, _ = make_data()
    X = X.astype(dtype)
    fit_both(APPARegressor(alpha=0.1), (X, y), (split(X, [50], np.asfortranarray), y))


@pytest.mark.parametrize("convert", [np.asarray, sparse.csr_array])
def test_columns_that_are_constant_in_a_chunk_or_far_from_zero(local, convert):
    X, y, _ = make_data()
    X[:, 0] += 1e9
    X[:, 4], X[:, 5] = 0.1, np.arange(len(y)) >= 50
    model = fit_both(APPARegressor(), (X, y), (split(X, [50], convert), y), tol=1e-9)
    assert model.coef_[4] == 0


def test_duplicate_entries_are_summed_in_a_copy(local):
    X, y, _ = make_data()
    whole = sparse.csr_array(X[:50])
    parts = (np.repeat(whole.data / 2, 2), np.repeat(whole.indices, 2), 2 * whole.indptr)
    doubled = sparse.csr_array(parts, shape=whole.shape)
    fit_both(APPARegressor(), (X, y), (from_pieces([doubled, sparse.csr_array(X[50:])]), y))
    assert doubled.nnz == 2 * whole.nnz
