from linalg._ldl.halves import Halves
from linalg._ldl.kernel import Kernel
from linalg._ldl.matrix import Matrix

MOST_WAITING: int
ROUND: int

class Frontal(Kernel):
    def __init__(self, matrix: Matrix, plan: Halves, nonzeros: int, threads: int) -> None: ...
    @property
    def delays(self) -> int: ...
