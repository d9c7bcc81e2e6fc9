"""What is decided once for a pattern: the order, the method and the layout of the factor."""

from __future__ import annotations

from linalg._ldl import memory
from linalg._ldl.fallback import Feral
from linalg._ldl.frontal import Frontal
from linalg._ldl.fronts import Fronts
from linalg._ldl.graph import Elimination, Graph, Triplets
from linalg._ldl.halves import Halves, from_both_ends
from linalg._ldl.kernel import Kernel
from linalg._ldl.matrix import Matrix, Pattern
from linalg._ldl.multifrontal import Multifrontal
from linalg._ldl.ordering import choose_order
from linalg._ldl.simplicial import Columns, Simplicial
from linalg._ldl.threads import thread_count
from linalg._types import Checkpoint

#: A matrix is dense up to this order, or with more than this share of its entries.
_DENSE_ORDER = 80
_DENSE_SHARE = 0.3
#: Below this many flops a column, fronts cost more to set up than they save.
_SIMPLICIAL_FLOPS = 350
#: From this order, pivoting saves more in refinement than it costs, and two threads pay.
_FRONTAL_ORDER = 50_000
#: The most rows that a frontal window may need, which leaves a quarter of it for delays.
_FRONTAL_WIDTH = 48
#: Nanoseconds for each entry of a frontal factor, with a few solves.
_FRONTAL_COST = 30
#: Predicted nanoseconds above which threads are worth starting.
_THREADED_COST = 1e7

#: The largest entry of L that is preferred to a delay, and the share of its column that a pivot of the
#: negative block is raised to. Delays can multiply the work, whereas a step or two of refinement nearly
#: always mends growth far beyond the usual limits.
_PIVOT_RULES = {"dense": (0.0, 0.0), "supernodal": (2e11, 1e-11), "pivoting": (1e7, 0.0)}


class Analysis:
    """`methods` are the ways to factor this pattern, each more careful and slower than the one before."""

    def __init__(self, triplets: Triplets, checkpoint: Checkpoint | None) -> None:
        n = triplets.n
        self.methods: tuple[str, ...]
        self._columns: Columns | None = None
        self._fronts: Fronts | None = None
        graph = Graph(triplets) if n > _DENSE_ORDER else None
        if graph is None or graph.edges > _DENSE_SHARE * n * n / 2:
            self._elimination: Elimination | None = None
            self.methods = ("dense",)
            self.nonzeros, self.flops = n * (n + 1) // 2, n * (n + 1) * (2 * n + 1) / 6
            self.pattern = Pattern(triplets, None)
        else:
            best = choose_order(triplets, graph, checkpoint)
            first = "simplicial" if best.flops < _SIMPLICIAL_FLOPS * n else "supernodal"
            narrow = None
            if first == "simplicial" and n >= _FRONTAL_ORDER:
                narrow = from_both_ends(graph, best, _FRONTAL_WIDTH)
            self._elimination = best = narrow or best
            graph = None  # Frees it before the pattern is made.
            self.nonzeros, self.flops = int(best.nonzeros), best.flops
            memory.require_memory(8 * best.nonzeros)
            self.pattern = Pattern(triplets, best.order)
            if narrow:
                self._halves = Halves(self.pattern, narrow)
                first = "frontal" if self._halves.width <= _FRONTAL_WIDTH else first
            self.methods = (first, "pivoting", "feral")

    def kernel(self, method: str, matrix: Matrix) -> Kernel:
        if method == "feral":
            memory.require_memory(24 * self.nonzeros)
            return Feral(matrix)
        if method == "frontal":
            threads = thread_count() if _FRONTAL_COST * self.nonzeros > _THREADED_COST else 1
            return Frontal(matrix, self._halves, self.nonzeros, threads)
        if method == "simplicial" and self._elimination is not None:
            memory.require_memory(20 * self.nonzeros)
            self._columns = self._columns or Columns(self.pattern, self._elimination)
            return Simplicial(matrix, self._columns)
        fronts = self._fronts = self._fronts or Fronts(self.pattern, self._elimination)
        memory.require_memory(8 * (fronts.stored + fronts.workspace))
        threads = thread_count() if fronts.cost > _THREADED_COST else 1
        return Multifrontal(matrix, fronts, threads, *_PIVOT_RULES[method])
