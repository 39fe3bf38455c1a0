"""The objective P, in the coordinates that solvers use."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from . import rowwise
from .arrays import Array, inner
from .dataset import Dataset
from .penalty import PenaltyTerm
from .statistics import VANISHING


class Problem:
    """Mean loss plus penalty, as a function of x.

    x has a column per class. Its rows are the coefficients and then the intercept of the
    centred design.
    """

    def __init__(self, data: Dataset, penalty: PenaltyTerm) -> None:
        self.data, self.penalty = data, penalty
        self.geometry, self.loss = data.geometry, data.loss
        if self.geometry.scale.min() <= VANISHING:
            vanishing = self.free & (self.geometry.scale[:, 0] <= VANISHING)
            if vanishing.any():
                raise ValueError(
                    f"Input X has values too small to square, in the unpenalised column "
                    f"{vanishing.argmax()}. Rescale it."
                )

    @cached_property
    def free(self) -> Array:
        """Coefficients on which the penalty has no hold, which duals must balance exactly."""
        return self.penalty.free & self.geometry.live

    def zeros(self) -> Array:
        return np.zeros((self.geometry.size, self.loss.width), order=self.geometry.order)

    def null_point(self) -> Array:
        x = self.zeros()
        x[-1] = self.data.first_intercept
        return x

    def to_model(self, x: Array) -> tuple[Array, Array]:
        """Coefficients and intercept for the caller's X and y."""
        coef = x[:-1] + 0.0  # a copy, without negative zeros
        if not self.geometry.fit_intercept:
            return coef, np.zeros(self.loss.width)
        intercept = x[-1] + self.data.offset - (self.geometry.mean[:, None] * coef).sum(axis=0)
        # The multinomial loss ignores a common shift of the intercepts.
        return coef, intercept - intercept.mean() if self.loss.width > 1 else intercept

    def from_model(self, coef: Array, intercept: Array) -> Array:
        x = self.zeros()
        x[:-1] = coef
        x = self.penalty.project(x)
        x[-1] = intercept - self.data.offset + (self.geometry.mean[:, None] * x[:-1]).sum(axis=0)
        x[~self.geometry.live] = 0
        return x

    def row_load(self, metric: Array) -> float:
        """The mean over rows of weight times squared norm in `metric`."""
        geometry = self.geometry
        return inner(geometry.scale * metric, geometry.live.astype(float)) / geometry.n_rows

    @property
    def kink_smoothing(self) -> float:
        """The smoothing at which a typical residual of the null model is in the curved zone."""
        loss = self.loss
        if not loss.piecewise or not 0 < loss.steepest < np.inf:
            return 0.0
        if loss.mirrored:
            residual = 1.0
        else:
            mean_slope = (loss.upper - loss.lower) / 2
            typical = self.data.loss_scale * self.data.bulk_share
            residual = typical / mean_slope + loss.insensitivity or 1.0
        return max(residual / loss.steepest - loss.modulus, 0.0)

    @property
    def _slight_smoothing(self) -> float:
        return 0.0 if self.loss.smooth else 1e-6 * self.kink_smoothing

    def feature_gradient(self, x: Array) -> Array:
        """The mean loss's gradient in the coefficients."""
        return self.data.run(rowwise.evaluate, x, self._slight_smoothing, None)[1][2][:-1]

    def null_gradient(self) -> Array:
        """`feature_gradient` at the best model without features."""
        x = self.null_point()
        if self.geometry.fit_intercept and self.loss.piecewise and not self.loss.quadratic:
            x[-1] += self._best_shift(x, self._slight_smoothing)
        return self.feature_gradient(x)

    def _best_shift(self, x: Array, smoothing: float) -> float:
        """The change of the intercept that minimises the loss, by bisection."""
        run, unit = self.data.run, self.zeros()
        unit[-1] = 1
        state, direction = run(rowwise.margins, x)[0], run(rowwise.margins, unit)[0]

        def slope(shift: float) -> float:
            return run(rowwise.line_derivatives, state, direction, shift, smoothing, None)[1][0]

        reach = self.data.null_loss + self.data.null_loss**0.5
        while slope(-reach) > 0 or slope(reach) < 0:
            reach = 4 * reach + 1e-300
        low, high = -reach, reach
        for _ in range(60):
            middle = (low + high) / 2
            low, high = (low, middle) if slope(middle) > 0 else (middle, high)
        return low
