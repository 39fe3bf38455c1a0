"""What all the solves of one ``fit`` or path share: settings, seeds, the clock and progress."""

import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from sklearn.base import is_classifier

from appa_learn._estimators.callbacks import CallbackTask
from appa_learn._estimators.checks import check_parameters, is_integer
from appa_learn._estimators.inputs import check_target_given, is_dask, read_sample
from appa_learn._estimators.outcomes import Outcome
from appa_learn._estimators.progress import Progress
from appa_learn._estimators.tasks import SURE_MARGIN, Model, Tasks
from appa_learn._estimators.threads import count_threads, map_on_threads
from appa_learn._problem import Dataset, Problem, elastic_net
from appa_learn._problem.inputs import read_weights
from appa_learn._problem.sample import Sample
from appa_learn._schedules import Knobs, Limits, Path, Schedule, Solution, Start, solve
from appa_learn._solvers import Solver, resolve_solver

Result = TypeVar("Result")
ModelSoFar = Callable[[], tuple[np.ndarray, np.ndarray]]

_KNOBS = ("proximal_weight", "strong_convexity", "smoothing", "passes_per_stage", "precondition")


@dataclass(eq=False)
class Watcher:
    """Observes one solve for the progress display, the callbacks and Ctrl-C."""

    cancel: threading.Event
    progress: Progress | None
    name: str
    on_stage: Callable[[ModelSoFar], bool] | None
    stages: int = 0

    def note(self, text: str) -> None:
        if self.progress:
            self.progress.note(text)

    def stage(self, row: dict[str, float], model: ModelSoFar) -> bool:
        self.stages += 1
        if self.progress:
            self.progress.stage(self, self.name, self.stages, row)
        return self.on_stage is not None and self.on_stage(model)

    def cancelled(self) -> bool:
        return self.cancel.is_set()


class Run:
    """Checks an estimator's parameters and data, then solves problems with those settings."""

    def __init__(self, estimator: Any, X: Any, y: Any, sample_weight: Any) -> None:
        began = time.perf_counter()
        check_parameters(estimator)
        self.title = type(estimator).__name__
        self.model: Model = estimator._model()
        self.solver = resolve_solver(estimator.solver)
        check_target_given(estimator, y)
        self.sample: Any = self._read(estimator, X, y, sample_weight)
        self.n_features: int = self.sample.n_features
        self.penalty_weights = read_weights(
            estimator.penalty_weights, "penalty_weights", self.n_features, "feature"
        )
        self.fit_intercept, self.positive = bool(estimator.fit_intercept), bool(estimator.positive)
        knobs = {name: getattr(estimator, name, "auto") for name in _KNOBS}
        self.knobs = Knobs(
            adaptive=bool(getattr(estimator, "adaptive", True)),
            **{name: value for name, value in knobs.items() if not isinstance(value, str)},
        )
        deadline = None if estimator.max_time is None else began + estimator.max_time
        self.limits = Limits(
            tol=float(estimator.tol), max_stages=int(estimator.max_iter), deadline=deadline
        )
        self.n_threads = count_threads(estimator.n_jobs)
        self.progress = (
            Progress(self.title, estimator.verbose, estimator.tol) if estimator.verbose else None
        )
        self._entropy = _draw_entropy(estimator.random_state)
        self._cancel = threading.Event()

    def _read(self, estimator: Any, X: Any, y: Any, sample_weight: Any) -> Sample:
        return read_sample(estimator, X, y, sample_weight, is_classifier(estimator))

    def _solve(self, problem: Problem, *settings: Any) -> Solution:
        return solve(problem, *settings)

    def __enter__(self) -> "Run":
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        if kind is not None and self.progress:
            self.progress.close(f"stopped by {kind.__name__}", complete=False)

    @property
    def settings(self) -> tuple[type[Schedule], Knobs, Solver, Limits]:
        """What every solve has in common."""
        return self.model.schedule, self.knobs, self.solver, self.limits

    @property
    def cancelled(self) -> bool:
        """Whether another thread has failed or been interrupted, so that no result is wanted."""
        return self._cancel.is_set()

    @property
    def out_of_time(self) -> bool:
        """Whether `max_time` has passed."""
        return self.limits.deadline is not None and time.perf_counter() >= self.limits.deadline

    def expect(self, solves: int) -> None:
        """Tell the progress display of solves to come."""
        if self.progress:
            self.progress.expect(solves)

    def pose(self, sample: Sample, n_threads: int) -> Tasks:
        """Return the problems for a sample: the whole, or a training fold."""
        return Tasks(sample, self.model, self.fit_intercept, self.knobs.preconditioned, n_threads)

    def generator(self, *key: int) -> np.random.Generator:
        """Return the random stream of one problem, whichever thread asks and whenever."""
        return np.random.default_rng(np.random.SeedSequence(self._entropy, spawn_key=key))

    def map(self, job: Callable[[int], Result], count: int, n_threads: int) -> list[Result]:
        """Run numbered jobs on threads; an error or Ctrl-C stops the solves in all of them."""
        return map_on_threads(job, count, n_threads, self._cancel)

    def problem(self, data: Dataset, alpha: float, l1_ratio: float) -> Problem:
        """Put a penalty on some data."""
        penalty = elastic_net(
            self.n_features, alpha, l1_ratio, weights=self.penalty_weights, positive=self.positive
        )
        return Problem(data, penalty)

    def solve(
        self,
        problem: Problem,
        rng: np.random.Generator,
        start: Start | Path | None,
        name: str,
        on_stage: Callable[[ModelSoFar], bool] | None = None,
    ) -> Solution:
        """Solve one problem. `name` identifies it in the progress display."""
        watcher = Watcher(self._cancel, self.progress, name, on_stage)
        if isinstance(start, Path):
            solution = start.solve(problem, rng, watcher)
        else:
            solution = self._solve(problem, *self.settings, rng, start, watcher)
        if self.progress:
            self.progress.finish(watcher)
        return solution


