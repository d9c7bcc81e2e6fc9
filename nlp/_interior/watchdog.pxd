# C types for watchdog.py, which is compiled. Every attribute of its classes must be listed here.
cimport cython

from .report cimport Report
from .state cimport State

cdef double INFINITY, SHORT_STEP, LITTLE_GAIN, MINUTE, NEARLY_FEASIBLE, OBJECTIVE_GAIN
cdef long MOST_POOR_STEPS, MOST_STALLS, MOST_IDLE_AT_TOL, RESTORATION_IDLE


@cython.final
cdef class Watchdog:
    cdef State state
    cdef readonly long stalls, idle
    cdef long _poor_steps
    cdef double _error, _violation, _objective

    cpdef bint stuck(self)
    cpdef bint needs_restoration(self)
    cpdef note_step(self, Report report)
    cpdef note_iterate(self)
