"""The two ways to run a graph: on the active client, or on Dask's local scheduler."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from typing import Any
from uuid import uuid4

import dask
from dask.base import get_scheduler
from dask.system import CPU_COUNT
from dask.threaded import get as threaded_get
from distributed import Client, get_worker, wait, worker_client


class StateLost(RuntimeError):
    """A worker died with a value whose history had been dropped, so that Dask cannot redo it."""


def new_name() -> str:
    # With one prefix for all tasks, the scheduler soon learns that they are short. It would
    # otherwise move chunks of X to even out the half seconds that it expects of unknown tasks.
    return f"appa_learn-{uuid4().hex}"


class LocalBackend:
    """A part is the value itself, and has no history."""

    def __init__(self, get: Callable[..., Any]) -> None:
        self._get = get
        self.n_threads: int = dask.config.get("num_workers", None) or CPU_COUNT

    def load(self, delayed: Sequence[Any]) -> list[Any]:
        return list(dask.compute(*delayed, scheduler=self._get, optimize_graph=False))

    def waiting(self) -> AbstractContextManager[Any]:
        return nullcontext()

    def start(self, graph: dict[Any, Any], keys: list[Any]) -> list[Any]:
        return list(self._get(graph, keys))

    def gather(self, parts: list[Any]) -> list[Any]:
        return parts

    def drop_history(self, parts: list[Any]) -> list[Any] | None:
        return parts

    def release(self, parts: list[Any]) -> None:
        parts.clear()


class ClientBackend:
    """A part is a future."""

    def __init__(self, client: Client) -> None:
        self._client = client
        self.n_threads: int = max(sum(client.nthreads().values()), 1)

    def load(self, delayed: Sequence[Any]) -> list[Any]:
        return self._client.compute(list(delayed), optimize_graph=False)

    def waiting(self) -> AbstractContextManager[Any]:
        """Inside a task, hand its thread back to the worker, or the fit's tasks may get none."""
        try:
            get_worker()
        except ValueError:
            return nullcontext()
        return worker_client()

    def start(self, graph: dict[Any, Any], keys: list[Any]) -> list[Any]:
        return list(self._client.get(graph, keys, sync=False))

    def gather(self, parts: list[Any]) -> list[Any]:
        return self._client.gather(parts)

    def drop_history(self, parts: list[Any]) -> list[Any] | None:
        """Futures of the same values that depend on nothing, or None if that failed this time.

        The scheduler remembers every task that a live future descends from. So each value is
        taken over, where it lies, by a task that does not declare it as a dependency.
        """
        wait(parts)
        holders, name = self._client.who_has(parts), new_name()
        if not all(holders.get(part.key) for part in parts):
            return None
        heirs = [
            self._client.submit(
                partial(_take_over, part.key),
                key=(name, index),
                workers=list(holders[part.key]),
                allow_other_workers=True,
            )
            for index, part in enumerate(parts)
        ]
        try:
            wait(heirs)
            if all(heir.status == "finished" for heir in heirs):
                heirs, taken = [], heirs
                return taken
            return None
        finally:
            self.release(heirs)

    def release(self, parts: list[Any]) -> None:
        for part in parts:
            if hasattr(part, "release"):
                part.release()
        parts.clear()


def _take_over(key: Any) -> Any:
    try:
        return get_worker().data[key]
    except KeyError:
        raise StateLost("Workers died, and the fit's state on them was lost.") from None


def active_backend() -> LocalBackend | ClientBackend:
    """Whatever `compute()` would use."""
    get = get_scheduler() or threaded_get
    client = getattr(get, "__self__", None)
    return ClientBackend(client) if isinstance(client, Client) else LocalBackend(get)