def open_run(estimator: Any, X: Any, y: Any, sample_weight: Any) -> Run:
    """Return the run for this X: in memory, or over its Dask chunks."""
    if not is_dask(X):
        return Run(estimator, X, y, sample_weight)
    from appa_learn._estimators.chunked.run import ChunkedRun

    return ChunkedRun(estimator, X, y, sample_weight)


class Fit:
    """Solves every problem of a sample at one penalty, with the stages shown to callbacks.

    Parameters
    ----------
    run, tasks
        The settings and the problems.
    start : (coef, intercept) or None
        A model to start from, with a row per output. Ignored if its shape does not fit.
    describe : callable
        Turns such a model into the estimator's attributes.
    """

    def __init__(
        self,
        run: Run,
        tasks: Tasks,
        start: tuple[np.ndarray, np.ndarray] | None,
        describe: Callable[[np.ndarray, np.ndarray, Tasks], dict[str, Any]],
    ) -> None:
        self.run, self.tasks, self._describe = run, tasks, describe
        shape = (tasks.n_outputs, run.n_features)
        self._coef, self._intercept = np.zeros(shape), np.zeros(shape[0])
        self._warm = False
        if start is not None and start[0].shape == shape:
            self._coef[:], self._intercept[:] = start
            # A class that had no weight then is a far worse start than none.
            ruled_out = (np.abs(self._intercept) >= SURE_MARGIN) & ~self._coef.any(axis=1)
            self._warm = tasks.classes is None or not ruled_out.any()

    @property
    def layout(self) -> tuple[int, bool]:
        """The most subtasks that callbacks will see, and whether they come in sequence."""
        single = self.tasks.count == 1
        return (self.run.limits.max_stages if single else self.tasks.count), single

    def attributes(self) -> dict[str, Any]:
        """Return the estimator's attributes for the latest model of every problem."""
        self.tasks.settle(self._coef, self._intercept)
        return self._describe(self._coef.copy(), self._intercept.copy(), self.tasks)

    def solve(self, parent: CallbackTask, alpha: float | None, l1_ratio: float) -> list[Outcome]:
        """Solve all problems; at the model's own strength if `alpha` is None."""
        run, tasks = self.run, self.tasks

        def job(k: int) -> Outcome:
            posed, alone = tasks.all[k], tasks.count == 1
            rows = posed.outputs
            task = parent if alone else parent.child("problem", k, run.limits.max_stages)

            def record(coef: np.ndarray, intercept: np.ndarray) -> None:
                self._coef[rows], self._intercept[rows] = coef.T, intercept

            def on_stage(model: ModelSoFar) -> bool:
                def attributes() -> dict[str, Any]:
                    record(*model())
                    return self.attributes()

                return task.child("stage").end(attributes)

            start = None
            if self._warm:
                start = Start(self._coef[rows].T.copy(), self._intercept[rows].copy())
            strength = tasks.alpha(posed) if alpha is None else alpha
            problem = run.problem(tasks.data(posed), strength, l1_ratio)
            solution = run.solve(problem, run.generator(k), start, posed.name, on_stage)
            record(solution.coef, solution.intercept)
            if not alone:
                task.end(self.attributes)
            return Outcome.of(solution, posed.name)

        return run.map(job, tasks.count, run.n_threads) or [Outcome.without_solving()]


def _draw_entropy(random_state: Any) -> Any:
    if random_state is None:
        return np.random.SeedSequence().entropy
    if is_integer(random_state):
        return int(random_state)
    return int.from_bytes(random_state.bytes(16))
