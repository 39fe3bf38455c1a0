"""What estimators inherit."""

from .classifier import LinearClassifier
from .cross_validation import CrossValidated
from .linear_model import LinearModel
from .regressor import LinearRegressor

__all__ = ["CrossValidated", "LinearClassifier", "LinearModel", "LinearRegressor"]
