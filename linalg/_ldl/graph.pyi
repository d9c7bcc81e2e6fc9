import numpy as np
from numpy.typing import ArrayLike, NDArray

class Triplets:
    n: int
    negative: int
    count: int
    rows: NDArray[np.int32]
    cols: NDArray[np.int32]
    def __init__(self, n: int, rows: ArrayLike, cols: ArrayLike, negative: int) -> None: ...

class Graph:
    n: int
    edges: int
    def __init__(self, triplets: Triplets) -> None: ...

class Elimination:
    order: NDArray[np.int32]
    parent: NDArray[np.int32]
    below: NDArray[np.int32]
    nonzeros: float
    flops: float
    def __init__(self, graph: Graph, proposed: NDArray[np.int32], largest_first: bool = False) -> None: ...
