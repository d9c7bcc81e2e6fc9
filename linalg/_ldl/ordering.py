"""The choice of an elimination order. A dearer ordering is tried only where it may repay its own time."""

from __future__ import annotations

import numpy as np

from linalg._ldl.dissection import separators
from linalg._ldl.fallback import multilevel_order
from linalg._ldl.graph import Elimination, Graph, Triplets
from linalg._ldl.memory import require_memory
from linalg._ldl.minimum_degree import minimum_degree
from linalg._types import Checkpoint

# Flops of a factor, per node and edge of the graph, above which a dozen factors repay another ordering.
_DISSECTION_PAYS = 500
_MEAN_FILL_PAYS = 1500
_MULTILEVEL_PAYS = 3e5
#: Smaller pieces are ordered as well by minimum degree as by more dissection.
_LEAF = 400
#: The most that the orderings still to come are expected to save in fill, before and after dissection.
_BEST_SAVINGS = 5, 2


def choose_order(triplets: Triplets, graph: Graph, checkpoint: Checkpoint | None) -> Elimination:
    size = graph.n + graph.edges

    def better_of(order: np.ndarray) -> Elimination:
        return min(best, Elimination(graph, order), key=lambda elimination: elimination.flops)

    best = first = Elimination(graph, minimum_degree(graph, checkpoint))
    if best.flops > _DISSECTION_PAYS * size:
        require_memory(8 * best.nonzeros, slack=_BEST_SAVINGS[0])
        best = better_of(minimum_degree(graph, checkpoint, last=separators(graph, _LEAF, checkpoint)))
        require_memory(8 * best.nonzeros, slack=_BEST_SAVINGS[1])
    if best.flops > max(_MEAN_FILL_PAYS * size, 0.8 * first.flops):
        best = better_of(minimum_degree(graph, checkpoint, by_fill=True))
    if best.flops > _MULTILEVEL_PAYS * size:
        best = better_of(multilevel_order(triplets, checkpoint))
    return best
