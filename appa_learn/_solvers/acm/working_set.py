"""Which columns a model covers."""

from __future__ import annotations

import numpy as np

from ..._problem import Subproblem
from ..._problem.arrays import Array

_SMALLEST = 100


def working_set(subproblem: Subproblem, x: Array, slope: Array) -> Array:
    """The non-zero and unthresholded columns, and a few more that are closest to entering."""
    penalty, geometry = subproblem.penalty, subproblem.problem.geometry
    inside = geometry.live & (x.any(axis=1) | (penalty.lower == penalty.upper)[:, 0])
    pressure = np.maximum(-slope - penalty.upper, slope + penalty.lower).max(axis=1)
    # Columns well below their threshold would only make the model dearer.
    near = np.flatnonzero((pressure > -0.2 * penalty.upper[:, 0]) & geometry.live & ~inside)
    # The sparse columns that enter late are mostly short, so they cost little.
    growth = 2 if geometry.sparse else 1
    room = max(
        growth * int(inside.sum()), _SMALLEST, geometry.size // (50 if geometry.sparse else 200)
    )
    if len(near) > room:
        scores = pressure[near] / geometry.spread[near, 0]
        near = near[np.argpartition(-scores, room)[:room]]
    inside[near] = True
    return np.flatnonzero(inside)
