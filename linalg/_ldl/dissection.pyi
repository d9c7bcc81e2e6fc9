import numpy as np
from numpy.typing import NDArray

from linalg._ldl.graph import Graph
from linalg._types import Checkpoint

def separators(graph: Graph, leaf: int, checkpoint: Checkpoint | None) -> NDArray[np.int32]: ...
