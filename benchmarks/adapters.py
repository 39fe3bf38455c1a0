"""Peers whose input or output differs from scikit-learn's, behind its ``fit`` and ``coef_``."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from benchmarks.datasets import Matrix


@dataclass
class Adapted:
    """An estimator that wants 0/1 labels, or keeps one column per class."""

    estimator: Any
    zero_one: bool = False
    transposed: bool = False

    def fit(self, X: Matrix, y: np.ndarray) -> Self:
        self.estimator.fit(X, (y > 0).astype(float) if self.zero_one else y)
        self.coef_ = self.estimator.coef_.T if self.transposed else self.estimator.coef_
        self.intercept_ = getattr(self.estimator, "intercept_", 0.0)
        return self


@dataclass
class ConstantColumn:
    """An estimator without an intercept, given one as a last column of value ``scale``."""

    estimator: Any
    scale: float

    def fit(self, X: Matrix, y: np.ndarray) -> Self:
        column = np.full((len(y), 1), self.scale)
        X = sparse.hstack([X, column], "csc") if sparse.issparse(X) else np.hstack([X, column])
        weights = np.ravel(self.estimator.fit(X, y).coef_)
        self.coef_, self.intercept_ = weights[:-1], self.scale * weights[-1]
        return self


@dataclass
class HingeProgram:
    """The L1-penalised hinge loss with an intercept, as a linear program for HiGHS."""

    alpha: float
    method: str

    def fit(self, X: Matrix, y: np.ndarray) -> Self:
        n, d = X.shape
        # Variables: the positive and negative parts of (w, b), then one slack per row.
        signed = sparse.diags(y) @ sparse.hstack([sparse.csr_matrix(X), np.ones((n, 1))])
        price = np.append(np.full(d, n * self.alpha), 0)
        result = linprog(
            np.concatenate([price, price, np.ones(n)]),
            A_ub=sparse.hstack([-signed, signed, -sparse.identity(n)], format="csc"),
            b_ub=-np.ones(n),
            method=self.method,
        )
        weights = result.x[: d + 1] - result.x[d + 1 : 2 * d + 2]
        self.coef_, self.intercept_ = weights[:-1], weights[-1]
        return self
