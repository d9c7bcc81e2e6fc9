cimport numpy as cnp
from libc.math cimport sqrt


cdef class Triplets:
    cdef readonly int n, negative, count
    cdef readonly cnp.ndarray rows, cols


cdef class Graph:
    cdef readonly int n, edges
    cdef int* start
    cdef int* neighbours
    cdef list arrays


cdef class Elimination:
    cdef readonly cnp.ndarray order, parent, below
    cdef readonly double nonzeros, flops


cdef void postorder_by_size(int n, int* parent, int* position, int* size, int* largest) noexcept nogil


cdef inline int dense_degree(int n) noexcept nogil:
    """A node with more neighbours than this is ordered last, unexamined, or the work would be quadratic."""
    return max(16, <int>(10 * sqrt(n)))
