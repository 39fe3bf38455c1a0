"""What a second thread gains."""

import warnings
from argparse import Namespace
from functools import partial
from typing import Any

from sklearn.exceptions import ConvergenceWarning
from threadpoolctl import threadpool_limits

from appa_learn import APPAClassifier
from appa_learn.solvers import ACM, ASDCA
from benchmarks.datasets import load
from benchmarks.measure import timed
from benchmarks.tables import Table, number, publish, verdict

ONE_VERSUS_REST_GOAL = 1.4


def main(args: Namespace) -> None:
    """Time each fit with ``n_jobs`` 1 and 2, with BLAS held to as many threads."""
    # A fixed number of stages, blocks and batch rows gives both sides the same work.
    fixed = {"alpha": 1e-5, "tol": 0, "max_iter": 5}
    cases: dict[str, tuple[str, dict[str, Any]]] = {
        "one-versus-rest, 10 classes": ("fashion-10k", {"loss": "squared_hinge", "alpha": 1e-3}),
        "ACM, 2 blocks, 5 stages": ("fashion", {"solver": ACM(block_size=392), **fixed}),
        "ASDCA, batches of 600, 5 stages": ("fashion", {"solver": ASDCA(batch_size=600), **fixed}),
    }
    warnings.simplefilter("ignore", ConvergenceWarning)
    table = Table(["fit", "data", "1 thread (s)", "2 threads (s)", "speed-up", "goal"])
    for name, (dataset, params) in cases.items():
        one, two = (_seconds(dataset, params, n_jobs) for n_jobs in (1, 2))
        goal = f"{ONE_VERSUS_REST_GOAL:g}: {verdict(one / two >= ONE_VERSUS_REST_GOAL)}"
        cells = map(number, (one, two, one / two))
        table.rows.append([name, dataset, *cells, "-" if "solver" in params else goal])
    publish("threads", table)


def _seconds(dataset: str, params: dict[str, Any], n_jobs: int) -> float:
    fit = partial(APPAClassifier(n_jobs=n_jobs, random_state=0, **params).fit, *load(dataset))
    with threadpool_limits(n_jobs):
        return min(timed(fit) for _ in range(3))
