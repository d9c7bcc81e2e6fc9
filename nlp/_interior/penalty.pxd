# C types for penalty.py, which is compiled. Every attribute of its classes must be listed here.
cimport cython

from .merit cimport Merit
from .report cimport Report
from .state cimport State
from .termination cimport Termination

cdef double FIRST_PENALTY, MOST_PENALTY, LEAST_PENALTY, FIRST_PER_MESH, FINAL_PENALTY, FACTOR, RECOVERY
cdef double LAGGING, HARMLESS, RUNAWAY_SHIFT


@cython.final
cdef class Penalty:
    cdef State state
    cdef Merit merit
    cdef Termination termination
    cdef readonly bint runaway
    cdef double _muP, _ceiling, _floor
    cdef long _troubles

    cpdef update(self, Report last)
    cdef double _total_gap(self)
    cdef bint _lags(self, double left, double violation)
    cpdef limit_multipliers(self, values)
    cpdef forget(self)
    cpdef settle(self)
