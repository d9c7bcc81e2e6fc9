"""A symmetric pattern as triplets and as a graph, and the elimination tree that an order gives it."""

cimport numpy as cnp
from libc.limits cimport INT_MAX

from linalg._ldl.support cimport checked_ints, ints, kept_ints, new_ints

import numpy as np

cnp.import_array()


cdef cnp.ndarray validated(object given, int n, str name):
    cdef cnp.ndarray array = given if cnp.PyArray_CheckExact(given) else np.asarray(given)
    cdef cnp.npy_intp q, count = cnp.PyArray_SIZE(array)
    if cnp.PyArray_NDIM(array) != 1:
        raise ValueError(f"{name} must be one-dimensional, not of shape {np.shape(array)}")
    if count and not cnp.PyArray_ISINTEGER(array):
        raise TypeError(f"{name} must hold integers, not {array.dtype}")
    if count + n > INT_MAX // 4:
        raise MemoryError(f"a pattern of {count:,} entries is too large for 32-bit indices")
    array = cnp.PyArray_FROM_OTF(array, cnp.NPY_INT64, cnp.NPY_ARRAY_IN_ARRAY | cnp.NPY_ARRAY_FORCECAST)
    cdef cnp.ndarray result = new_ints(count)
    cdef cnp.int64_t* wide = <cnp.int64_t*>cnp.PyArray_DATA(array)
    cdef int* narrow = ints(result)
    for q in range(count):
        if wide[q] < 0 or wide[q] >= n:
            raise ValueError(f"{name}[{q}] is {wide[q]}, outside a matrix of order {n}")
        narrow[q] = <int>wide[q]
    return result


cdef class Triplets:
    """A checked, private copy of the caller's pattern. The other kernels trust its indices."""

    def __cinit__(self, Py_ssize_t n, rows, cols, Py_ssize_t negative):
        if not 0 <= n <= INT_MAX // 4:
            raise ValueError(f"the order must be between 0 and {INT_MAX // 4}, not {n}")
        if not 0 <= negative <= n:
            raise ValueError(f"negative must be between 0 and the order {n}, not {negative}")
        self.n, self.negative = n, negative
        self.rows = validated(rows, n, "rows")
        self.cols = validated(cols, n, "cols")
        self.count = cnp.PyArray_SIZE(self.rows)
        if cnp.PyArray_SIZE(self.cols) != self.count:
            raise ValueError(f"rows has {self.count} entries but cols has {len(self.cols)}")


cdef class Graph:
    """The neighbours of each row, without repeats or the diagonal."""

    def __cinit__(self, Triplets triplets not None):
        cdef int n = triplets.n, i, j, q, first, kept = 0
        cdef int* rows = ints(triplets.rows)
        cdef int* cols = ints(triplets.cols)
        cdef list scratch = []
        cdef int* cursor = kept_ints(scratch, n)
        self.n, self.arrays = n, []
        cdef int* start = kept_ints(self.arrays, n + 1)
        for q in range(triplets.count):
            if rows[q] != cols[q]:
                start[rows[q] + 1] += 1
                start[cols[q] + 1] += 1
        for i in range(n):
            cursor[i] = start[i]
            start[i + 1] += start[i]
        cdef int* neighbours = kept_ints(self.arrays, start[n])
        with nogil:
            for q in range(triplets.count):
                i, j = rows[q], cols[q]
                if i != j:
                    neighbours[cursor[i]] = j
                    neighbours[cursor[j]] = i
                    cursor[i] += 1
                    cursor[j] += 1
            for i in range(n):
                first, start[i] = start[i], kept
                for q in range(first, start[i + 1]):
                    j = neighbours[q]
                    if cursor[j] != -1 - i:
                        cursor[j] = -1 - i
                        neighbours[kept] = j
                        kept += 1
            start[n] = kept
        self.start, self.neighbours, self.edges = start, neighbours, kept // 2


cdef void find_parents(Graph graph, int* order, int* rank, int* parent, int* ancestor) noexcept nogil:
    """The elimination tree, with path compression (Liu 1986)."""
    cdef int i, k, q, above
    for i in range(graph.n):
        parent[i] = ancestor[i] = -1
        for q in range(graph.start[order[i]], graph.start[order[i] + 1]):
            k = rank[graph.neighbours[q]]
            while 0 <= k < i:
                above, ancestor[k] = ancestor[k], i
                if above < 0:
                    parent[k] = i
                k = above


