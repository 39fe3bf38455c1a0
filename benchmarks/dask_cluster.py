"""The two worker processes that the Dask benchmarks run on, and data spread over them."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise
from typing import Any

import dask.array as da
import numpy as np
from distributed import Client, LocalCluster, wait

# These pin OpenBLAS to a slow kernel.
_SLOW_BLAS = ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE")


def restart_without_slow_blas() -> None:
    """Run this command again without those variables, as BLAS has read them already."""
    if any(name in os.environ for name in _SLOW_BLAS):
        kept = {name: value for name, value in os.environ.items() if name not in _SLOW_BLAS}
        os.execve(sys.executable, sys.orig_argv, kept)


@contextmanager
def two_workers(memory_limit: float = 4e9) -> Iterator[Client]:
    """Start a cluster with one thread and ``memory_limit`` bytes for each worker."""
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 40}
    # Even without a dashboard the scheduler opens an HTTP port; let it take a free one.
    options["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(2, threads_per_worker=1, memory_limit=memory_limit, **options) as cluster,
        Client(cluster) as client,
    ):
        yield client


def spread(client: Client, values: Any, n_chunks: int) -> da.Array:
    """Return dense or sparse rows as a Dask array that the workers already hold, half each."""
    edges = np.linspace(0, values.shape[0], n_chunks + 1).astype(int)
    workers, chunks = sorted(client.nthreads()), []
    for number, (start, stop) in enumerate(pairwise(edges)):
        holder, piece = workers[number * len(workers) // n_chunks], values[start:stop]
        (future,) = client.scatter([piece], workers=[holder], hash=False, direct=True)
        chunks.append(da.from_delayed(future, piece.shape, meta=values[:0]))
    array = da.concatenate(chunks).persist()
    wait(array)
    return array
