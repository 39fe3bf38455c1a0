"""One graph for X, y and the weights, so that the work they share is done once, in one order.

Dask optimises each collection for itself. Two that come from one frame then read its source twice,
and each gets its own shuffle, whose rows come out in another order.
"""

from __future__ import annotations

import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import dask
import numpy as np
from dask.delayed import Delayed
from dask.sizeof import sizeof
from dask.utils import key_split

from .._problem.arrays import Array
from .chunks import check_collection, is_frame, row_chunks


@dataclass(frozen=True)
class Source:
    """An argument with a value per row, on Dask or in memory. `read` checks a chunk of it."""

    values: Any
    dimensions: tuple[int, ...]
    read: Callable[[Any], Any]


@dataclass(frozen=True)
class Bundle:
    """A checked chunk of each of some sources. Frames also give each row a hash of its values."""

    chunks: dict[str, Any]
    hashes: Array | None

    def __sizeof__(self) -> int:
        return sizeof((*self.chunks.values(), self.hashes))


@dataclass(frozen=True)
class _Reader:
    reads: dict[str, Callable[[Any], Any]]
    hashed: bool = False

    def __call__(self, *given: Any) -> Bundle:
        pairs = zip(self.reads.items(), given, strict=True)
        chunks = {name: read(chunk) for (name, read), chunk in pairs}
        return Bundle(chunks, _hash_rows(given) if self.hashed else None)


def _hash_rows(partitions: Iterable[Any]) -> Array | None:
    import pandas as pd

    hashes = [pd.util.hash_pandas_object(each, index=False).to_numpy() for each in partitions]
    if len(set(map(len, hashes))) > 1:
        return None
    return pd.util.hash_pandas_object(pd.DataFrame(np.transpose(hashes)), index=False).to_numpy()


def delayed_bundles(sources: Mapping[str, Source]) -> list[list[Delayed]]:
    """A list of bundles for each set of sources that have equally many chunks. X's comes first."""
    lazy = {name: s.values for name, s in sources.items() if dask.is_dask_collection(s.values)}
    for name, collection in lazy.items():
        check_collection(collection, name, sources[name].dimensions)
    # Constants are wrapped whole, since Dask would search a list for collections.
    in_memory = [
        [dask.delayed(_Reader({name: source.read})(source.values), traverse=False, pure=False)]
        for name, source in sources.items()
        if name not in lazy
    ]
    frames = all(map(is_frame, lazy.values()))
    if frames and len({frame.npartitions for frame in lazy.values()}) == 1:
        reader = _Reader({name: sources[name].read for name in lazy}, hashed=not in_memory)
        return [_map_frames(reader, *lazy.values()), *in_memory]
    if not frames:
        _check_shuffles(lazy)
    by_count: dict[int, dict[str, list[Delayed]]] = {}
    for name, collection in lazy.items():
        chunks = row_chunks(collection)
        by_count.setdefault(len(chunks), {})[name] = chunks
    bundles = []
    for group in by_count.values():
        reader = _Reader({name: sources[name].read for name in group})
        read = dask.delayed(reader.__call__, name="read_rows", pure=False)
        bundles.append([read(*chunks) for chunks in zip(*group.values(), strict=True)])
    return bundles + in_memory


def _map_frames(reader: _Reader, *frames: Any) -> list[Delayed]:
    """The frames as one expression, which reads only the columns that any of them needs."""
    whole = (
        frames[0]
        .map_partitions(
            reader,
            *frames[1:],
            meta=frames[0]._meta,
            align_dataframes=False,
            enforce_metadata=False,
            transform_divisions=False,
        )
        .expr
    )
    simpler = whole.simplify()
    # A step that now occurs more often was shared, and has been made into one for each frame.
    parted = (_steps(simpler) - _steps(whole)).keys() - {"Projection"}
    plan = (whole if parted else simpler).lower_completely().fuse()
    graph = plan.__dask_graph__()
    return [Delayed(key, graph) for key in plan.__dask_keys__()]


def _steps(expression: Any) -> Counter[str]:
    return Counter(type(step).__name__ for step in expression.walk())


def _check_shuffles(collections: Mapping[str, Any]) -> None:
    """An array that was made from a frame is optimised already, so its shuffle cannot be shared."""
    shuffles = {
        name: {key for key in collection.__dask_graph__() if "shuffle" in key_split(key)}
        for name, collection in collections.items()
    }
    for (first, one), (second, other) in combinations(shuffles.items(), 2):
        if one - other and other - one:
            message = (
                f"{first} and {second} come from separate shuffles, so their rows may not match. "
                "Pass the frames themselves, or persist the frame before you make arrays of it."
            )
            # The other methods keep their order, as long as the source is partitioned alike.
            if any(key_split(key) == "diskshuffle" for key in one ^ other):
                raise ValueError(message)
            warnings.warn(message, UserWarning, stacklevel=2)
