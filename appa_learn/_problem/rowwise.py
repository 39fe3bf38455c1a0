"""Functions for `Dataset.run`: the loss and its derivatives on one block."""

from __future__ import annotations

import numpy as np

from .._kernels import losses, products
from .arrays import Array, inner
from .dataset import Block, RowState

# The rows' state; then the smoothed loss, the loss itself and the smoothed loss's gradient.
Evaluated = tuple[RowState, tuple[float, float, Array]]


def anchor_duals(anchor: RowState | None) -> Array | None:
    return None if anchor is None else anchor.u


def evaluate(block: Block, x: Array, smoothing: float, anchor: RowState | None) -> Evaluated:
    design, loss = block.design, block.loss
    if design.transposed or not x[:-1].any():
        return differentiate(block, RowState(design.margins(x)), smoothing, anchor)
    z, u, curvature = (np.empty((len(block.y), loss.width)) for _ in range(3))
    inputs = (block.y, design.weights, design.layout(x), smoothing, anchor_duals(anchor))
    rows = design.rows
    gradient, values = design.accumulate(
        lambda *out: products.evaluate(rows, loss.packed, *inputs, z, u, curvature, *out),
        loss.width,
    )
    smoothed = sum(values)
    value = block.loss_value(z) if smoothing else smoothed
    return RowState(z, u, curvature), (smoothed, value, gradient)


def differentiate(
    block: Block,
    state: RowState,
    smoothing: float,
    anchor: RowState | None,
    direction: RowState | None = None,
    step: float = 0.0,
) -> Evaluated:
    """As `evaluate`, from known margins, moved by `step` along `direction`."""
    z = state.z if direction is None else state.z + step * direction.z
    state, (smoothed,) = smoothed_loss(block, RowState(z), smoothing, anchor)
    value = block.loss_value(z) if smoothing else smoothed
    return state, (smoothed, value, block.design.correlate(state.u))


def smoothed_loss(
    block: Block, state: RowState, smoothing: float, anchor: RowState | None
) -> tuple[RowState, tuple[float]]:
    z, u, curvature = state.z, np.empty_like(state.z), np.empty_like(state.z)
    parts = block.over_rows(losses.terms, z, smoothing, anchor_duals(anchor), u, curvature)
    return RowState(z, u, curvature), (sum(parts),)


def margins(block: Block, x: Array) -> tuple[RowState, tuple[()]]:
    return RowState(block.design.margins(x)), ()


def line_derivatives(
    block: Block,
    state: RowState,
    direction: RowState,
    step: float,
    smoothing: float,
    anchor: RowState | None,
) -> tuple[None, tuple[float, float]]:
    parts = block.over_rows(
        losses.line_derivatives, state.z, direction.z, step, smoothing, anchor_duals(anchor)
    )
    slopes, bends = zip(*parts, strict=True)
    return None, (sum(slopes), sum(bends))


def assess_pair(block: Block, x: Array, duals: RowState) -> tuple[RowState, tuple[float, Array]]:
    """The loss at x, and the gradient that the duals stand for."""
    z, gradient = block.design.margins_and_correlation(x, duals.u)
    return RowState(z, duals.u), (block.loss_value(z), gradient)


def dual_distance(
    block: Block, state: RowState, other: RowState | None
) -> tuple[None, tuple[float]]:
    """The weighted sum of squares of the duals' differences from those of `other`, or from 0."""
    change = state.u if other is None else state.u - other.u
    return None, (inner(block.design.weights[:, None] * change, change),)


def conjugate(block: Block, state: RowState, scale: float) -> tuple[None, tuple[float, float]]:
    """The mean of phi*(scale * u), and of its absolute value."""
    values, sizes = zip(*block.over_rows(losses.conjugate, state.u, scale), strict=True)
    return None, (sum(values), sum(sizes))


def dual_freedom(block: Block, duals: RowState) -> Array:
    freedom = np.empty_like(duals.u)
    losses.dual_freedom(block.loss.packed, block.y, duals.u, freedom)
    return freedom


def row_bends(curvature: Array) -> Array:
    """The trace of each row's curvature."""
    if curvature.shape[1] == 1:
        return curvature[:, 0]
    return np.einsum("ik,ik->i", curvature, 1 - curvature)


def curvature_share(block: Block, duals: RowState) -> tuple[None, tuple[float]]:
    """The mean curvature that goes with the duals, as a share of the loss's largest."""
    mean = inner(block.design.weights, row_bends(dual_freedom(block, duals)))
    return None, (mean if block.loss.piecewise else mean * block.loss.modulus,)


def curvature_powers(block: Block, duals: RowState) -> tuple[None, tuple[float, float]]:
    """Means of the squared and cubed curvature. Their ratio is near the largest that matters."""
    bends = row_bends(dual_freedom(block, duals))
    squares = block.design.weights * bends * bends
    return None, (float(squares.sum()), inner(squares, bends))


def count_errors(block: Block, state: RowState) -> tuple[None, tuple[int]]:
    """The number of rows with weight whose own class does not have strictly the best score."""
    z = state.z
    if block.loss.width == 1:
        wrong = block.y * z[:, 0] <= 0
    else:
        own = z[np.arange(len(z)), block.y.astype(np.intp)]
        wrong = (z >= own[:, None]).sum(axis=1) > 1
    return None, (int(np.count_nonzero(wrong & (block.design.weights > 0))),)
