"""The time and peak memory of one call."""

import ctypes
import gc
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

Clock = Callable[[], float]


def clock(busy: bool) -> Clock:
    """Return the clock of a busy machine, which is CPU time, or that of a quiet one."""
    return time.process_time if busy else time.perf_counter


def timed(call: Callable[[], Any], now: Clock = time.perf_counter) -> float:
    """Return the seconds that a call takes."""
    start = now()
    call()
    return now() - start


def timed_with_memory(
    call: Callable[[], Any], now: Clock = time.perf_counter
) -> tuple[float, int | None]:
    """Return a call's seconds, and the most that it added to resident memory (Linux only).

    The kernel keeps the high-water mark, so nothing is traced and C allocations count too.
    """
    gc.collect()
    try:
        # Freed heap that stayed resident would hide what the call allocates.
        ctypes.CDLL(None).malloc_trim(0)
        Path("/proc/self/clear_refs").write_text("5")
    except (AttributeError, OSError):
        return timed(call, now), None
    before = _status("VmRSS")
    seconds = timed(call, now)
    return seconds, max(0, _status("VmHWM") - before)


def _status(field: str) -> int:
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(1024 * int(line.split()[1]) for line in lines if line.startswith(field))
