"""Lasso paths and cross-validated logistic regression, at equal accuracy.

A contestant finishes when every model that it returns is within the target of a reference path:
ours at a far tighter tolerance, judged by the benchmark's own objective like the rest.
"""

from argparse import Namespace
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from functools import partial

import numpy as np
from scipy import sparse

from benchmarks.contestants import OURS
from benchmarks.datasets import Matrix, load
from benchmarks.heat import small_slice
from benchmarks.measure import timed
from benchmarks.peers import MANY
from benchmarks.races import RACES, Race, objective, our_estimator
from benchmarks.results import Record, fastest
from benchmarks.sweep import Fit, sweep
from benchmarks.tables import Table, number, outcome_text, publish, verdict
from benchmarks.worker import Worker

REFERENCE_TOL = 1e-8
FOLDS = 3

# Models are (place in the grid, coef, intercept). A method takes (race, X, y, alphas, tol).
Models = list[tuple[int, np.ndarray, np.ndarray | float]]
Method = Callable[[Race, Matrix, np.ndarray, np.ndarray, float], Models]


def _our_path(race: Race, X: Matrix, y: np.ndarray, alphas: np.ndarray, tol: float) -> Models:
    from appa_learn import regularization_path

    path = regularization_path(our_estimator(race, tol=tol), X, y, alphas=alphas)
    return [(k, path.coefs[k], path.intercepts[k]) for k in range(len(alphas))]


def _columns(coefs: np.ndarray) -> Models:
    return [(k, coef, 0.0) for k, coef in enumerate(coefs.T)]


def _by_column(X: Matrix) -> Matrix:
    return X.tocsc() if sparse.issparse(X) else np.asfortranarray(X)


def _sklearn_path(race: Race, X: Matrix, y: np.ndarray, alphas: np.ndarray, tol: float) -> Models:
    from sklearn.linear_model import lasso_path

    return _columns(lasso_path(X, y, alphas=alphas, tol=tol, max_iter=MANY)[1])


def _celer_path(race: Race, X: Matrix, y: np.ndarray, alphas: np.ndarray, tol: float) -> Models:
    from celer import celer_path

    path = celer_path(_by_column(X), y, "lasso", alphas=alphas, tol=tol, prune=1, max_iter=1000)
    return _columns(path[1])


def _skglm_path(race: Race, X: Matrix, y: np.ndarray, alphas: np.ndarray, tol: float) -> Models:
    from skglm import Lasso

    lasso = Lasso(fit_intercept=False, tol=tol, max_iter=1000)
    return _columns(lasso.path(_by_column(X), y, alphas)[1])


def _chosen(alphas: np.ndarray, alpha: float) -> int:
    return int(np.argmin(np.abs(np.log(alphas / alpha))))


def _our_cv(race: Race, X: Matrix, y: np.ndarray, alphas: np.ndarray, tol: float) -> Models:
    from appa_learn import APPAClassifierCV

    model = APPAClassifierCV(alphas=alphas, cv=FOLDS, scoring="neg_log_loss", tol=tol, n_jobs=-1)
    model.fit(X, y)
    return [(_chosen(alphas, model.alpha_), model.coef_, model.intercept_)]


def _sklearn_cv(
    solver: str, race: Race, X: Matrix, y: np.ndarray, alphas: np.ndarray, tol: float
) -> Models:
    from sklearn.linear_model import LogisticRegressionCV

    # No n_jobs: BLAS already fills the cores, and a capped fit would leave its workers running.
    model = LogisticRegressionCV(
        alphas=len(y) * alphas,
        cv=FOLDS,
        scoring="neg_log_loss",
        solver=solver,
        tol=tol,
        max_iter=MANY,
    ).fit(X, y)
    return [(_chosen(alphas, model.alpha_ / len(y)), model.coef_, model.intercept_)]


@dataclass(frozen=True)
class Case:
    """A model, its goal for the ratio, and each method with the loose end of its sweep."""

    race: Race
    goal: float
    methods: dict[str, tuple[Method, float]]


