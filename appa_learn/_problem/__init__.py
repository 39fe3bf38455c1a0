"""What is minimised: the data, the loss, the penalty, the subproblem and the certificate."""

from .certificate import Candidate, Certificate
from .dataset import Dataset, LocalData, RowState
from .design import Design
from .elastic_net import elastic_net
from .losses import Loss, make_loss
from .objective import Problem
from .penalty import PenaltyTerm
from .statistics import check_compressed
from .subproblem import Subproblem

__all__ = [
    "Candidate",
    "Certificate",
    "Dataset",
    "Design",
    "LocalData",
    "Loss",
    "PenaltyTerm",
    "Problem",
    "RowState",
    "Subproblem",
    "check_compressed",
    "elastic_net",
    "make_loss",
]
