"""ASDCA's work on one mini-batch of rows, in NumPy and SciPy."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from .._kernels import losses
from ..problem.arrays import Array
from ..problem.dataset import Block

# Entries handled at a time: few enough to stay in cache between the two products.
_SLICE = 2**17


class Batch:
    """Some rows of the design. `columns` indexes those that they touch, or is a slice of all."""

    def __init__(self, block: Block, rows: Array) -> None:
        self.block, self.rows = block, rows
        design = block.design
        self._entries = len(rows) * design.X.size / len(block.y)
        self.columns: Array | slice = slice(None)
        self._shift, self._sparse_rows = design.shift, None
        if design.geometry.sparse and 8 * self._entries < design.geometry.size:
            self._narrow()

    def _narrow(self) -> None:
        """Renumber the columns, so that no step handles a vector as long as a row of zeros."""
        design = self.block.design
        part = design.X[self.rows]
        touched = np.concatenate([part.indices, design.centred_columns, [len(design.shift)]])
        self.columns, places = np.unique(touched, return_inverse=True)
        self._shift = design.shift[self.columns[:-1]]
        parts = (part.data, places[: part.nnz], part.indptr)
        self._sparse_rows = type(part)(parts, shape=(len(self.rows), len(self._shift)))

    def relax_duals(
        self, query: Array, u: Array, theta: float, smoothing: float, anchor: Array | None
    ) -> Array:
        """Move the rows' duals, in place, by `theta` toward the loss's derivatives at `query`.

        Returns the change of A'(weights * u) on `columns`.
        """
        design = self.block.design

        def relax(rows: Array) -> Array:
            part, shift = self._take(rows)
            offset = query[-1] * design.geometry.fit_intercept
            if shift is not None:
                offset = offset - np.einsum("j,jk->k", shift, query[:-1])
            z = np.ascontiguousarray(part @ query[:-1] + offset)
            change = theta * (derivatives(self.block, rows, z, smoothing, anchor) - u[rows])
            u[rows] += change
            change *= design.weights[rows, None]
            total, out = change.sum(axis=0), np.empty_like(query)
            out[:-1] = part.T @ change
            if shift is not None:
                out[:-1] -= shift[:, None] * total
            out[-1] = total * design.geometry.fit_intercept
            return out

        return self._over_slices(relax)

    def _take(self, rows: Array) -> tuple[Array, Array | None]:
        """The rows of X, and what is left to subtract from each."""
        design = self.block.design
        if not design.geometry.sparse:
            return design.X[rows] - design.shift, None
        return design.X[rows] if self._sparse_rows is None else self._sparse_rows, self._shift

    def _over_slices(self, function: Callable[[Array], Array]) -> Array:
        design = self.block.design
        if self._sparse_rows is not None or self._entries < 2 * _SLICE:
            return function(self.rows)
        # A sparse slice ends in a vector of all columns, so those slices are as long as can be.
        slices = 1 if design.geometry.sparse else int(self._entries // (_SLICE * design.threads.count))

        def share(rows: Array) -> Array:
            return sum(function(part) for part in np.array_split(rows, max(slices, 1)))

        return sum(design.threads.map(share, np.array_split(self.rows, design.threads.count)))


def derivatives(block: Block, rows: Array, z: Array, smoothing: float, anchor: Array | None) -> Array:
    """The smoothed loss's derivatives on some rows, whose margins are z."""
    u, anchor = np.empty_like(z), None if anchor is None else anchor[rows]
    y = block.y[rows]
    weights = block.design.weights[rows]
    losses.terms(block.loss.packed, y, weights, z, smoothing, anchor, u, np.empty_like(z), 0, len(rows))
    return u
