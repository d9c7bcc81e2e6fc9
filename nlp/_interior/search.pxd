# C types for search.py, which is compiled. Every attribute of its classes must be listed here.
from .acceptance cimport Acceptance
from .merit cimport Merit
from .schedule cimport Schedule
from .state cimport State
from .trial cimport Trial


cdef class Search:
    cdef public State state
    cdef public Merit merit
    cdef public Schedule schedule
    cdef public Trial trial
    cdef public Acceptance tests
    cdef public object pencil, gradient
    cdef public double radius, length
    cdef public bint trusted, nonconvex, drifting

    cpdef bint step(self)
    cdef bint _drifted(self)
    cdef bint _best_step(self)
    cdef bint _newton_step(self, factor)
    cdef _predict_and_correct(self, factor)
    cdef bint _follow_newton(self, step, long backtracks)
