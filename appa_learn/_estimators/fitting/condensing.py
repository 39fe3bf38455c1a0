"""Folds of a least-squares problem, in a few rows each.

The squared loss on some rows depends only on their weight and on the mean and covariance of
[X, y]. So the rows that every fold treats alike can give way to at most one more row than there
are columns. X is then read once for all folds and strengths, in training and in testing.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import lapack

from ..._problem import PenaltyTerm
from ..._problem.arrays import EPSILON, largest, smallest
from ..._problem.gram import BLAS_SPEED
from ..._problem.sample import LocalSample
from .tasks import Tasks

# The error of a computed correlation.
_ROUNDING = 4 * EPSILON
# The share of `tol` by which that may move a fold's objective, at worst.
_SHARE_OF_TOL = 0.1
# The Python that condenses one group of rows, in entries read.
_GROUP_WORK = 1e5
# What a fold spends on copying and measuring its own rows, and on each strength, in passes.
_FOLD_PASSES, _STRENGTH_PASSES = 10, 0.2
_TRAIN, _TEST = 1, 2


class Fold(NamedTuple):
    number: int
    # Positions, or masks that stay with the rows.
    train: Any
    test: Any


def condense(
    tasks: Tasks, folds: list[Fold], weakest: Sequence[PenaltyTerm], n_strengths: int, tol: float
) -> tuple[LocalSample, list[Fold]] | None:
    """Return a shorter sample with the same folds; None if that gains nothing or is not as exact.

    `tasks` are those of all rows, and `weakest` the penalties at the ends of their paths.
    """
    sample = tasks.sample
    plain = isinstance(sample, LocalSample) and isinstance(sample.X, np.ndarray)
    if not (plain and sample.labels is None and tasks.loss.quadratic):
        return None
    design, y = tasks.design, sample.local.y.reshape(len(tasks.design.weights), -1)
    n_rows, width = len(y), sample.n_features + y.shape[1]
    passes = len(folds) * (_FOLD_PASSES + _STRENGTH_PASSES * n_strengths) - width / BLAS_SPEED
    most_groups = min(n_rows / (2 * (width + 1)), passes * n_rows * width / (2 * _GROUP_WORK))
    if most_groups < len(folds):
        return None
    if not all(_worst_error(design, y, term) <= _SHARE_OF_TOL * tol for term in weakest):
        return None
    if (grouped := _group_rows(folds, n_rows, most_groups)) is None:
        return None

    blocks, weights = [], []
    for rows in grouped.members:
        own = design.weights[rows]
        total = own.sum()
        blocks.append(_stand_ins(design.X.take(rows, axis=0), y[rows], own / (total or 1.0)))
        weights.append(total / len(blocks[-1]))
    lengths = [len(block) for block in blocks]
    X, y = np.hsplit(np.concatenate(blocks), [sample.n_features])
    y = y.reshape(-1, *sample.target_shape).copy()
    short = LocalSample(X.copy(), y, np.repeat(weights, lengths), None, sample.names)
    return short, [
        Fold(fold.number, (roles & _TRAIN).nonzero()[0], (roles & _TEST).nonzero()[0])
        for fold, roles in zip(folds, grouped.roles.repeat(lengths, axis=1), strict=True)
    ]


def _worst_error(design: Any, y: np.ndarray, penalty: PenaltyTerm) -> float:
    """Bound the relative change of the objective, at any model as good as the null one.

    With s the columns' spreads, the loss changes by `_ROUNDING (s_y + sum_j s_j |w_j|)^2`, and the
    penalty bounds that sum. The rows themselves are rounded in proportion to their means.
    """
    terms, geometry = penalty.coordinatewise, design.geometry
    if terms is None or largest(terms.lower) > 0 or smallest(terms.upper) < 0:
        return np.inf
    live = geometry.live[:-1].nonzero()[0]
    centre = design.weights @ y * geometry.centred
    spreads, y_spreads = geometry.spread[live, 0], np.sqrt(design.weights @ (y - centre) ** 2)
    if not len(live) or not smallest(y_spreads) > 0:
        return np.inf
    with np.errstate(divide="ignore", over="ignore"):
        under_l1 = (y_spreads.max() * (spreads / terms.l1[live, 0]).max()) ** 2
        condition = 1 + float(min(under_l1, (spreads**2 / terms.l2[live, 0]).sum()))
    offset = max(
        largest(np.abs(geometry.mean[live]) / spreads), largest(np.abs(centre) / y_spreads)
    )
    return _ROUNDING * (condition + offset * condition**0.5)


class _Groups(NamedTuple):
    members: list[np.ndarray]
    # Of shape (n_folds, n_groups): `_TRAIN`, `_TEST`, both or neither.
    roles: np.ndarray


def _group_rows(folds: list[Fold], n_rows: int, most_groups: float) -> _Groups | None:
    """Group the rows by their role in each fold; None if a fold repeats a row."""
    labels, roles = np.zeros(n_rows, dtype=np.intp), np.empty((0, 1), dtype=np.intp)
    for fold in folds:
        own = np.zeros(n_rows, dtype=np.intp)
        own[fold.train] = _TRAIN
        own[fold.test] += _TEST
        if own.sum() != _TRAIN * len(fold.train) + _TEST * len(fold.test):
            return None
        own += 4 * labels
        counts = np.bincount(own)
        (found,) = counts.nonzero()
        if len(found) > most_groups:
            return None
        labels = ((counts > 0).cumsum() - 1)[own]
        roles = np.concatenate([roles[:, found // 4], [found % 4]])
    order = labels.astype(np.min_scalar_type(len(found))).argsort(kind="stable")
    return _Groups(np.split(order, counts[found[:-1]].cumsum()), roles)


def _stand_ins(X: np.ndarray, y: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Return equally weighted rows with the mean and covariance of [X, y] under these shares."""
    rows = np.concatenate([X, y], axis=1)
    mean = shares @ rows
    rows -= mean
    # The second mean is the first's rounding error. Without it a constant column would vary.
    rest = shares @ rows
    alike = smallest(shares) == largest(shares)
    if not alike:
        rows *= np.sqrt(shares)[:, None]
    covariance = (rows.T @ rows) * (shares[0] if alike else 1.0) - rest * rest[:, None]
    spreads = np.sqrt(np.maximum(covariance.diagonal(), 0.0))
    units = np.where(spreads > 0, spreads, 1.0)
    factor, order, rank, _ = lapack.dpstrf(covariance / units / units[:, None], tol=_ROUNDING)
    out = np.zeros((rank + 1, len(mean)))
    out[:rank, order - 1] = np.triu(factor[:rank])
    # A reflection turns the last row, of zeros, into the direction of the mean.
    total, root = out.sum(axis=0), (rank + 1) ** 0.5
    out[:rank] -= total / (root * (root + 1))
    out[rank] = -total / root
    return out * (root * spreads) + (mean + rest)
