"""Run independent jobs on threads. The kernels release the GIL, and threads share X."""

import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from contextlib import contextmanager
from functools import lru_cache
from typing import Any, TypeVar

import joblib
import numpy as np
from sklearn import config_context, get_config
from threadpoolctl import ThreadpoolController

Result = TypeVar("Result")

# On Windows an endless wait does not notice Ctrl-C.
_SECONDS_BETWEEN_WAKES = 0.1
# Counting cores, limiting BLAS and starting threads take about as long as a solve of this size,
# in entries of X times outputs.
_LEAST_WORK = 200_000
# What a solve along a path costs, beside one from scratch.
_WARM_SHARE = 0.1
# The columns, and the multiplications of a Gram matrix, from which BLAS's threads pay.
_BLAS_COLUMNS, _BLAS_PRODUCTS = 150, 5e8


def threads_pay(entries: int, n_strengths: int) -> bool:
    """Whether a fit is large enough even to ask how many cores there are."""
    return entries * (1 + _WARM_SHARE * (n_strengths - 1)) >= _LEAST_WORK


def blas_threads_pay(X: Any) -> bool:
    """BLAS's threads spin long after each call, beside ours. Only large products are worth that."""
    large = X.shape[1] >= _BLAS_COLUMNS and X.size * min(X.shape) >= _BLAS_PRODUCTS
    return large and isinstance(X, np.ndarray)


def count_threads(n_jobs: int | None) -> int:
    """Resolve ``n_jobs``: -1 is every core, -2 all but one, and None what joblib is set to."""
    if n_jobs is None:
        wanted = joblib.effective_n_jobs(None)
        # A joblib backend may count the cores of a whole cluster.
        return 1 if wanted == 1 else min(wanted, joblib.cpu_count())
    return int(n_jobs if n_jobs > 0 else max(1, joblib.cpu_count() + 1 + n_jobs))


class _SharedBlas:
    """Some BLAS libraries have one setting for the whole process, so its users are counted."""

    lock = threading.Lock()
    users = 0
    to_restore: list[tuple[Any, int]] = []


@lru_cache(maxsize=1)
def _find_blas(n_modules: int) -> ThreadpoolController:
    """The search takes milliseconds, so it is made again only after an import."""
    return ThreadpoolController().select(user_api="blas")


@contextmanager
def single_threaded_blas() -> Iterator[Callable[[], None]]:
    """Hold BLAS to one thread. Each new thread must first call the function that this yields.

    A setting for the whole process is put back when the last of any overlapping fits ends.
    """
    blas = _find_blas(len(sys.modules))
    per_thread: set[Any] = set()

    def set_threads(counts: list[tuple[Any, int]]) -> None:
        # From threadpoolctl 3.8, a thread that sets a count owns it until it leaves a limit.
        with blas.select(user_api=[]).limit():
            for library, count in counts:
                library.set_num_threads(count)

    def lower() -> list[tuple[Any, int]]:
        found = [
            (lib, count) for lib in blas.lib_controllers if (count := lib.num_threads or 1) > 1
        ]
        set_threads([(library, 1) for library, _ in found])
        return found

    def enter_thread() -> None:
        per_thread.update(library for library, _ in lower())

    with _SharedBlas.lock:
        lowered = lower()
        _SharedBlas.users += 1
    try:
        yield enter_thread
    finally:
        with _SharedBlas.lock:
            _SharedBlas.users -= 1
            set_threads([entry for entry in lowered if entry[0] in per_thread])
            _SharedBlas.to_restore += [entry for entry in lowered if entry[0] not in per_thread]
            if not _SharedBlas.users:
                set_threads(_SharedBlas.to_restore)
                _SharedBlas.to_restore = []


def map_on_threads(
    job: Callable[[int], Result], count: int, n_threads: int, cancel: threading.Event
) -> list[Result]:
    """Return ``[job(0), ..., job(count - 1)]``, each run under scikit-learn's configuration.

    On an error or Ctrl-C, `cancel` is set and the running jobs, which poll it, are waited for.
    """
    # scikit-learn's Parallel would carry this over too, but its threads race on warning filters.
    configuration = get_config()

    def configured(k: int) -> Result:
        with config_context(**configuration):
            return job(k)

    with (
        single_threaded_blas() as enter_thread,
        ThreadPoolExecutor(n_threads, initializer=enter_thread) as pool,
    ):
        try:
            futures = [pool.submit(configured, k) for k in range(count)]
            running = set(futures)
            while running:
                done, running = wait(running, _SECONDS_BETWEEN_WAKES, FIRST_EXCEPTION)
                for future in done:
                    future.result()
        except BaseException:
            cancel.set()
            pool.shutdown(cancel_futures=True)
            raise
    return [future.result() for future in futures]
