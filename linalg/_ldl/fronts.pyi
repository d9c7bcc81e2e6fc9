from linalg._ldl.graph import Elimination
from linalg._ldl.matrix import Pattern

class Fronts:
    count: int
    stored: float
    workspace: float
    cost: float
    def __init__(self, pattern: Pattern, elimination: Elimination | None) -> None: ...
    def share_out(self, shares: int) -> list[list[tuple[int, int]]]: ...
