# C types for divergence.py, which is compiled. Every attribute of its classes must be listed here.
cimport cython

from .state cimport State

cdef double HOPELESS, SUSPICIOUS, NEARLY_HOLDS, HOLDS_ON_RAY


@cython.final
cdef class Divergence:
    cdef State state
    cdef readonly bint certain
    cdef double _sense, _farthest, _size, _first_x, _next_try

    cpdef bint unbounded(self)
