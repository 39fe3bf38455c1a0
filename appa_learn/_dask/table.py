"""X and its vectors as blocks of the same rows, which come out the same if they are recomputed."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from operator import getitem
from typing import Any, NamedTuple
from zlib import crc32

import numpy as np
from scipy import sparse

from .._problem.arrays import Array
from .chunks import edges_of, join_rows
from .cluster import Cluster, Spread
from .together import Bundle, Source, delayed_bundles

# The rows of a chunk that its checksum reads: enough to notice another order or another sample.
_CHECKED_ROWS = 64


@dataclass(frozen=True)
class Table:
    """Non-empty blocks, each a dict with its rows of every source, and the sources' shapes."""

    cluster: Cluster
    blocks: Spread
    shapes: dict[str, tuple[int, ...]]

    def column(self, name: str) -> Spread:
        return self.cluster.map(getitem, self.blocks, name)


class _Outline(NamedTuple):
    """What the client learns of a chunk. The second checksum does not depend on the rows' order."""

    shape: tuple[int, ...]
    sparse: bool
    text: bool
    checksum: int
    sum_of_hashes: int | None


def _outline(bundle: Bundle) -> dict[str, _Outline]:
    hashed = None if bundle.hashes is None else int(bundle.hashes.sum())
    return {
        name: _Outline(c.shape, sparse.issparse(c), c.dtype.kind in "OUST", _checksum(c), hashed)
        for name, c in bundle.chunks.items()
    }


def _checksum(chunk: Any) -> int:
    values = chunk.data if sparse.issparse(chunk) else chunk
    some = values[:: 1 + len(values) // _CHECKED_ROWS]
    return crc32(str(some.tolist()).encode() if some.dtype.kind in "OT" else some.tobytes())


def read_table(cluster: Cluster, sources: Mapping[str, Source]) -> Table:
    """Read the sources, of which the first is X, and match their rows by position."""
    groups = cluster.load(*delayed_bundles(sources))
    found = iter(cluster.fetch(cluster.tasks(_outline, [(p,) for g in groups for p in g.parts])))
    outlines = [[next(found) for _ in group.parts] for group in groups]
    home = {name: k for k, group in enumerate(outlines) for name in group[0]}
    chunks = {name: [bundle[name] for bundle in outlines[home[name]]] for name in sources}
    shapes = _whole_shapes(chunks)
    lengths = {name: [chunk.shape[0] for chunk in each] for name, each in chunks.items()}
    wanted = edges_of(lengths["X"])
    kept = np.flatnonzero(lengths["X"])

    # A vector that is chunked otherwise is cut to match.
    strays = {}
    for name in sources:
        if home[name] or lengths[name] != lengths["X"]:
            bundles, have = groups[home[name]].parts, edges_of(lengths[name])
            strays[name] = _recut(cluster, name, bundles, chunks[name], have, np.unique(wanted))
    as_sparse = any(chunks["X"][k].sparse for k in kept)
    calls = [
        (
            _Expected(outlines[0][k]),
            groups[0].parts[k],
            as_sparse,
            tuple(strays),
            *(stray.parts[at] for stray in strays.values()),
        )
        for at, k in enumerate(kept)
    ]
    return Table(cluster, cluster.tasks(_make_block, calls), shapes)


def _whole_shapes(chunks: Mapping[str, Sequence[_Outline]]) -> dict[str, tuple[int, ...]]:
    shapes: dict[str, tuple[int, ...]] = {}
    for name, outlines in chunks.items():
        filled = [chunk for chunk in outlines if chunk.shape[0]]
        n_rows, rests = sum(c.shape[0] for c in filled), sorted({c.shape[1:] for c in filled})
        if name == "X" and not filled:
            raise ValueError("Found array with 0 sample(s): every chunk of X is empty.")
        if len(rests) > 1:
            raise ValueError(f"The chunks of {name} differ in their number of columns: {rests}.")
        if len({chunk.text for chunk in filled}) > 1:
            raise ValueError(
                f"Unknown label type: {name} is text in some chunks and numbers in others."
            )
        wanted = shapes["X"][0] if shapes else n_rows
        if n_rows != wanted and name == "y":
            raise ValueError(
                "Found input variables with inconsistent numbers of samples: "
                f"X has {wanted} rows and y has {n_rows}."
            )
        if n_rows != wanted:
            raise ValueError(
                f"{name} must have one value per row, shape ({wanted},). Got shape ({n_rows},)."
            )
        shapes[name] = (n_rows, *rests[0])
    return shapes


@dataclass(frozen=True)
class _Expected:
    """A bundle's outline when it was first read. Dask reads it again if its worker dies."""

    outlines: dict[str, _Outline]

    def check(self, bundle: Bundle, any_order: bool) -> None:
        found = _outline(bundle)
        for name, first in self.outlines.items():
            again = found[name]._replace(checksum=first.checksum) if any_order else found[name]
            if again != first:
                raise RuntimeError(
                    f"A chunk of {name} was lost, and had other rows when Dask computed it again. "
                    "Seed whatever is random in it, or write it to storage and read that."
                )


def _recut(
    cluster: Cluster,
    name: str,
    bundles: Sequence[Any],
    outlines: Sequence[_Outline],
    have: Array,
    want: Array,
) -> Spread:
    """Cut a vector whose chunks end at the edges `have` into non-empty chunks at `want`."""
    calls = [(_Expected({name: o}), b) for o, b in zip(outlines, bundles, strict=True)]
    chunks, spans = cluster.tasks(_take_chunk, calls).parts, []
    for start, stop in pairwise(want):
        first, last = np.searchsorted(have, [start, stop - 1], side="right") - 1
        pieces = [chunks[at] for at in range(first, last + 1) if have[at] < have[at + 1]]
        spans.append((start - have[first], stop - have[first], *pieces))
    return cluster.tasks(_span, spans)


def _take_chunk(expected: _Expected, bundle: Bundle) -> Array:
    expected.check(bundle, any_order=False)
    (name,) = expected.outlines
    return bundle.chunks[name]


def _span(start: int, stop: int, *pieces: Array) -> Array:
    whole = join_rows(*pieces)
    # A view would keep all of its base alive.
    return whole if stop - start == len(whole) else whole[start:stop].copy()


def _make_block(
    expected: _Expected, bundle: Bundle, as_sparse: bool, names: tuple[str, ...], *strays: Array
) -> dict[str, Any]:
    any_order = bundle.hashes is not None and not strays
    expected.check(bundle, any_order)
    block = bundle.chunks | dict(zip(names, strays, strict=True))
    if any_order:
        # A shuffle that is redone may give another order, which states made before do not have.
        order = np.argsort(np.asarray(bundle.hashes))
        block = {name: values[order] for name, values in block.items()}
    return block | {"X": sparse.csr_array(block["X"])} if as_sparse else block
