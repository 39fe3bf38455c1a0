"""A sample of chunks, as the estimators see it."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from .._problem import Loss
from .._problem.arrays import Array
from .._problem.inputs import refuse_non_finite_dense
from .._problem.sample import Sample
from .dataset import ChunkedData
from .design import ChunkedDesign


def _reweigh(weights: Array, codes: Array | None, factors: Array) -> Array:
    return weights * factors[0 if codes is None else codes]


def _column(y: Array, k: int | slice) -> Array:
    return np.ascontiguousarray(y if y.ndim == 1 else y[:, k])


class ChunkedSample(Sample):
    def __init__(
        self,
        chunks: Any,
        n_features: int,
        labels: Array | None,
        target_shape: tuple[int, ...],
        totals: Array,
    ) -> None:
        self.chunks, self.n_features, self.labels = chunks, n_features, labels
        self.target_shape, self.totals = target_shape, totals

    def design(
        self, factors: Array | None, fit_intercept: bool, centre: bool, n_threads: int
    ) -> ChunkedDesign:
        chunks, factors = self.chunks, np.ones(len(self.totals)) if factors is None else factors
        codes = None if self.labels is None else chunks.y
        return ChunkedDesign(
            chunks.cluster,
            chunks.X,
            chunks.cluster.map(_reweigh, chunks.weights, codes, factors / (factors @ self.totals)),
            chunks.column_edges,
            fit_intercept,
            centre,
            partial(refuse_non_finite_dense, names=self.names),
        )

    def dataset(self, design: Any, loss: Loss, targets: int | slice | Array) -> ChunkedData:
        chunks = self.chunks
        if not isinstance(targets, np.ndarray):
            return ChunkedData(design, chunks.cluster.map(_column, chunks.y, targets), loss)
        return ChunkedData(design, chunks.cluster.map(np.take, targets, chunks.y), loss)
