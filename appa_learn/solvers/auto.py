"""The automatic choice of a solver."""

from __future__ import annotations

from ..problem import Problem
from ..problem.arrays import Array
from .acm.primal import ACMRun
from .acm.settings import Settings
from .base import Solver
from .run import Context, Run
from .sdca import SDCARun


class Auto(Solver):
    def _start(self, problem: Problem, x: Array, context: Context) -> Run:
        size = problem.geometry.size * problem.loss.width
        if context.needs_dual:
            return SDCARun(problem, x, context)
        if problem.penalty.has_l1 or size <= 1500:
            return ACMRun(problem, x, context, Settings())
        return SDCARun(problem, x, context)
