"""Default fits on the data that scikit-learn ships, against their twins; and the import time."""

import compileall
import subprocess
import sys
from argparse import Namespace
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from typing import Any

from sklearn.linear_model import (
    ElasticNet,
    Lasso,
    LinearRegression,
    LogisticRegression,
    QuantileRegressor,
)
from sklearn.svm import LinearSVC, LinearSVR

from benchmarks.contestants import Contestant
from benchmarks.datasets import DATASETS
from benchmarks.heat import run_heat, time_fit
from benchmarks.peers import MANY
from benchmarks.races import Race
from benchmarks.tables import Table, number, outcome_text, publish, verdict

TWIN_CAP = 2.0
SLOWER_GOAL, FAST_ENOUGH, IMPORT_GOAL = 2.0, 0.01, 0.1
# Our small fits may run on to rounding level, which it would be unfair to ask of a twin.
FINEST = 1e-6


@dataclass(frozen=True)
class Case:
    """Twins, and the objective that their defaults minimise. No ``alpha`` means C = 1."""

    ours: str
    twin: type
    dataset: str
    loss: str
    l1_ratio: float = 0.0
    alpha: float | None = None
    params: dict[str, Any] = field(default_factory=dict)


# liblinear penalises the intercept, so only without one do those twins share our objective.
_NO_INTERCEPT = {"fit_intercept": False}
CASES = (
    Case("APPARegressor", LinearRegression, "diabetes", "squared_error", 0, 0.0),
    Case("AdaptRegLasso", Lasso, "diabetes", "squared_error", 1, 1.0),
    Case("AdaptRegLasso", Lasso, "digits", "squared_error", 1, 1.0),
    Case("AdaptRegElasticNet", ElasticNet, "diabetes", "squared_error", 0.5, 1.0),
    *(
        Case("AdaptRegLogisticRegression", LogisticRegression, dataset, "log_loss")
        for dataset in ("iris", "wine", "cancer", "digits")
    ),
    Case("AdaptSmoothSVC", LinearSVC, "cancer", "squared_hinge", params=_NO_INTERCEPT),
    Case("AdaptSmoothSVR", LinearSVR, "digits", "absolute_error", params=_NO_INTERCEPT),
    Case("AdaptSmoothQuantileRegressor", QuantileRegressor, "diabetes", "quantile", 1, 1.0),
)


def main(args: Namespace) -> None:
    """Time each default fit, then sweep its twin to the same accuracy."""
    table = Table(["estimator", "data", "error", "ours (s)", "twin (s)", "ours / twin", "goal"])
    table.rows = [[case.ours, case.dataset, *_compare(case, args.cap)] for case in CASES]
    seconds = _import_seconds()
    table.notes = [
        f"The twin's tolerance is swept to our relative error, or {FINEST:g} if that is larger.",
        f"Goal: at most {SLOWER_GOAL:g} times the twin's time, or under {FAST_ENOUGH:g} s.",
        f"Importing appa_learn after sklearn.linear_model takes {number(seconds)} s"
        f" (goal {IMPORT_GOAL:g}: {verdict(seconds <= IMPORT_GOAL)}).",
    ]
    publish("small", table)


def _compare(case: Case, cap: float) -> list[str]:
    alpha = 1 / DATASETS[case.dataset].shape[0] if case.alpha is None else case.alpha
    race = Race(case.ours, case.dataset, case.loss, alpha, case.l1_ratio, 1.0, **case.params)
    default = time_fit(race, partial(_ours, case, {}), cap)
    tight = time_fit(race, partial(_ours, case, {"tol": 1e-9}), cap)
    if default.best is None or tight.best is None:
        print(case.ours, case.dataset, default.message or tight.message)
        return ["-", outcome_text(asdict(default)), "-", "-", verdict(False)]
    seconds, value = default.best.seconds, default.best.details["objective"]
    race = replace(race, optimum=min(value, tight.best.details["objective"]))
    race = replace(race, target=max(race.error(value), FINEST))
    start = 1e-2 if "max_iter" in case.twin().get_params() else None
    twin = run_heat(race, Contestant("twin", partial(_twin, case), start), TWIN_CAP)
    passed = seconds < FAST_ENOUGH or seconds <= SLOWER_GOAL * (twin.seconds or TWIN_CAP)
    row = [f"{race.error(value):.0e}", number(seconds), outcome_text(asdict(twin))]
    return [*row, number(seconds / twin.best.seconds if twin.best else None), verdict(passed)]


def _ours(case: Case, params: dict[str, Any], race: Race, n: int, tol: float) -> Any:
    import appa_learn

    return getattr(appa_learn, case.ours)(**case.params, **params)


def _twin(case: Case, race: Race, n: int, tol: float) -> Any:
    twin = case.twin(**case.params)
    return twin.set_params(tol=tol, max_iter=MANY) if "max_iter" in twin.get_params() else twin


def _import_seconds() -> float:
    import appa_learn

    # pip compiles what it installs, but an editable checkout may have no bytecode.
    compileall.compile_dir(appa_learn.__path__[0], quiet=1)
    script = (
        "import time, sklearn.linear_model; start = time.perf_counter(); import appa_learn;"
        " print(time.perf_counter() - start)"
    )
    return min(float(subprocess.check_output([sys.executable, "-c", script])) for _ in range(5))
