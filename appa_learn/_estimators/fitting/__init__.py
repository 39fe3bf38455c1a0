"""From a specification and a sample to solutions."""

from .fitter import Fit, Fitter
from .specification import Specification
from .tasks import Tasks

__all__ = ["Fit", "Fitter", "Specification", "Tasks"]
