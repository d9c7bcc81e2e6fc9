import numpy as np
from numpy.typing import ArrayLike, NDArray

from linalg._ldl.graph import Triplets
from linalg._types import Vector

def real_array(given: ArrayLike, name: str) -> NDArray[np.float64]: ...

class Pattern:
    n: int
    negative: int
    entries: int
    triplets: int
    def __init__(self, triplets: Triplets, order: NDArray[np.int32] | None) -> None: ...
    def columns(self) -> tuple[NDArray[np.int32], NDArray[np.int32]]: ...

class Matrix:
    pattern: Pattern
    values: Vector
    def __init__(self, pattern: Pattern) -> None: ...
    def load(self, given: ArrayLike) -> bool: ...
    def block_is_negative(self) -> bool: ...
