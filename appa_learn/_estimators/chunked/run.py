"""What a `fit` or a path does differently when X is a Dask collection."""

from __future__ import annotations

from contextlib import ExitStack
from typing import Any

from appa_learn._dask.choice import check_solver
from appa_learn._dask.cluster import Cluster
from appa_learn._dask.recovery import solve
from appa_learn._estimators.chunked.sample import read_sample
from appa_learn._estimators.chunked.tasks import ChunkedSample
from appa_learn._estimators.run import Run
from appa_learn._problem import Problem
from appa_learn._schedules import Solution


class ChunkedRun(Run):
    """Whatever it puts on the cluster is freed when it ends, for any reason."""

    def __init__(self, estimator: Any, X: Any, y: Any, sample_weight: Any) -> None:
        self._cluster = Cluster()
        with ExitStack() as cleanup:
            cleanup.enter_context(self._cluster.session())
            super().__init__(estimator, X, y, sample_weight)
            self._cleanup = cleanup.pop_all()
        # The chunks are what runs in parallel, so problems take their turns.
        self.n_threads = 1

    def __exit__(self, kind: type[BaseException] | None, *details: object) -> None:
        self._cleanup.close()
        super().__exit__(kind, *details)

    def _read(self, estimator: Any, X: Any, y: Any, sample_weight: Any) -> ChunkedSample:
        check_solver(self.solver)
        return read_sample(self._cluster, estimator, X, y, sample_weight)

    def _solve(self, problem: Problem, *settings: Any) -> Solution:
        return solve(problem, *settings)
