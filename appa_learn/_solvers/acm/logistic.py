"""Two corrections to a model of the logistic loss, whose curvature changes along a long step.

Both vanish near the optimum, so Newton's rate is kept.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from ..._problem import RowState
from ..._problem.arrays import Array, inner
from .model import QuadraticModel

# Above a half, a full step still descends where the curvature stays as it is.
_FLATTEST = 0.55
# The most that one coordinate, moving alone, may shift its rows' margins.
_LONGEST_SHIFT = 1.5


def flattening(weights: Array, before: RowState, after: RowState) -> float:
    """The mean curvature along the last step, over that at its start.

    Margins that grow flatten the loss, so Newton steps fall short, and an L1 term forbids
    lengthening them afterwards. Scaling M is the self-scaling of Oren and Luenberger (1974).
    """
    shift = after.z - before.z
    weighted = weights[:, None] * shift
    expected = inner(weighted * before.curvature, shift)
    seen = inner(weighted, after.u - before.u)
    return max(seen / expected, _FLATTEST) if 0 < seen < expected else 1.0


def restrain_flat_columns(model: QuadraticModel, matrix: Any, roots: Array) -> None:
    """Raise the ridge of a column whose rows have so little curvature that it would overshoot.

    `matrix` holds the model's columns, whose rows were multiplied by `roots`. A column's own
    Newton step shifts the margins by its slope over its entries' sum, weighted by curvature.
    """
    slope = np.where(
        model.origin == 0,
        model.slope + np.clip(-model.slope, model.lower, model.upper),
        model.slope + model.upper * np.sign(model.origin),
    )
    sizes = sparse.csr_array((np.abs(matrix.data), matrix.indices, matrix.indptr), matrix.shape)
    sums = np.maximum(sizes @ roots.astype(np.float32), 1e-30)
    excess = np.abs(slope) / (_LONGEST_SHIFT * sums) - 1
    np.maximum(model.ridge, excess * model.curvature.diagonal, out=model.ridge)
