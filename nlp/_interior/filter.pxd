# C types for filter.py, which is compiled. Every attribute of its classes must be listed here.
cimport cython

from .form cimport Iterate
from .state cimport State

cdef double EXCURSION, LOWERED_CEILING
cdef long LENGTH


@cython.final
cdef class Filter:
    cdef State state
    cdef list _entries
    cdef readonly double small, ceiling
    cdef double _excursion_gain

    cpdef add(self, Iterate point)
    cpdef note_step(self, Iterate old, Iterate new)
    cpdef bint admits(self, Iterate point, double rounding, double r_rounding)
    cpdef clear(self)
