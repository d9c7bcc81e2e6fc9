# C types for termination.py, which is compiled. Every attribute of its classes must be listed here.
cimport cython

from .form cimport Iterate
from .state cimport State

cdef double INFINITY, FLAT_OBJECTIVE, MOST_EXCUSED, TAU_MARGIN
cdef long OPTIMAL_ALLOWANCE, ACCEPTABLE_ALLOWANCE


@cython.final
cdef class Termination:
    cdef public State state
    cdef public double tol, acceptable_tol
    cdef bint _has_noise
    cdef double _noise, _unscaled_gap, _last_objective, _objective
    cdef double _best_violation, _best_objective, _least_violation, _least_error
    cdef long _acceptable_run
    cdef Iterate _best

    cpdef double least_tau(self)
    cpdef bint feasible(self)
    cdef bint _acceptably_feasible(self)
    cdef bint _holds_unscaled(self, double relative, double dual, double gap)
    cpdef first_order(self)
    cpdef (double, double) rank(self)
    cpdef remember(self)
    cpdef bint acceptable(self)
    cpdef bint has_point(self)
    cpdef Iterate best(self)
    cdef _discount_rounding(self)
    cdef bint _gap_suits_objective(self)
