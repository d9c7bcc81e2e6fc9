"""An order in which two narrow fronts start from the two ends of a long, thin graph and meet in the middle.

Minimum degree eats such a graph from one end, so its tree is a long *spine* with small subtrees hanging off
it. In a postorder that takes the largest subtree first, the spine is the first column and its ancestors.
A row *arrives* with the first column that touches it, and is held until its own.
"""

cimport cython
cimport numpy as cnp
from libc.string cimport memcpy, memset

from linalg._ldl.graph cimport Elimination, Graph, postorder_by_size
from linalg._ldl.matrix cimport Pattern
from linalg._ldl.support cimport checked_ints, ints, kept_ints, new_ints

cnp.import_array()

cdef enum:
    COLUMN_COST = 8  # the overhead of a column, in entries of L


cdef int find_arrivals(Graph graph, int* order, int* arrival) except -1:
    """Fill in each row's arrival, and return the most rows that are held at once."""
    cdef int i, q, first, held = 0, width = 0
    cdef list scratch = []
    cdef int* rank = kept_ints(scratch, graph.n)
    cdef int* arriving = kept_ints(scratch, graph.n)
    for i in range(graph.n):
        rank[order[i]] = i
    for i in range(graph.n):
        first = rank[i]
        for q in range(graph.start[i], graph.start[i + 1]):
            first = min(first, rank[graph.neighbours[q]])
        arrival[rank[i]] = first
        arriving[first] += 1
    for i in range(graph.n):
        held += arriving[i]
        width = max(width, held - i)
    return width


cdef int column_at(double share, int n, int* below) noexcept:
    """The number of columns that make up this share of the work."""
    cdef cnp.int64_t total = 0, done = 0
    cdef int j
    for j in range(n):
        total += below[j] + COLUMN_COST
    for j in range(n):
        done += below[j] + COLUMN_COST
        if done > share * total:
            return j
    return n


def from_both_ends(Graph graph not None, Elimination given not None, int most_width):
    """The elimination with the upper half of its spine reversed, or None if it holds too many rows at once.

    Rows of the spine are coupled only if they are held together, which is as true with time reversed. So
    eliminating them by latest arrival adds no fill.
    """
    cdef int n = graph.n, i, j = -1, placed = 0
    cdef list scratch = []
    cdef int* parent = checked_ints(given.parent, n)
    cdef int* position = kept_ints(scratch, n)
    cdef int* order = kept_ints(scratch, n)
    cdef int* below = kept_ints(scratch, n)
    cdef int* arrival = kept_ints(scratch, n)
    postorder_by_size(n, parent, position, order, below)
    for i in range(n):
        order[position[i]], below[position[i]] = ints(given.order)[i], ints(given.below)[i]
        if position[i] == 0:
            j = i
    if find_arrivals(graph, order, arrival) > most_width:
        return None

    cdef int middle = column_at(0.5, n, below)
    cdef char* moves = <char*>kept_ints(scratch, n // 4 + 1)
    cdef int* later = kept_ints(scratch, n + 1)  # how many of those that move arrive at each column or later
    cdef cnp.ndarray proposed = new_ints(n)
    while j >= 0:
        if position[j] >= middle:
            moves[position[j]] = True
            later[arrival[position[j]]] += 1
        j = parent[j]
    for i in range(n - 1, -1, -1):
        later[i] += later[i + 1]
    for i in range(n):
        if not moves[i]:
            ints(proposed)[placed] = order[i]
            placed += 1
    for i in range(n):
        if moves[i]:
            ints(proposed)[placed + later[arrival[i] + 1]] = order[i]
            later[arrival[i] + 1] += 1
    return Elimination(graph, proposed, True)


cdef int choose_cut(int n, int* parent, int* below) noexcept:
    """The end of the last subtree on the spine that is about half of the work, or else the very middle."""
    cdef int j = 0, cut = 0, most = column_at(0.55, n, below)
    while 0 <= j < most:
        cut, j = j + 1, parent[j]
    return cut if cut >= column_at(0.4, n, below) else column_at(0.5, n, below)


@cython.final
cdef class Halves:
    """Where to cut a pattern that is in the order of the elimination, and what the halves share."""

    def __cinit__(self, Pattern pattern not None, Elimination elimination not None):
        cdef int n = pattern.n, j, q, held = 0
        cdef list scratch = []
        cdef char* arrived = <char*>kept_ints(scratch, n // 4 + 1)
        self.pattern, self.arrays = pattern, []
        self.cut = choose_cut(n, checked_ints(elimination.parent, n), checked_ints(elimination.below, n))
        self.shared = <char*>kept_ints(self.arrays, n // 4 + 1)
        for j in range(n):
            if j == self.cut:
                memcpy(self.shared + j, arrived + j, n - j)
                memset(arrived, False, n)
                held = 0
            held += not arrived[j]
            for q in range(pattern.start[j], pattern.start[j + 1]):
                held += not arrived[pattern.row[q]]
                arrived[pattern.row[q]] = True
            self.width = max(self.width, held)
            # A shared row stays until the halves meet.
            held -= not self.shared[j]
