from numpy.typing import NDArray

from .network import Network
from .rows import Rows

class FusedModel:
    def __init__(
        self, network: Network, matrix: NDArray, origin: NDArray, slope: NDArray
    ) -> None: ...
    @property
    def point(self) -> NDArray: ...
    @property
    def work(self) -> float: ...
    def improve(self, depth: int) -> float: ...

def sum_columns(
    rows: Rows, chosen: NDArray, labels: NDArray, out: NDArray, start: int, stop: int
) -> None: ...
