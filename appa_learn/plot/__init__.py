"""Plots of a fit's convergence, a path and a cross-validation. They need the ``plot`` extra."""

from appa_learn.plot._convergence import ConvergenceDisplay
from appa_learn.plot._cross_validation import CrossValidationDisplay
from appa_learn.plot._path import RegularizationPathDisplay

__all__ = ["ConvergenceDisplay", "CrossValidationDisplay", "RegularizationPathDisplay"]

# Pickles and reprs name the public path, so the modules behind it are free to move.
for _name in __all__:
    globals()[_name].__module__ = __name__
