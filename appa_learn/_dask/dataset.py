"""A `Dataset` whose blocks are Dask chunks. A call of `run` is at most one round."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from time import perf_counter
from types import NoneType
from typing import Any, get_args, get_type_hints
from weakref import ref

import numpy as np
from dask.sizeof import sizeof

from .._problem import Dataset, Loss, Problem, RowState
from .._problem.arrays import Array
from .._problem.dataset import Block, locate_target, target_sums
from .._problem.design import Geometry
from .._problem.gram import curvature_matrix
from .cluster import Spread
from .design import ChunkedDesign, assemble
from .questions import Question, answer, can_be_foreseen, likely_questions, reads_X
from .sums import Largest


@dataclass(frozen=True)
class Result:
    """What a function left on one chunk. As an argument, it stands for its `state`."""

    state: Any
    totals: tuple

    def report(self) -> tuple:
        return self.totals

    def __sizeof__(self) -> int:
        # Dask decides from this what to spill and what to move.
        state = tuple(vars(self.state).values()) if isinstance(self.state, RowState) else self.state
        return sizeof(state) + sizeof(self.totals)


class Handle:
    """A state on every chunk, with the questions about it that are already answered."""

    def __init__(self, spread: Spread) -> None:
        self.spread = spread
        self.answers: dict[Question, tuple] = {}


def _weakly(question: Question) -> Question:
    """An answer must not keep alive the state that it compares with."""
    function, argument = question
    return function, ref(argument) if isinstance(argument, Handle) else argument


def state_of(argument: Any) -> Any:
    return argument.state if isinstance(argument, Result) else argument


@dataclass(frozen=True)
class _Job:
    """A chunk's task. Its last arguments belong to the `questions`, one each."""

    function: Callable[..., tuple[Any, tuple]]
    questions: tuple[Callable[..., Any], ...]
    loss: Loss
    keeps_state: bool

    def __call__(self, y: Array, X: Any, weights: Array, geometry: Geometry, *given: Any) -> Any:
        block = Block(assemble(X, weights, geometry), y, self.loss)
        arguments, count = [state_of(item) for item in given], len(given) - len(self.questions)
        began = perf_counter()
        state, totals = self.function(block, *arguments[:count])
        seconds = perf_counter() - began
        asked = zip(self.questions, arguments[count:], strict=True)
        answers = tuple(answer(block, function, state, other) for function, other in asked)
        report = totals, answers, seconds, Largest(seconds)
        return Result(state, report) if self.keeps_state else report


@cache
def _returns(function: Callable[..., Any]) -> tuple[bool, bool]:
    """Whether a function for `run` returns a state, and any totals, going by its annotation."""
    state, totals = get_args(get_type_hints(function).get("return")) or (Any, Any)
    return state not in (None, NoneType), totals != tuple[()]


def _describe_target(y: Array, weights: Array, loss: Loss) -> tuple[Array, Largest, Largest]:
    return target_sums(y, weights, loss), Largest(-y.min()), Largest(y.max())


class ChunkedData(Dataset):
    """States never change, so that Dask can redo any task after a worker has died.

    After each round, `busy_seconds` is how long the workers computed side by side, and
    `overhead_seconds` is the rest: the cost of the round itself.
    """

    def __init__(self, design: ChunkedDesign, y: Spread, loss: Loss) -> None:
        self.design, self.cluster = design, design.cluster
        self.geometry, self.loss = design.geometry, loss
        cluster, began = self.cluster, perf_counter()
        y = cluster.select(y, design.kept)
        sums, below, above = cluster.total(cluster.map(_describe_target, y, design.weights, loss))
        self.busy_seconds, self.overhead_seconds = 0.0, perf_counter() - began
        self.offset, self.first_intercept = locate_target(
            sums, -below.value, above.value, loss, self.geometry
        )
        self._y = cluster.map(np.subtract, y, self.offset) if self.offset else y
        self.forget()

    def forget(self) -> None:
        """Called when a solve begins, as the states of the last one are gone."""
        self._last_curvature: Callable[[], Handle | None] = lambda: None

    @property
    def n_chunks(self) -> int:
        return len(self._y)

    def run(
        self,
        function: Callable[..., tuple[Any, tuple]],
        *arguments: Any,
        compare: Sequence[Any] = (),
    ) -> tuple[Any, tuple]:
        """The new duals are compared with those among the arguments and in `compare`."""
        if can_be_foreseen(function):
            known = arguments[0].answers.get(_weakly((function, arguments[1])))
            if known is not None:
                return None, known
        if function is curvature_matrix:
            self._last_curvature = ref(arguments[0])
        has_state, has_totals = _returns(function)
        if not has_totals:
            return self.defer(function, *arguments), ()
        handle, questions, began = None, [], perf_counter()
        if has_state:
            others = [item for item in (*arguments, *compare) if isinstance(item, Handle)]
            questions = likely_questions(others, self._last_curvature())
            functions, extra = zip(*questions, strict=True)
            job = _Job(function, functions, self.loss, True)
            handle = Handle(self._start(job, arguments + extra))
            # The reports are split off where they lie, so that no state travels with them.
            report = self.cluster.total(self.cluster.map(Result.report, handle.spread))
        else:
            report = self.cluster.total(
                self._start(_Job(function, (), self.loss, False), arguments)
            )
        totals, answers, seconds, longest = report
        self.time_round(began, seconds, longest.value)
        for question, known in zip(questions, answers, strict=True):
            if handle is not None and known is not None:
                handle.answers[_weakly(question)] = known
        return handle, totals

    def defer(self, function: Callable[..., tuple[Any, tuple]], *arguments: Any) -> Handle:
        """As `run`, but the work goes out with the next round, and the totals are not summed."""
        return Handle(self._start(_Job(function, (), self.loss, True), arguments))

    def _start(self, job: _Job, arguments: Sequence[Any]) -> Spread:
        given = (item.spread if isinstance(item, Handle) else item for item in arguments)
        X, *rest = self.design.ingredients
        return self.cluster.map(job, self._y, X if reads_X(job.function) else None, *rest, *given)

    def time_round(self, began: float, seconds: float, longest: float) -> None:
        """Record a round whose tasks took `seconds` in all, and `longest` at most."""
        self.busy_seconds = self.cluster.side_by_side(seconds, longest)
        self.overhead_seconds = max(perf_counter() - began - self.busy_seconds, 0.0)


def chunked(problem: Problem) -> ChunkedData:
    assert isinstance(problem.data, ChunkedData)
    return problem.data