cdef void postorder(int n, int* parent, int* position, int* size) noexcept nogil:
    """Number each subtree consecutively, keeping siblings in their order."""
    cdef int i, free, roots = n
    for i in range(n):
        size[i] = 1
    for i in range(n):
        if parent[i] >= 0:
            size[parent[i]] += size[i]
    # Once a node is placed, its `size` becomes the end of the room left for its children.
    for i in range(n - 1, -1, -1):
        if parent[i] < 0:
            free = roots
            roots -= size[i]
        else:
            free = size[parent[i]]
            size[parent[i]] -= size[i]
        position[i] = size[i] = free - 1


cdef void postorder_by_size(int n, int* parent, int* position, int* size, int* largest) noexcept nogil:
    """Number each subtree consecutively, with the largest of its children's subtrees first."""
    cdef int i, above, first, roots = n
    for i in range(n):
        size[i], largest[i] = 1, -1
    for i in range(n):
        above = parent[i]
        if above >= 0:
            size[above] += size[i]
            if largest[above] < 0 or size[i] > size[largest[above]]:
                largest[above] = i
    # Once a node is placed, its `size` becomes the end of the room left for its other children.
    for i in range(n - 1, -1, -1):
        above = parent[i]
        if above < 0:
            position[i] = roots - 1
            roots -= size[i]
        elif largest[above] != i:
            position[i] = size[above] - 1
            size[above] -= size[i]
        if largest[i] >= 0:
            first = position[i] + 1 - size[i]
            position[largest[i]] = first + size[largest[i]] - 1
        size[i] = position[i]


cdef void count_columns(
    Graph graph, int* order, int* rank, int* parent, int* below, int* first, int* last_leaf, int* ancestor
) noexcept nogil:
    """Entries below the diagonal of each column of L, for a postordered tree (Gilbert, Ng and Peyton 1994).

    Row i of L is a subtree. Each of its leaves adds one, and each meeting of two consecutive leaves, and
    i itself, takes one away, so that a sum over the descendants of j counts the rows that contain j.
    """
    cdef int n = graph.n, i, j, q, meeting, k, above
    for j in range(n):
        first[j] = ancestor[j] = j
        last_leaf[j] = -1
    for j in range(n):
        if parent[j] >= 0:
            first[parent[j]] = min(first[parent[j]], first[j])
    for j in range(n):
        for q in range(graph.start[order[j]], graph.start[order[j] + 1]):
            i = rank[graph.neighbours[q]]
            if i < j or last_leaf[i] >= first[j]:
                continue
            k, last_leaf[i] = last_leaf[i], j
            meeting = i
            if k >= 0:
                meeting = k
                while ancestor[meeting] != meeting:
                    meeting = ancestor[meeting]
                while k != meeting:
                    above, ancestor[k] = ancestor[k], meeting
                    k = above
            below[j] += 1
            below[meeting] -= 1
        if parent[j] >= 0:
            ancestor[j] = parent[j]
            below[parent[j]] += below[j]


cdef class Elimination:
    """An order rearranged into a postorder of its tree, with each column's parent and length in L.

    Siblings keep their order, unless the largest subtree is to go first.
    """

    def __cinit__(self, Graph graph not None, cnp.ndarray proposed, bint largest_first=False):
        cdef int n = graph.n, i
        cdef list scratch = []
        cdef int* given = checked_ints(proposed, n)
        cdef int* rank = kept_ints(scratch, n)
        cdef int* tree = kept_ints(scratch, n)
        cdef int* position = kept_ints(scratch, n)
        cdef int* spare = kept_ints(scratch, n)
        self.order, self.parent, self.below = new_ints(n), new_ints(n), new_ints(n)
        cdef int* order = ints(self.order)
        cdef int* parent = ints(self.parent)
        cdef int* below = ints(self.below)
        for i in range(n):
            if not 0 <= given[i] < n or spare[given[i]]:
                raise ValueError("the order is not a permutation")
            spare[given[i]] = 1
            rank[given[i]] = i
        with nogil:
            find_parents(graph, given, rank, tree, spare)
            if largest_first:
                postorder_by_size(n, tree, position, spare, order)
            else:
                postorder(n, tree, position, spare)
            for i in range(n):
                order[position[i]] = given[i]
                rank[given[i]] = position[i]
                parent[position[i]] = position[tree[i]] if tree[i] >= 0 else -1
            count_columns(graph, order, rank, parent, below, tree, position, spare)
            for i in range(n):
                self.nonzeros += below[i] + 1
                self.flops += (below[i] + 1.0) * (below[i] + 1.0)
