"""Run independent jobs on threads. The kernels release the GIL, and threads share X."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

import joblib
from threadpoolctl import ThreadpoolController

Result = TypeVar("Result")


def count_threads(n_jobs: int | None) -> int:
    """Resolve ``n_jobs``: None is one, -1 every core, -2 all but one."""
    if n_jobs is None:
        return 1
    return int(n_jobs if n_jobs > 0 else max(1, joblib.cpu_count() + 1 + n_jobs))


@contextmanager
def single_threaded_blas() -> Iterator[None]:
    """Hold BLAS to one thread, then put back only what was changed here.

    The setting is shared by the whole process. A fit that starts inside another's limit finds
    one thread and so restores nothing; saving and restoring blindly would leave the limit behind.
    """
    libraries = ThreadpoolController().select(user_api="blas").lib_controllers
    changed = [(lib, before) for lib in libraries if (before := lib.num_threads or 1) > 1]
    try:
        for library, _ in changed:
            library.set_num_threads(1)
        yield
    finally:
        for library, before in changed:
            library.set_num_threads(before)


def map_on_threads(
    job: Callable[[int], Result], count: int, n_threads: int, cancel: threading.Event
) -> list[Result]:
    """Return ``[job(0), ..., job(count - 1)]``.

    On an error or Ctrl-C, `cancel` is set and the running jobs, which poll it, are waited for.
    """
    if min(count, n_threads) == 1:
        return [job(k) for k in range(count)]
    running = [threading.Lock() for _ in range(count)]

    def guarded(k: int) -> Result | None:
        with running[k]:
            return None if cancel.is_set() else job(k)

    parallel = joblib.Parallel(min(count, n_threads), backend="threading", batch_size=1)
    with single_threaded_blas():
        try:
            return parallel(joblib.delayed(guarded)(k) for k in range(count))
        except BaseException:
            cancel.set()
            for lock in running:
                with lock:
                    pass
            raise
