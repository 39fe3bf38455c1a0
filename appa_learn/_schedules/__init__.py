"""The outer schedules, and the one loop that runs them."""

from .black_box import minimize
from .loop import Limits, Observer, Solution, Start
from .path import Path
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
    "Path",
    "Schedule",
    "Solution",
    "Start",
    "minimize",
    "solve",
]
