"""What is decided once for a pattern: the order, the method and the layout of the factor."""

from __future__ import annotations

from functools import cached_property

from linalg._ldl.fallback import Feral
from linalg._ldl.fronts import Fronts
from linalg._ldl.graph import Elimination, Graph, Triplets
from linalg._ldl.kernel import Kernel
from linalg._ldl.matrix import Matrix, Pattern
from linalg._ldl.minimum_degree import minimum_degree
from linalg._ldl.multifrontal import Multifrontal
from linalg._ldl.resources import require_memory, thread_count
from linalg._ldl.simplicial import Columns, Simplicial
from linalg._types import Checkpoint

_DENSE_ORDER = 48
_DENSE_SHARE = 0.2
_SIMPLICIAL_FLOPS_PER_ENTRY = 25
_THREADED_NANOSECONDS = 3e6


class Analysis:
    def __init__(self, triplets: Triplets, checkpoint: Checkpoint | None) -> None:
        n = triplets.n
        graph = Graph(triplets) if n > _DENSE_ORDER else None
        if graph is None or graph.edges > _DENSE_SHARE * n * n / 2:
            self.method, self._elimination = "dense", None
            self.nonzeros, self.flops = n * (n + 1) // 2, n * (n + 1) * (2 * n + 1) / 6
            self.pattern = Pattern(triplets, None)
            return
        self._elimination = best = Elimination(graph, minimum_degree(graph, None, None, checkpoint))
        self.nonzeros, self.flops = int(best.nonzeros), best.flops
        self.method = "simplicial" if best.flops < _SIMPLICIAL_FLOPS_PER_ENTRY * best.nonzeros else "multifrontal"
        require_memory(8.0 * self.nonzeros)
        self.pattern = Pattern(triplets, best.order)

    @cached_property
    def _columns(self) -> Columns:
        return Columns(self.pattern, self._elimination)

    @cached_property
    def _fronts(self) -> Fronts:
        return Fronts(self.pattern, self._elimination)

    def kernel(self, method: str, matrix: Matrix) -> Kernel:
        if method == "simplicial":
            require_memory(20.0 * self.nonzeros)
            return Simplicial(matrix, self._columns)
        if method == "feral":
            require_memory(24.0 * self.nonzeros)
            return Feral(matrix)
        fronts = self._fronts
        require_memory(8 * (fronts.stored + fronts.workspace))
        if fronts.cost > _THREADED_NANOSECONDS and (threads := thread_count()) > 1:
            return Multifrontal(matrix, fronts, fronts.share_out(threads))
        return Multifrontal(matrix, fronts, [[(0, fronts.count - 1)]])
