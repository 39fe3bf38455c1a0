"""The inner solvers, and the base class for one of your own."""

from .acm import ACM
from .apcg import APCG
from .asdca import ASDCA
from .base import Solver
from .custom import Subproblem
from .names import resolve_solver as resolve_solver
from .sdca import SDCA
from .svrg import SVRG

__all__ = ["ACM", "APCG", "ASDCA", "SDCA", "SVRG", "Solver", "Subproblem"]

# Pickles and reprs name the public path, so the modules behind it are free to move.
for _name in __all__:
    globals()[_name].__module__ = __name__
