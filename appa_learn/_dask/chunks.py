"""From Dask collections, however they are chunked, to chunks of whole rows that line up."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise
from typing import Any

import dask
import dask.array as da
import numpy as np
from scipy import sparse

from .._problem.arrays import Array
from .cluster import Cluster, Spread


def is_frame(collection: Any) -> bool:
    """Whether it is a Dask frame or series."""
    return not isinstance(collection, da.Array)


def check_collection(collection: Any, name: str, dimensions: tuple[int, ...]) -> None:
    if not hasattr(type(collection), "ndim"):
        kind = type(collection).__name__
        raise ValueError(f"{name} is a Dask {kind}, but must be a Dask array or frame.")
    if collection.ndim not in dimensions:
        wanted = " or ".join(f"{count}D" for count in dimensions)
        raise ValueError(f"Expected a {wanted} array for {name}, got a {collection.ndim}D one.")


def join_columns(pieces: Sequence[Any]) -> Any:
    if len(pieces) == 1:
        return pieces[0]
    if any(sparse.issparse(piece) for piece in pieces):
        return sparse.hstack([sparse.csr_array(piece) for piece in pieces], format="csr")
    return np.hstack(pieces)


def join_rows(*pieces: Any) -> Any:
    if len(pieces) == 1:
        return pieces[0]
    if sparse.issparse(pieces[0]):
        return sparse.vstack(pieces, format="csr")
    return np.concatenate(pieces)


def row_chunks(collection: Any, read: Callable[[Any], Any]) -> list[Any]:
    """The delayed `read(chunk)` for chunks of whole rows."""
    grid = collection.to_delayed()
    if is_frame(collection) or collection.ndim == 1:
        rows = [[piece] for piece in grid]
    else:
        # Chunks that are split by columns are split as often by rows, so they keep their size.
        count, cut = grid.shape[1], dask.delayed(_cut_rows, pure=False)
        rows = [
            [cut(piece, index, count) if count > 1 else piece for piece in row]
            for row in grid
            for index in range(count)
        ]
    reader = dask.delayed(partial(_read_joined, read), name="read_rows", pure=False)
    return [reader(*row) for row in rows]


def _cut_rows(piece: Any, index: int, count: int) -> Any:
    piece, n_rows = piece.tocsr() if sparse.issparse(piece) else piece, piece.shape[0]
    return piece[n_rows * index // count : n_rows * (index + 1) // count]


def _read_joined(read: Callable[[Any], Any], *pieces: Any) -> Any:
    return read(join_columns(pieces))


def edges_of(lengths: Sequence[int] | Array) -> Array:
    return np.concatenate([[0], np.cumsum(lengths)]).astype(np.int64)


def realign(cluster: Cluster, source: Spread, have: Array, want: Array) -> Spread:
    """Cut a vector whose chunks end at the edges `have` into non-empty chunks at `want`."""
    calls = []
    for start, stop in pairwise(want):
        first, last = np.searchsorted(have, [start, stop - 1], side="right") - 1
        pieces = [source.parts[at] for at in range(first, last + 1) if have[at] < have[at + 1]]
        calls.append((start - have[first], stop - have[first], *pieces))
    return cluster.tasks(_span, calls)


def _span(start: int, stop: int, *pieces: Array) -> Array:
    whole = join_rows(*pieces)
    # A view would keep all of its base alive.
    return whole if stop - start == len(whole) else whole[start:stop].copy()
