"""From an estimator's parameters to its penalty."""

from typing import Any

from .arrays import Array
from .elastic_net import elastic_net
from .penalty import PenaltyTerm


def make_penalty(
    n_features: int,
    penalty: Any,
    l1_ratio: float,
    weights: Array | None,
    positive: bool,
    bounds: tuple[Array, Array] | None,
) -> PenaltyTerm:
    """The penalty at a strength of one: the object `penalty`, or else the elastic net."""
    if penalty is not None:
        return penalty._term(n_features)
    if bounds is not None:
        raise ValueError("`bounds` must be None: only `positive` can limit the coefficients.")
    return elastic_net(n_features, 1.0, l1_ratio, weights, positive)
