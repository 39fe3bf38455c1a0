"""The losses, described by their conjugates. `_kernels/losses.pxd` does the arithmetic."""

from dataclasses import asdict, dataclass
from functools import cached_property
from math import inf
from typing import Any

PIECEWISE_QUADRATIC, LOGISTIC, MULTINOMIAL = range(3)


@dataclass(frozen=True)
class Loss:
    """A loss phi(y, z).

    If piecewise quadratic, its conjugate is `u y + insensitivity |u| + modulus u^2 / 2` on
    [lower, upper]. A classifier's interval is given for y = 1, and `mirrored` for y = -1.
    In every family, 1 / modulus bounds the loss's curvature.
    """

    modulus: float
    lower: float = -inf
    upper: float = inf
    insensitivity: float = 0.0
    mirrored: bool = False
    family: int = PIECEWISE_QUADRATIC
    width: int = 1

    @cached_property
    def packed(self) -> dict[str, Any]:
        """The form that the kernels take."""
        return asdict(self)

    @property
    def smooth(self) -> bool:
        return self.modulus > 0

    @property
    def piecewise(self) -> bool:
        return self.family == PIECEWISE_QUADRATIC

    @property
    def quadratic(self) -> bool:
        """Whether the curvature is the same everywhere."""
        return self.piecewise and (self.lower, self.upper, self.insensitivity) == (-inf, inf, 0)

    @property
    def steepest(self) -> float:
        """The Lipschitz constant."""
        return max(-self.lower, self.upper)


def make_loss(
    name: str, n_classes: int | None = None, epsilon: float = 0.1, quantile: float = 0.5
) -> Loss:
    """The loss called `name`, for regression if `n_classes` is None."""
    if n_classes is None:
        losses = {
            "squared_error": Loss(1.0),
            "huber": Loss(1.0, -epsilon, epsilon),
            "absolute_error": Loss(0.0, -1.0, 1.0),
            "quantile": Loss(0.0, -quantile, 1.0 - quantile),
            "epsilon_insensitive": Loss(0.0, -1.0, 1.0, insensitivity=epsilon),
            "squared_epsilon_insensitive": Loss(0.5, insensitivity=epsilon),
        }
    elif n_classes == 2:
        losses = {
            "log_loss": Loss(4.0, -1.0, 0.0, mirrored=True, family=LOGISTIC),
            "hinge": Loss(0.0, -1.0, 0.0, mirrored=True),
            "squared_hinge": Loss(0.5, -inf, 0.0, mirrored=True),
            "smooth_hinge": Loss(1.0, -1.0, 0.0, mirrored=True),
            "squared_error": Loss(1.0),
        }
    else:
        losses = {"log_loss": Loss(2.0, -1.0, 1.0, family=MULTINOMIAL, width=n_classes)}
    if name not in losses:
        raise ValueError(f"Unknown loss {name!r}. Choose from {', '.join(map(repr, losses))}.")
    return losses[name]
