"""The outer schedules, and the one loop that runs them."""

from .black_box import minimize
from .loop import Limits, Observer, Solution, Start
from .path import PathSolution, solve_path
from .printed import APPA, AcceleratedAPPA, AdaptReg, AdaptSmooth, DualAPPA, JointAdaptRegSmooth
from .rebased import solve
from .schedule import Knobs, Schedule

__all__ = [
    "APPA",
    "AcceleratedAPPA",
    "AdaptReg",
    "AdaptSmooth",
    "DualAPPA",
    "JointAdaptRegSmooth",
    "Knobs",
    "Limits",
    "Observer",
    "PathSolution",
    "Schedule",
    "Solution",
    "Start",
    "minimize",
    "solve",
    "solve_path",
]
