# C types for schedule.py, which is compiled. Every attribute of its classes must be listed here.
from .merit cimport Merit
from .state cimport State
from .termination cimport Termination


cdef class Schedule:
    cdef public State state
    cdef public Merit merit
    cdef public Termination termination
    cdef public list errors
    cdef public bint adaptive, has_bounds, free
    cdef public double most_tau, tau_floor
    cdef double _most_penalty, _least_penalty, _estimate_limit, _last_y
    cdef bint _stepped

    cpdef update(self, bint stalled, bint trusted)
    cpdef limit_multipliers(self, values)
    cdef _class_iterate(self, double least)
    cdef _lower_tau(self, double least, bint stalled)
    cdef _set_penalty(self, double scale)
