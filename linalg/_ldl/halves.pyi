from linalg._ldl.graph import Elimination, Graph
from linalg._ldl.matrix import Pattern

def from_both_ends(graph: Graph, given: Elimination, most_width: int) -> Elimination | None: ...

class Halves:
    cut: int
    width: int
    def __init__(self, pattern: Pattern, elimination: Elimination) -> None: ...
