"""Saved results: JSON files in the cache, or in ``$APPA_LEARN_RESULTS``."""

import json
import os
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from benchmarks.cache import cache_dir
from benchmarks.machine import describe

Record = dict[str, Any]


def results_dir() -> Path:
    """Return the folder of saved results."""
    return Path(os.environ.get("APPA_LEARN_RESULTS") or cache_dir() / "results")


def save(name: str, record: Record) -> Record:
    """Save a record with the date, the machine and the library's fingerprint, and return it."""
    record = record | {"date": datetime.now(UTC).isoformat(), "machine": describe()}
    path = results_dir() / f"{name}.json"
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_suffix(".draft")
    draft.write_text(json.dumps(record))
    draft.replace(path)
    return record


def read(name: str) -> Record | None:
    """Return a saved record, if there is one."""
    path = results_dir() / f"{name}.json"
    return json.loads(path.read_text()) if path.exists() else None
