"""Checking the arguments of `fit` chunk by chunk, with the checks that data in memory gets."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
from scipy import sparse

from .._problem import check_compressed, inputs
from .._problem.arrays import Array
from .chunks import edges_of, is_frame, join_rows
from .cluster import Cluster, Spread
from .sample import ChunkedSample
from .table import read_table
from .together import Source


@dataclass(frozen=True)
class Chunks:
    """Non-empty chunks of rows that line up. `y` holds targets, or positions among the labels."""

    cluster: Cluster
    X: Spread
    y: Spread
    weights: Spread
    column_edges: Array


@contextmanager
def open_sample(X: Any, y: Any, sample_weight: Any, classifier: bool) -> Iterator[ChunkedSample]:
    """Check the arguments of `fit`. What the fit puts on the cluster is freed when this is left."""
    cluster = Cluster()
    with cluster.session():
        sample = _read_sample(cluster, X, y, sample_weight, classifier)
        sample.weights = sample_weight
        yield sample


def _read_sample(
    cluster: Cluster, X: Any, y: Any, sample_weight: Any, classifier: bool
) -> ChunkedSample:
    constant = 1.0 if sample_weight is None else sample_weight
    sources = {
        "X": Source(X, (2,), _read_matrix),
        "y": Source(y, (1, 2), _read_labels if classifier else _read_targets),
    }
    if isinstance(constant, Real):
        _read_weights(np.array([constant]))
    else:
        sources["sample_weight"] = Source(sample_weight, (1,), _read_weights)
    table = read_table(cluster, sources)
    matrix, targets = table.column("X"), table.column("y")
    n_features = table.shapes["X"][1]
    if isinstance(constant, Real):
        weights = cluster.map(_constant_weights, targets, float(constant))
    else:
        weights = table.column("sample_weight")

    labels = None
    if classifier:
        labels = np.unique(join_rows(*cluster.fetch(cluster.map(np.unique, targets))))
        targets, stand_ins = cluster.map(partial(np.searchsorted, labels), targets), len(labels)
        totals = cluster.total(cluster.map(np.bincount, targets, weights, stand_ins))
        y = np.arange(stand_ins)
    else:
        totals = np.array([cluster.total(cluster.map(np.sum, weights))])
        y = np.zeros((1, *table.shapes["y"][1:]))
    chunks = Chunks(cluster, matrix, targets, weights, _column_edges(X, n_features))
    return ChunkedSample(chunks, n_features, labels, y.shape[1:], totals)


def _constant_weights(y: Array, weight: float) -> Array:
    return np.full(len(y), weight)


def _read_matrix(chunk: Any) -> Any:
    X = inputs.read_matrix(chunk)
    if not sparse.issparse(X):
        return X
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


def _column_edges(X: Any, n_features: int) -> Array:
    widths = (n_features,) if is_frame(X) else X.chunks[1]
    if np.isnan(widths).any():
        return np.unique(np.linspace(0, n_features, len(widths) + 1).astype(np.int64))
    return np.unique(edges_of(widths))
