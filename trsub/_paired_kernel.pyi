import scipy.sparse as sp

from linalg._types import Vector

class LowerTriangle:
    def __init__(self, H: sp.csr_array, scale: Vector) -> None: ...

class PairedRecurrence:
    def __init__(self, matrix: LowerTriangle, first: Vector, second: Vector, breakdown: float) -> None: ...
    def step(self, vector: Vector, second: bool) -> tuple[tuple[float, float], tuple[float, float]]: ...
