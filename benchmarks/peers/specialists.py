"""adelie, multi-core LIBLINEAR and ReHLine. Each is handed the data in its own layout."""

import numpy as np
from scipy import sparse

from benchmarks.contestants import Answer, Solve
from benchmarks.machine import cores
from benchmarks.race import Problem, largest_strength


def approach(problem: Problem, steps: int) -> np.ndarray:
    """Return a path's strengths, or so many steps down to a race's one."""
    race, X, y, weights, alphas = problem
    if steps == 1:
        return alphas
    first = largest_strength(race, X, y, weights) if race.l1_ratio else 1e3 * race.alpha
    return np.geomspace(first, race.alpha, steps)


def adelie(problem: Problem, steps: int = 1) -> Solve:
    import adelie

    race, X, y, weights, alphas = problem
    wrap = adelie.matrix.sparse if sparse.issparse(X) else adelie.matrix.dense
    matrix = wrap(X.tocsc() if sparse.issparse(X) else np.asfortranarray(X), n_threads=cores())
    targets = y.shape[1] if y.ndim > 1 else 1
    family = {"squared_error": "gaussian", "log_loss": "binomial"}.get(race.loss, race.loss)
    y = (y + 1) / 2 if race.loss == "log_loss" else y
    glm = getattr(adelie.glm, "multi" * (targets > 1) + family)(y, weights=weights)
    size = race.group_size or 1
    groups = np.arange(0, X.shape[1], size)
    options = {
        "groups": groups,
        "penalty": np.full(len(groups), np.sqrt(size)),
        "alpha": race.l1_ratio,
        "lmda_path": approach(problem, steps) / targets,  # its loss is a mean over targets
        "intercept": race.fit_intercept,
        "n_threads": cores(),
        "max_iters": 10**8,
        "early_exit": False,
        "progress_bar": False,
    }

    def solve(tol: float) -> Answer:
        state = adelie.grpnet(matrix, glm, tol=tol, irls_tol=tol, **options)
        coefs = state.betas[-len(alphas) :].toarray().reshape(len(alphas), -1, targets)
        return Answer(coefs.transpose(0, 2, 1), state.intercepts[-len(alphas) :])

    return solve


def liblinear(problem: Problem, solver: int) -> Solve:
    from liblinear import liblinearutil

    race, X, y, weights, _ = problem
    data = liblinearutil.problem(y, sparse.csr_matrix(X), 1 if race.fit_intercept else -1)
    options = f"-q -s {solver} -c {1 / (len(y) * race.alpha)} -m {cores()}"
    options += " -B 1 -R" * race.fit_intercept
    if weights is not None:  # they are equal within a class
        options += "".join(f" -w{label} {weights[y == label][0]}" for label in (-1, 1))

    def solve(tol: float) -> Answer:
        model = liblinearutil.train(data, f"{options} -e {tol}")
        w = model.label[0] * np.ctypeslib.as_array(model.w, (X.shape[1] + race.fit_intercept,))
        return Answer(w[: X.shape[1]], w[X.shape[1] :])

    return solve


def rehline(problem: Problem) -> Solve:
    from rehline import plqERM_Ridge

    race, X, y, _, _ = problem

    def solve(tol: float) -> Answer:
        model = plqERM_Ridge({"name": "svm"}, C=1 / (len(y) * race.alpha), tol=tol, max_iter=10**8)
        return Answer(model.fit(X, y, **problem.fit_params).coef_)

    return solve
