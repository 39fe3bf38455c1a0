"""The problems of a fit over chunks. `Tasks` works them out on the sample's stand-in rows."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from appa_learn._dask.dataset import ChunkedData
from appa_learn._dask.design import ChunkedDesign
from appa_learn._estimators.chunked.sample import ChunkedSample
from appa_learn._estimators.inputs import refuse_non_finite_dense
from appa_learn._estimators.tasks import Model, Tasks
from appa_learn._problem.arrays import Array


def _reweigh(weights: Array, codes: Array | None, factors: Array) -> Array:
    return weights * factors[0 if codes is None else codes]


def _column(y: Array, k: int) -> Array:
    return np.ascontiguousarray(y if y.ndim == 1 else y[:, k])


class ChunkedTasks(Tasks):
    def __init__(
        self, sample: ChunkedSample, model: Model, fit_intercept: bool, centre: bool
    ) -> None:
        self._chunks, self._totals = sample.chunks, sample.totals
        super().__init__(replace(sample, weights=sample.totals), model, fit_intercept, centre, 1)

    def _make_design(self, weights: Any) -> ChunkedDesign:
        chunks, totals = self._chunks, self._totals
        factors = weights / weights.sum() / np.where(totals > 0, totals, 1.0)
        codes = None if self.classes is None else chunks.y
        return ChunkedDesign(
            chunks.cluster,
            chunks.X,
            chunks.cluster.map(_reweigh, chunks.weights, codes, factors),
            chunks.column_edges,
            bool(self._options["fit_intercept"]),
            bool(self._options["centre"]),
            partial(refuse_non_finite_dense, names=self.sample.names),
        )

    def _make_data(self, design: Any, y: Array, k: int) -> ChunkedData:
        chunks = self._chunks
        if self.classes is None:
            return ChunkedData(design, chunks.cluster.map(_column, chunks.y, k), self._loss)
        return ChunkedData(design, chunks.cluster.map(np.take, y, chunks.y), self._loss)
