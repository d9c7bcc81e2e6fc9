import numpy as np
from numpy.typing import NDArray

from linalg._ldl.graph import Graph
from linalg._types import Checkpoint

def minimum_degree(
    graph: Graph,
    checkpoint: Checkpoint | None,
    *,
    last: NDArray[np.int32] | None = None,
    by_fill: bool = False,
) -> NDArray[np.int32]: ...
