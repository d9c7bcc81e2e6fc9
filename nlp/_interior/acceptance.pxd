# C types for acceptance.py, which is compiled. Every attribute of its classes must be listed here.
from .form cimport Iterate
from .merit cimport Merit
from .state cimport State


cdef class Filter:
    cdef public State state
    cdef public list entries
    cdef public double small, ceiling

    cpdef add(self, Iterate point)
    cpdef bint admits(self, Iterate point, double rounding)


cdef class Acceptance:
    cdef public State state
    cdef public Merit merit
    cdef public Filter filter
    cdef public double curvature, rounding, ratio
    cdef public bint has_rows, for_feasibility

    cpdef aim(self, double extra_curvature)
    cdef bint _linear_enough(self, double alpha)
    cdef bint _filtered(self, double alpha)
    cdef (double, double, double) _changes(self, double alpha)
    cdef double _flexible_decrease(self, double alpha)
    cdef bint _decreases_merit(self, double alpha)
