cimport numpy as cnp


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
