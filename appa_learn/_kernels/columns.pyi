import numpy as np

from .rows import Rows
from .workspace import Meter

class Columns:
    def __init__(
        self,
        meter: Meter,
        source: Rows,
        transposed: bool,
        shift: np.ndarray,
        mean_squares: np.ndarray,
        weights: np.ndarray,
        intercept: bool,
        eager: bool,
    ) -> None: ...
