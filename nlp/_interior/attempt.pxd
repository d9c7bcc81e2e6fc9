# C types for attempt.py, which is compiled. Every attribute of its classes must be listed here.
cimport cython

from .divergence cimport Divergence
from .progress cimport InteriorProgress
from .report cimport Report
from .rules cimport Rules
from .state cimport State
from .termination cimport Termination


@cython.final
cdef class Attempt:
    cdef readonly State state
    cdef readonly Termination termination
    cdef readonly Divergence divergence
    cdef readonly Rules rules
    cdef public object status, detail

    cpdef iterate(self, str kind, double patience, monitor, checkpoint)
    cpdef point(self)
