"""The automatic choice of a solver.

1. Dual APPA gets SDCA.
2. ACM, if a curvature matrix costs at most 30 passes over X, as with up to a few thousand
   columns. For the multinomial loss that is one matrix for each class.
3. ACM, on a working set, if an L1 term or a sign constraint makes the solution sparse and the
   loss is smooth.
4. ACM, if there are at most 1,000 rows, since they bound the rank of its model.
5. SDCA otherwise. If its measured rate of convergence shows the problem to be so ill-conditioned
   that ACM would finish sooner, ACM takes over.
"""

from __future__ import annotations

from math import inf, log

from .._problem import Problem
from .._problem.arrays import Array
from .._problem.certificate import CALL_WORK
from .acm.curvature import KeptGram
from .acm.least_squares import LeastSquares, gram_pays
from .acm.planner import gram_fits
from .acm.preconditioner import class_blocks_work
from .acm.primal import ACMRun
from .acm.settings import Settings
from .acm.sparse_path import SparseLeastSquares, columns_pay
from .base import Solver
from .run import Context, Note, Run, Shortcut
from .sdca import SDCARun


def _thrifty_settings(problem: Problem) -> Settings:
    """ACM's defaults, with matrices no larger than X unless X is small."""
    return Settings(memory_limit=min(max(8.0 * problem.geometry.entries, 2**25), 2**30))


def _matrix_passes(problem: Problem) -> float:
    """The cost of a curvature matrix on all columns, in passes; infinite if it would not fit."""
    data, size = problem.data, problem.geometry.size
    if not gram_fits(size * (problem.loss.width / 6 + 5 / 6) ** 0.5, _thrifty_settings(problem)):
        return inf
    if problem.loss.width > 1:
        work = class_blocks_work(data, size)
    else:
        work = KeptGram(data).total_work(size, problem.geometry.n_rows)
    return work / (data.pass_work + 3 * CALL_WORK)


def _reason_for_acm(problem: Problem) -> str | None:
    if _matrix_passes(problem) <= 30:
        return "a curvature matrix costs only a few passes"
    if not problem.penalty.smooth and problem.loss.smooth:
        return "the solution is sparse, so a working set is small"
    if problem.geometry.n_rows <= 1000:
        return "there are few rows, so the curvature has low rank"
    return None


class Auto(Solver):
    def _shortcut(self, problem: Problem, n_solves: int, note: Note) -> Shortcut | None:
        fits = gram_fits(problem.geometry.size, _thrifty_settings(problem))
        if fits and gram_pays(problem, n_solves):
            note("auto: acm, on a Gram matrix that serves the whole path")
            return Shortcut(ACMRun.name, LeastSquares(problem).solve)
        if columns_pay(problem, n_solves):
            note("auto: acm, on a copy of the columns that serves the whole path")
            return Shortcut(ACMRun.name, SparseLeastSquares(problem).solve)
        return None

    def _start(self, problem: Problem, x: Array, context: Context) -> Run:
        if context.needs_dual:
            context.note("auto: sdca, because Dual APPA needs a dual solver")
            return _ChosenSDCARun(problem, x, context)
        reason = _reason_for_acm(problem)
        if reason is None and context.inherited.get("switched"):
            reason = "SDCA was slow on the last problem"
        if reason is not None:
            context.note(f"auto: acm, because {reason}")
            return _ChosenACMRun(problem, x, context, _thrifty_settings(problem))
        context.note("auto: sdca, because there are too many columns for a curvature matrix")
        return _ChosenSDCARun(problem, x, context)


class _ChosenACMRun(ACMRun):
    def leave(self) -> dict[str, object]:
        return {**super().leave(), "switched": True}


class _ChosenSDCARun(SDCARun):
    """Steps on a float32 copy of large dense data, and gives way to ACM if slow."""

    def __init__(self, problem: Problem, x: Array, context: Context) -> None:
        super().__init__(problem, x, context)
        self._exact = self.block
        if problem.data.pass_work > 10 * CALL_WORK and not context.single_passes:
            self.block = self._exact.rounded()
        self._record: list[tuple[float, float]] = []

    def successor(self, error: float, target: float) -> Run | None:
        problem, record = self.problem, self._record
        # Rounding the entries moves the optimum by about this much.
        if error <= 1e-11 * problem.data.null_loss:
            self.block = self._exact
        record.append((self.passes, min(error, record[-1][1]) if record else error))
        if self.context.needs_dual or self.passes < 40 or not record[-1][1] > target:
            return None
        matrix = _matrix_passes(problem)
        # About what ACM needs, in passes. Without a matrix it copes only with smooth losses.
        rival = min(30 + 4 * matrix, 600) if problem.loss.smooth else 100 + 15 * matrix
        (then, earlier), (now, latest) = record[len(record) // 2], record[-1]
        if log(latest / target) * (now - then) <= rival * log(earlier / latest) or now < rival / 5:
            return None
        self.context.note(f"auto: acm takes over, as sdca would need over {rival:.0f} more passes")
        self.context.warm = True
        return _ChosenACMRun(problem, self.x, self.context, _thrifty_settings(problem))
