"""A call that a release accepted still means the same."""

import importlib
import json
from pathlib import Path

import pytest

from tests.fixtures.write_signatures import parameters_of

RELEASES = sorted(Path(__file__).with_name("fixtures").glob("signatures_*.jsonl"))
REQUIRED = "<class 'inspect._empty'>"


def breaks(old, new):
    """The parameters that were lost, moved or given another default, or are newly required."""
    positional = [entry for entry in old if entry[1].startswith("POSITIONAL")]
    moved = [entry for entry, now in zip(positional, new, strict=False) if entry != now]
    lost = [entry for entry in old if entry not in new]
    added = [entry for entry in new if entry not in old and not entry[1].startswith("VAR")]
    return moved + lost + [entry for entry in added if entry[2] == REQUIRED]


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_released_signatures_still_hold(release):
    broken = {}
    for module, name, member, old in map(json.loads, release.read_text().splitlines()):
        value = getattr(importlib.import_module(module), name)
        value = getattr(value, member) if member else value
        if old is not None and (found := breaks(old, parameters_of(value))):
            broken[module, name, member] = found
    assert not broken


def test_breaks_are_noticed():
    old = parameters_of(lambda a, b=1, *, c=2: None)
    assert RELEASES
    assert not breaks(old, parameters_of(lambda a, b=1, *, d=0, c=2: None))
    assert breaks(old, parameters_of(lambda a, d=0, b=1, *, c=2: None))
    assert breaks(old, parameters_of(lambda a, b=1, *, c=3: None))
    assert breaks(old, parameters_of(lambda a, b=1, *, c=2, d: None))
