"""Checking the arguments of `fit` chunk by chunk, with the checks that data in memory gets."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from numbers import Real
from typing import Any

import dask
import numpy as np
from scipy import sparse
from sklearn.base import BaseEstimator, is_classifier
from sklearn.utils.validation import validate_data

from appa_learn._dask.chunks import check_collection, edges_of, is_frame, realign, row_chunks
from appa_learn._dask.cluster import Cluster, Each, Spread
from appa_learn._estimators import inputs
from appa_learn._problem import check_compressed
from appa_learn._problem.arrays import Array


@dataclass(frozen=True)
class Chunks:
    """Non-empty chunks of rows that line up. `y` holds targets, or positions among the labels."""

    cluster: Cluster
    X: Spread
    y: Spread
    weights: Spread
    column_edges: Array


@dataclass(frozen=True)
class ChunkedSample(inputs.Sample):
    """On the client, one row stands for each label, or for all rows in regression.

    That is all that class weights and the scaling of `C` depend on. `totals` are those rows'
    weights; `weights` is the user's own collection.
    """

    totals: Array
    chunks: Chunks


def read_sample(
    cluster: Cluster, estimator: Any, X: Any, y: Any, sample_weight: Any
) -> ChunkedSample:
    """Check the arguments of `fit`, and record the features' count and names on the estimator."""
    inputs.check_target_given(estimator, y)
    check_collection(X, "X", (2,))
    classifier = is_classifier(estimator)
    constant = 1.0 if sample_weight is None else sample_weight
    vectors = [_delayed(y, "y", (1, 2), _read_labels if classifier else _read_targets)]
    if isinstance(constant, Real):
        _read_weights(np.array([constant]))
    else:
        vectors.append(_delayed(sample_weight, "sample_weight", (1,), _read_weights))
    matrix, *loaded = cluster.load(row_chunks(X, _read_matrix), *vectors)
    calls = [(part, False) for spread in (matrix, *loaded) for part in spread.parts]
    if classifier:
        at = slice(len(matrix), len(matrix) + len(loaded[0]))
        calls[at] = [(part, True) for part in loaded[0].parts]
    outlines = iter(cluster.fetch(cluster.tasks(_outline, calls)))
    of_X, of_y, *of_weights = ([next(outlines) for _ in each.parts] for each in (matrix, *loaded))

    lengths = np.array([outline.shape[0] for outline in of_X], dtype=np.int64)
    kept = np.flatnonzero(lengths)
    n_rows, n_features = int(lengths.sum()), _width(of_X)
    _record_features(estimator, X, n_features)
    y_edges = edges_of([outline.shape[0] for outline in of_y])
    inputs.check_same_length(n_rows, int(y_edges[-1]))
    edges = edges_of(lengths[kept])
    targets = realign(cluster, loaded[0], y_edges, edges)
    if of_weights:
        weight_edges = edges_of([outline.shape[0] for outline in of_weights[0]])
        if weight_edges[-1] != n_rows:
            raise ValueError(
                f"sample_weight must have one value per row, shape ({n_rows},). "
                f"Got shape ({weight_edges[-1]},)."
            )
        weights = realign(cluster, loaded[1], weight_edges, edges)
    else:
        weights = cluster.map(np.full, Each(lengths[kept]), float(constant))
    matrix = cluster.select(matrix, kept)
    if len({of_X[at].sparse for at in kept}) > 1:
        matrix = cluster.map(sparse.csr_array, matrix)
    targets, weights = (cluster.map(_beside, vector, matrix) for vector in (targets, weights))

    labels = None
    if classifier:
        labels = _merge_labels([outline.labels for outline in of_y if outline.shape[0]])
        targets, stand_ins = cluster.map(partial(np.searchsorted, labels), targets), len(labels)
        totals = cluster.total(cluster.map(np.bincount, targets, weights, stand_ins))
        y = np.arange(stand_ins)
    else:
        totals = np.array([cluster.total(cluster.map(np.sum, weights))])
        y = np.zeros((1, *next(outline.shape[1:] for outline in of_y if outline.shape[0])))
    chunks = Chunks(cluster, matrix, targets, weights, _column_edges(X, n_features))
    names = getattr(estimator, "feature_names_in_", None)
    return ChunkedSample(np.empty((0, n_features)), y, sample_weight, labels, names, totals, chunks)


@dataclass(frozen=True)
class _Outline:
    shape: tuple[int, ...]
    sparse: bool
    labels: Array | None


def _outline(chunk: Any, labelled: bool) -> _Outline:
    return _Outline(chunk.shape, sparse.issparse(chunk), np.unique(chunk) if labelled else None)


def _beside(vector: Array, X: Any) -> Array:
    """Depending on X puts the vector on X's worker. Otherwise it would keep being sent there."""
    return vector


def _delayed(vector: Any, name: str, dimensions: tuple[int, ...], read: Any) -> list[Any]:
    if not dask.is_dask_collection(vector):
        return [dask.delayed(read(vector), traverse=False, pure=False)]
    check_collection(vector, name, dimensions)
    return row_chunks(vector, read)


def _read_matrix(chunk: Any) -> Any:
    if chunk.shape[0] == 0:
        return np.empty(chunk.shape)
    X = inputs.read_matrix(BaseEstimator(), chunk, reset=True)
    if not sparse.issparse(X):
        return np.require(X, requirements=("C", "A", "E"))
    check_compressed(X)
    # A new object, since SciPy caches the answer to the next question on it.
    X = sparse.csr_array((X.data, X.indices, X.indptr), shape=X.shape)
    if not X.has_canonical_format:
        X = X.copy()
        X.sum_duplicates()
    return X


def _read_labels(chunk: Any) -> Array:
    if np.shape(chunk)[:1] == (0,):
        return np.empty(0)
    labels, positions = inputs.read_labels(chunk)
    return labels[positions]


def _read_targets(chunk: Any) -> Array:
    return np.empty(0) if np.shape(chunk)[:1] == (0,) else inputs.read_targets(chunk)


def _read_weights(chunk: Any) -> Array | None:
    if len(chunk) == 0:
        return np.empty(0)
    return inputs.read_weights(chunk, "sample_weight", len(chunk), "a chunk's row")


def _merge_labels(found: list[Array]) -> Array:
    if len({labels.dtype.kind in "OUST" for labels in found}) > 1:
        raise ValueError("Unknown label type: y is text in some chunks and numbers in others.")
    return np.unique(np.concatenate(found))


def _width(outlines: list[_Outline]) -> int:
    widths = sorted({outline.shape[1] for outline in outlines if outline.shape[0]})
    if not widths:
        raise ValueError("Found array with 0 sample(s): every chunk of X is empty.")
    if len(widths) > 1:
        raise ValueError(f"The chunks of X differ in their number of columns: {widths}.")
    return widths[0]


def _record_features(estimator: Any, X: Any, n_features: int) -> None:
    empty = X._meta if is_frame(X) else np.empty((0, n_features))
    validate_data(estimator, empty, reset=True, skip_check_array=True)


def _column_edges(X: Any, n_features: int) -> Array:
    widths = (n_features,) if is_frame(X) else X.chunks[1]
    if np.isnan(widths).any():
        return np.unique(np.linspace(0, n_features, len(widths) + 1).astype(np.int64))
    return np.unique(edges_of(widths))
