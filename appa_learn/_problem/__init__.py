"""What is minimised: the data, the loss, the penalty, the subproblem and the certificate."""

from .certificate import Candidate, Certificate
from .dataset import Dataset, LocalData, RowState
from .design import Design
from .losses import Loss, make_loss
from .objective import Problem
from .penalty import Penalty
from .statistics import check_compressed
from .subproblem import Subproblem

__all__ = [
    "Candidate",
    "Certificate",
    "Dataset",
    "Design",
    "LocalData",
    "Loss",
    "Penalty",
    "Problem",
    "RowState",
    "Subproblem",
    "check_compressed",
    "make_loss",
]
