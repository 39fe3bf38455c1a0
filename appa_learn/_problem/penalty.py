"""The penalty on the coefficients and the intercept."""

from __future__ import annotations

import numpy as np

from .arrays import Array, inner


class Penalty:
    """`sum_j l1_j |x_j| + l2_j x_j^2 / 2`, with `x_j >= 0` where `positive`.

    Arrays are columns with an entry per feature and a last one, of zero, for the intercept.
    The L1 term's slopes at zero run from `lower` to `upper`; the sign constraint is a `lower`
    of minus infinity.
    """

    def __init__(self, l1: Array, l2: Array, positive: bool = False) -> None:
        self.l1, self.l2, self.positive = l1, l2, positive
        self.lower, self.upper = -l1, l1
        if positive:
            self.lower[:-1] = -np.inf
        self.has_l1 = bool(l1.any())
        # Whether some coefficients can be exactly zero over a range of gradients.
        self.thresholds = self.has_l1 or positive
        self.unpenalised = ((l1 == 0) & (l2 == 0)).ravel()

    @classmethod
    def elastic_net(
        cls,
        n_features: int,
        alpha: float,
        l1_ratio: float,
        weights: Array | None = None,
        positive: bool = False,
    ) -> Penalty:
        strength = np.zeros((n_features + 1, 1))
        strength[:-1, 0] = alpha if weights is None else alpha * weights
        return cls(strength * l1_ratio, strength * (1 - l1_ratio), positive)

    def value(self, x: Array) -> float:
        return 0.5 * inner(self.l2 * x, x) + self.l1_value(x)

    def l1_value(self, x: Array) -> float:
        return float((self.l1 * np.abs(x)).sum()) if self.has_l1 else 0.0

    def over_l1(self, values: Array) -> Array:
        """`values` in units of the L1 weights: zero where there is none, infinite on overflow."""
        with np.errstate(over="ignore"):
            return values / np.where(self.l1 > 0, self.l1, np.inf)

    def project(self, x: Array) -> Array:
        """The nearest point that meets the sign constraint."""
        return np.where((x < 0) & (self.lower == -np.inf), 0.0, x) if self.positive else x

    def shrink(self, values: Array, step: Array | float | None = None) -> Array:
        """The proximal map of `step` times the L1 term and the constraint."""
        if not self.thresholds:
            return values
        held = np.maximum(values, self.lower if step is None else step * self.lower)
        np.minimum(held, self.upper if step is None else step * self.upper, out=held)
        return np.subtract(values, held, out=held)

    def steepest_slope(self, x: Array, gradient: Array) -> Array:
        """The shortest subgradient of the L1 term plus a smooth function with this gradient."""
        if not self.thresholds:
            return gradient
        return np.where(x == 0, -self.shrink(-gradient), gradient + self.l1 * np.sign(x))
