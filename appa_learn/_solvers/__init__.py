"""The inner solvers: one protocol, a module for each solver, and the choice between them."""

from .acm import ACM
from .apcg import APCG
from .asdca import ASDCA
from .base import Solver
from .names import resolve_solver
from .sdca import SDCA
from .svrg import SVRG

__all__ = ["ACM", "APCG", "ASDCA", "SDCA", "SVRG", "Solver", "resolve_solver"]
