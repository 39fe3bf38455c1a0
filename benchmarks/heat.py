"""One contestant in one race: each fit is timed in a worker, and then judged."""

from contextlib import ExitStack
from dataclasses import replace

import numpy as np

from benchmarks.contestants import Answer, Contestant
from benchmarks.measure import clock, timed, timed_with_memory
from benchmarks.race import Problem, Race, objective, pose
from benchmarks.sweep import Fit
from benchmarks.worker import OutOfTime, Worker

# Minima are kept to ten digits.
LAST_DIGIT = 1e-9


def values(problem: Problem, answer: Answer) -> np.ndarray:
    """Return the objective of each model of an answer."""
    race, X, y, weights, alphas = problem
    alphas = alphas if answer.places is None else alphas[answer.places]
    coefs = np.reshape(answer.coefs, (len(alphas), -1, X.shape[1]))
    intercepts = np.zeros(coefs.shape[:2])
    if race.fit_intercept:
        intercepts[:] = np.reshape(answer.intercepts, (len(alphas), -1))
    models = zip(alphas, coefs, intercepts, strict=True)
    return np.array([objective(replace(race, alpha=a), X, y, w, b, weights) for a, w, b in models])


def judge(problem: Problem, answer: Answer, minima: list[float]) -> tuple[float, list[str]]:
    """Return an answer's largest relative error, and what is wrong with it besides."""
    minima = np.array(minima if answer.places is None else [minima[k] for k in answer.places])
    errors = values(problem, answer) / minima - 1
    checks = {"below the stored minimum": errors.min() < -problem.race.target / 10}
    if answer.proof:
        gaps, converged = answer.proof
        gaps = np.reshape(gaps, (len(minima), -1)).sum(axis=1) / minima
        checks["unconverged"] = not np.all(converged)
        checks["no proof"] = not np.isfinite(gaps).all()
        checks["false gap"] = (errors > gaps + LAST_DIGIT).any()
    return float(errors.max()), [fault for fault, found in checks.items() if found]


class _Guest:
    """The worker's side of a heat."""

    def __init__(self, race: Race, contestant: Contestant, busy: bool) -> None:
        self.problem, self.busy = pose(race), busy
        self.solve = contestant.enter(self.problem)

    def fit(self, tol: float, with_memory: bool) -> tuple[float, int | None]:
        def call() -> None:
            self.answer = self.solve(tol)

        self.answer, now = None, clock(self.busy)
        seconds, memory = timed_with_memory(call, now) if with_memory else (timed(call, now), None)
        return self.answer.seconds[self.busy] if self.answer.seconds else seconds, memory

    def judge(self, minima: list[float]) -> tuple[float, list[str]]:
        return judge(self.problem, self.answer, minima)

    def values(self) -> list[float]:
        return values(self.problem, self.answer).tolist()


class Heat:
    """A contestant that is set up in a worker, until the worker's next heat."""

    def __init__(self, worker: Worker, race: Race, contestant: Contestant) -> None:
        self.worker = worker
        worker.host(_Guest, race, contestant, worker.busy)

    def fit(
        self, minima: list[float], tol: float, cap: float, with_memory: bool = False
    ) -> Fit | None:
        """Return a judged fit, or None if it took over ``cap`` seconds."""
        # Ending a worker pays only once the wait has cost as much as a new one would.
        patience = cap + self.worker.set_up_seconds
        try:
            seconds, memory = self.worker.call("fit", tol, with_memory, cap=patience)
        except OutOfTime:
            return None
        error, faults = self.worker.call("judge", minima)
        return Fit(tol, seconds, error, memory, faults)

    def values(self, tol: float, cap: float) -> list[float]:
        """Return the objective at each strength, from a fit whose time is not looked at."""
        self.worker.call("fit", tol, False, cap=cap)
        return self.worker.call("values")


class Workers(ExitStack):
    """A worker for each library, kept from race to race, since some take long to start."""

    def __init__(self, busy: bool) -> None:
        super().__init__()
        self.busy = busy
        self._workers: dict[str, Worker] = {}

    def heat(self, race: Race, contestant: Contestant) -> Heat:
        """Set a contestant up in its library's worker."""
        if contestant.library not in self._workers:
            self._workers[contestant.library] = self.enter_context(Worker(self.busy))
        return Heat(self._workers[contestant.library], race, contestant)
