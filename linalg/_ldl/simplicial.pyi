from linalg._ldl.graph import Elimination
from linalg._ldl.kernel import Kernel
from linalg._ldl.matrix import Matrix, Pattern

class Columns:
    def __init__(self, pattern: Pattern, elimination: Elimination) -> None: ...

class Simplicial(Kernel):
    def __init__(self, matrix: Matrix, columns: Columns) -> None: ...
