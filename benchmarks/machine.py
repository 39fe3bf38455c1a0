"""The machine that a run was made on."""

import os
import platform
from importlib import metadata
from pathlib import Path
from typing import Any

_PACKAGES = (
    *("appa-learn", "numpy", "scipy", "scikit-learn"),
    *("skglm", "celer", "cyanure", "glum", "snapml"),
)


def cores() -> int:
    """Return the number of cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def describe() -> dict[str, Any]:
    """Return the hardware, the BLAS kernel and the versions."""
    import scipy.linalg  # noqa: F401  (threadpoolctl sees only the libraries that are loaded)
    from threadpoolctl import threadpool_info

    blas = {
        f"{pool['internal_api']} {pool['version']}, {pool.get('architecture', 'unknown')} kernel"
        for pool in threadpool_info()
        if pool["user_api"] == "blas"
    }
    return {
        "processor": _processor(),
        "cores": cores(),
        "memory": f"{os.sysconf('SC_PAGE_SIZE') * os.sysconf('SC_PHYS_PAGES') / 2**30:.0f} GiB",
        "blas": "; ".join(sorted(blas)),
        "versions": {"python": platform.python_version()} | {p: _version(p) for p in _PACKAGES},
    }


def _processor() -> str:
    info = Path("/proc/cpuinfo")
    for line in info.read_text().splitlines() if info.exists() else []:
        if line.startswith("model name"):
            return f"{line.split(':', 1)[1].strip()} ({platform.machine()})"
    return platform.machine()


def _version(package: str) -> str:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return "not installed"
