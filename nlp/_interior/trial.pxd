# C types for trial.py, which is compiled. Every attribute of its classes must be listed here.
from .acceptance cimport Acceptance
from .form cimport Iterate
from .merit cimport Merit
from .state cimport State


cdef class Trial:
    cdef public State state
    cdef public Merit merit
    cdef public Acceptance acceptance
    cdef public object pencil
    cdef public double fraction, alpha
    cdef public bint has_rows, backtracked, negligible, inconsistent

    cpdef bint follow(self, step, test, long backtracks)
    cdef bint _take(self, step, double dual_alpha)
