cimport cython

from linalg._counts cimport Counts

from .blocks cimport Blocks


@cython.final
cdef class ReducedFactor:
    cdef readonly double sigma
    cdef readonly bint with_h
    #: Solves with the saddle matrix. If it `refines`, a second argument of False turns that off.
    cdef public object inverse
    cdef public bint refines
    #: Whether `solve` and `solve_m` are to be accurate in the doubly-augmented norm, however small D is.
    cdef public bint corrects
    cdef Blocks blocks
    cdef Counts counts
    cdef Py_ssize_t* count
    cdef object pivots
    cdef double e, h, k
    cdef bint diagonal

    cpdef assemble(self, bint with_h, double delta, weights)
    cpdef solve_reduced(self, rhs, bint rough=*)
    cdef solve_in_norm(self, rhs)
