cimport numpy as cnp

from linalg._ldl.matrix cimport Matrix
from linalg._ldl.partner cimport Partner

cdef struct Vectors:  # of the column that is being solved for
    Py_ssize_t n, columns
    int* order
    double* source  # the right-hand side and the solution in the caller's order
    double* target
    double* b  # the rest are in elimination order
    double* x
    double* r
    double* trial


cdef class Kernel:
    cdef readonly Matrix matrix
    cdef readonly double error
    cdef readonly long refinements
    cdef cnp.ndarray vectors
    cdef bint threaded  # whether a solve is to hire a partner
    cdef Partner* partner  # that of the solve in progress, if any
    cdef double pause_end  # see partner.h

    cpdef tuple factor(self, bint stop_early, checkpoint)
    cpdef solve(self, given, double tolerance)
    cdef int apply(self, double* x, int columns) except -1
    cdef double residual(self, double* b, double* x, double* r) noexcept nogil
    cdef double refine(self, Vectors* v, double tolerance) except -1
    cdef int solve_columns(self, Vectors* v, double tolerance) except -1
