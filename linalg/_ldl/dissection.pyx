"""Nested dissection by breadth-first levels (George and Liu 1978).

It costs about as much as minimum degree, a small fraction of a multilevel partitioner's time, and on
meshes its separators are as good. Elsewhere they may be poor, so the caller compares the fill.
"""

cimport cython
cimport numpy as cnp
from libc.math cimport INFINITY

from linalg._ldl.graph cimport Graph, dense_degree
from linalg._ldl.support cimport Pulse, beat, ints, kept_ints, new_ints

cnp.import_array()

cdef enum:
    REMOVED = 2147483647


@cython.final
cdef class Dissection:
    """Levels are numbered on from one search to the next, so a higher number also means "visited"."""

    cdef Graph graph
    cdef int* level
    cdef int* queue
    cdef int* size  # of each level of the last search
    cdef int* cut  # how many nodes of each level have a neighbour in the next
    cdef int base, depth

    cdef int search(self, int root) noexcept nogil:
        """Queue the root's component by levels, and return its size."""
        cdef int* start = self.graph.start
        cdef int* neighbours = self.graph.neighbours
        cdef int* level = self.level
        cdef int* queue = self.queue
        cdef int head = 0, tail = 1, end, q, i, j, cut, base = self.base + self.depth, following = base
        cdef bint onward
        queue[0], level[root] = root, base
        while head < tail:
            end, cut = tail, 0
            self.size[following - base] = end - head
            following += 1
            while head < end:
                i, onward = queue[head], False
                head += 1
                for q in range(start[i], start[i + 1]):
                    j = neighbours[q]
                    if level[j] < base:
                        level[j], queue[tail] = following, j
                        tail += 1
                    onward |= level[j] == following
                cut += onward
            self.cut[following - base - 1] = cut
        self.base, self.depth = base, following - base
        return tail

    cdef int best_level(self, int total, double* ratio) noexcept nogil:
        """The level whose separator is smallest beside the product of the two sides, or -1.

        The product is squared to favour even halves, which two threads can share.
        """
        cdef int k, best = -1
        cdef double before = 0, value
        ratio[0] = INFINITY
        for k in range(self.depth - 1):
            before += self.size[k]
            if 5 * (before - self.cut[k]) > total and 5 * (total - before) > total:
                value = self.cut[k] / ((before - self.cut[k]) * (total - before)) ** 2
                if value < ratio[0]:
                    best, ratio[0] = k, value
        return best

    cdef int choose_cut(self, int total) noexcept nogil:
        """Search again from the far end of the last search, unless that one cuts better. Returns a level."""
        cdef int level, root = self.queue[0]
        cdef double first, second
        self.best_level(total, &first)
        self.search(self.queue[total - 1])
        level = self.best_level(total, &second)
        if first < second:
            self.search(root)
            level = self.best_level(total, &first)
        return level

    cdef bint leads_on(self, int i) noexcept nogil:
        cdef int q
        for q in range(self.graph.start[i], self.graph.start[i + 1]):
            if self.level[self.graph.neighbours[q]] == self.level[i] + 1:
                return True
        return False


def separators(Graph graph not None, int leaf, checkpoint):
    """The nodes that cut the graph into pieces of at most `leaf` nodes, in the order to eliminate them."""
    cdef Dissection d = Dissection.__new__(Dissection)
    cdef int n = graph.n, i, t, k, root, total, first = n
    cdef Pulse pulse = Pulse(0, <void*>checkpoint)
    cdef list scratch = []
    cdef cnp.ndarray result = new_ints(n)
    cdef int* found = ints(result)
    cdef int* settled = kept_ints(scratch, n)
    d.graph, d.base = graph, 1
    d.level, d.queue = kept_ints(scratch, n), kept_ints(scratch, n)
    d.size, d.cut = kept_ints(scratch, n), kept_ints(scratch, n)
    with nogil:
        for i in range(n):
            if graph.start[i + 1] - graph.start[i] > dense_degree(n):
                d.level[i], settled[i] = REMOVED, True
        # Cut the piece that holds node i until it is small. Each separator comes before those found earlier.
        for i in range(n):
            while not settled[i] and d.base < REMOVED // 2:
                total, k = d.search(i), -1
                if total > leaf:
                    k = d.choose_cut(total)
                for t in range(total):
                    root = d.queue[t]
                    if k < 0:
                        settled[root] = True
                    elif d.level[root] == d.base + k and d.leads_on(root):
                        first -= 1
                        found[first], d.level[root], settled[root] = root, REMOVED, True
                beat(&pulse, 50.0 * total)
    return result[first:]
