"""What is minimised: the data, the loss, the penalty, the subproblem and the certificate."""

from .certificate import Candidate, Certificate
from .custom_penalty import Penalty
from .dataset import Dataset, LocalData, RowState
from .design import Design
from .elastic_net import elastic_net
from .losses import CLASSIFICATION_LOSSES, REGRESSION_LOSSES, Loss, fits_classes_jointly, make_loss
from .objective import Problem
from .penalties import make_penalty
from .penalty import PenaltyTerm
from .stage_problem import StageProblem
from .statistics import check_compressed

__all__ = [
    "Candidate",
    "Certificate",
    "Dataset",
    "Design",
    "LocalData",
    "Loss",
    "Penalty",
    "PenaltyTerm",
    "Problem",
    "RowState",
    "StageProblem",
    "check_compressed",
    "elastic_net",
    "CLASSIFICATION_LOSSES",
    "REGRESSION_LOSSES",
    "fits_classes_jointly",
    "make_loss",
    "make_penalty",
]
