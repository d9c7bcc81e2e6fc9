from linalg._ldl.fronts import Fronts
from linalg._ldl.kernel import Kernel
from linalg._ldl.matrix import Matrix

THREADED_SOLVE: float

class Multifrontal(Kernel):
    def __init__(
        self, matrix: Matrix, tree: Fronts, threads: int, most_growth: float, least_pivot: float
    ) -> None: ...
    @property
    def delays(self) -> int: ...
