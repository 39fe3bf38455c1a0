"""Peers that are general solvers, with the race's objective written out for them."""

import numpy as np
from scipy import sparse
from scipy.optimize import linprog
from scipy.special import expit
from sklearn.linear_model import LassoLars

from benchmarks.contestants import Answer, Solve
from benchmarks.race import Problem, row_losses


def l1_hinge(problem: Problem) -> Solve:
    """The L1-penalised hinge loss with an intercept, as a linear program for HiGHS."""
    race, X, y, _, _ = problem
    n, d = X.shape
    # Variables: the positive and negative parts of (w, b), then one slack per row.
    signed = sparse.diags(y) @ sparse.hstack([sparse.csr_matrix(X), np.ones((n, 1))])
    price = np.append(np.full(d, n * race.alpha), 0)
    costs = np.concatenate([price, price, np.ones(n)])
    rows = sparse.hstack([-signed, signed, -sparse.identity(n)], format="csc")

    def solve(tol: float) -> Answer:
        x = linprog(costs, A_ub=rows, b_ub=-np.ones(n), method="highs-ipm").x
        weights = x[: d + 1] - x[d + 1 : 2 * d + 2]
        return Answer(weights[:-1], weights[-1])

    return solve


def cvxpy(problem: Problem, solver: str) -> Solve:
    """Total variation. Compiling the program is not timed."""
    import cvxpy as cp

    race, X, y, _, _ = problem
    w, b = cp.Variable(X.shape[1]), cp.Variable()
    if race.loss == "log_loss":
        loss = cp.sum(cp.logistic(-cp.multiply(y, X @ w + b)))
    else:
        loss = cp.sum_squares(X @ w + b - y) / 2
    places = np.arange(X.shape[1]).reshape(race.grid)
    steps = [
        w[np.delete(places, 0, axis).ravel()] - w[np.delete(places, -1, axis).ravel()]
        for axis in range(places.ndim)
    ]
    program = cp.Problem(cp.Minimize(loss / len(y) + race.alpha * cp.norm1(cp.hstack(steps))))
    program.get_problem_data(solver)
    clarabel = solver == "CLARABEL"
    names = ("tol_gap_abs", "tol_gap_rel", "tol_feas") if clarabel else ("eps_abs", "eps_rel")

    def solve(tol: float) -> Answer:
        program.solve(solver, warm_start=False, **dict.fromkeys(names, tol))
        return Answer(w.value, b.value)

    return solve


def copt(problem: Problem) -> Solve:
    """Total variation by adaptive three-operator splitting, with an exact step along each axis."""
    from copt import minimize_three_split, tv_prox

    race, X, y, _, _ = problem
    means = X.mean(axis=0)
    design = np.column_stack([X - means, np.ones(len(y))])
    shape = race.grid if len(race.grid) == 2 else (1, *race.grid)

    def value_and_gradient(x: np.ndarray, return_gradient: bool = True) -> object:
        z = design @ x
        value = row_losses(race, y, z[:, None]).mean()
        if not return_gradient:
            return value
        slopes = -y * expit(-y * z) if race.loss == "log_loss" else z - y
        return value, slopes @ design / len(y)

    def along(prox: object) -> object:
        return lambda x, step: np.append(prox(step * race.alpha, x[:-1], *shape), x[-1])

    steps = [along(tv_prox.prox_tv1d_rows), along(tv_prox.prox_tv1d_cols) if shape[0] > 1 else None]

    def solve(tol: float, max_iter: int = 10**7) -> Answer:
        start = np.zeros(design.shape[1])
        options = {"tol": tol, "max_iter": max_iter, "h_Lipschitz": 2 * race.alpha * shape[1]}
        x = minimize_three_split(value_and_gradient, start, *steps, **options).x
        return Answer(x[:-1], x[-1] - means @ x[:-1])

    solve(1.0, 2)  # Numba compiles on the first call
    return solve


def lasso_of_differences(problem: Problem) -> Solve:
    """Total variation on a chain is a Lasso in the jumps, once the free level is projected out."""
    race, X, y, _, _ = problem

    def solve(tol: float) -> Answer:
        tails = np.cumsum(X[:, ::-1], axis=1)[:, ::-1]
        free, jumps = np.column_stack([tails[:, 0], np.ones(len(y))]), tails[:, 1:]
        inverse = np.linalg.pinv(free)
        lasso = LassoLars(race.alpha, fit_intercept=False, fit_path=False, max_iter=10_000)
        sizes = lasso.fit(jumps - free @ (inverse @ jumps), y - free @ (inverse @ y)).coef_.ravel()
        level, intercept = inverse @ (y - jumps @ sizes)
        return Answer(np.cumsum([level, *sizes]), intercept)

    return solve