_LASSO: dict[str, tuple[Method, float]] = {
    OURS: (_our_path, 1e-4),
    "sklearn": (_sklearn_path, 1e-4),
    "celer": (_celer_path, 1e-4),
    "skglm": (_skglm_path, 1e-6),
}
_CV: dict[str, tuple[Method, float]] = {
    OURS: (_our_cv, 1e-4),
    "sklearn newton-cholesky": (partial(_sklearn_cv, "newton-cholesky"), 1e-4),
    "sklearn newton-cg": (partial(_sklearn_cv, "newton-cg"), 1e-5),
    "sklearn lbfgs": (partial(_sklearn_cv, "lbfgs"), 1e-6),
}
# The peers' path functions fit no intercept, so nobody does.
CASES = {
    "Lasso path, wordnet": Case(replace(RACES["lasso-wordnet"], fit_intercept=False), 2, _LASSO),
    "Lasso path, fashion": Case(replace(RACES["lasso-fashion"], fit_intercept=False), 2, _LASSO),
    "logistic CV, fashion": Case(RACES["logistic-fashion"], 3, _CV),
}


def main(args: Namespace) -> None:
    """Run the three cases."""
    table = Table(["case", "peers (s)", "ours (s)", "ratio", "goal"])
    for name, case in CASES.items():
        print(name, flush=True)
        peers = _run(case, args.cap, args.cap_factor)
        mine = peers.pop(OURS)
        times = ", ".join(f"{peer} {outcome_text(outcome)}" for peer, outcome in peers.items())
        table.rows.append([name, times, outcome_text(mine), *_ratio(mine, peers, case.goal)])
    table.notes = [
        "Lasso: 100 values from the largest useful alpha down to the race's, with no intercept.",
        f"CV: {FOLDS} folds and 10 values from 0.1 down to the race's; the refit is judged.",
        "Every model is within 1e-6, relatively, of a reference path.",
    ]
    publish("paths", table)


def _ratio(mine: Record, peers: Record, goal: float) -> list[str]:
    bounds = [outcome["seconds"] for outcome in peers.values() if outcome["seconds"]]
    if not (mine["best"] and bounds):
        return ["-", verdict(False)]
    best = fastest(peers)
    ratio = (peers[best]["seconds"] if best else min(bounds)) / mine["seconds"]
    return [f"{'' if best else '> '}{number(ratio)}", f"{goal:g}: {verdict(ratio >= goal)}"]


def _grid(race: Race, X: Matrix, y: np.ndarray) -> np.ndarray:
    if race.loss == "log_loss":
        return np.geomspace(0.1, race.alpha, 10)
    return np.geomspace(np.abs(X.T @ y).max() / len(y), race.alpha, 100)


def _values(race: Race, X: Matrix, y: np.ndarray, models: Models) -> dict[int, float]:
    alphas = _grid(race, X, y)
    return {k: objective(replace(race, alpha=alphas[k]), X, y, w, b) for k, w, b in models}


def _run(case: Case, cap: float, cap_factor: float) -> Record:
    X, y = load(case.race.dataset)
    path = _our_path(case.race, X, y, _grid(case.race, X, y), REFERENCE_TOL)
    reference = _values(case.race, X, y, path)
    outcomes: Record = {}
    for name, (method, start) in case.methods.items():
        with Worker(partial(_session, case.race, method, reference)) as worker:
            outcome = sweep(worker.fit, start, case.race.target, cap)
        outcomes[name] = asdict(outcome)
        print(f"  {name:<26}{outcome_text(outcomes[name]):>9}  {outcome.message}", flush=True)
        if name != OURS and outcome.best:
            cap = min(cap, cap_factor * outcome.best.seconds)
    return outcomes


def _session(
    race: Race, method: Method, reference: dict[int, float]
) -> Callable[[float], Callable[[], Fit]]:
    X, y = load(race.dataset)
    alphas = _grid(race, X, y)
    method(race, *small_slice(X, y), np.array([1e-2, 1e-3]), 1e-4)

    def run(tol: float) -> Callable[[], Fit]:
        models: Models = []
        seconds = timed(lambda: models.extend(method(race, X, y, alphas, tol)))

        def judge() -> Fit:
            errors = [v / reference[k] - 1 for k, v in _values(race, X, y, models).items()]
            if min(errors) < -race.target:
                raise ValueError(f"the reference path is {-min(errors):.1e} above the minimum")
            return Fit(tol, seconds, max(errors))

        return judge

    return run
