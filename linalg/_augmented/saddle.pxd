# C types for saddle.py, which is compiled. Every attribute of its classes must be listed here.
cimport cython

from linalg._counts cimport Counts
from linalg._ldl.regularized cimport RegularizedLDL

from .blocks cimport Blocks
from .factor cimport ReducedFactor

cdef double INFINITY, STRICT_ERROR, _ENGINE_ERROR
cdef long _HEAVY_FILL


@cython.final
cdef class Factorizations:
    cdef readonly RegularizedLDL full, metric
    cdef bint metric_is_twin

    cdef long fallbacks(self)


cdef class SaddleFactors:
    cdef public Blocks blocks
    cdef public ReducedFactor held_factor, _preconditioner
    cdef public Counts counts
    cdef public object low_rank, h_operator, preconditioner_kind, _checkpoint
    cdef public Py_ssize_t size
    cdef public long spurious_inertias
    cdef public double newton_error, indefinite_up_to
    cdef public bint diagonal_norm, can_factor, is_too_large, iterates, corrects_solves
    cdef public bint has_chosen_preconditioner
    cdef Factorizations _factorizations
    cdef ReducedFactor _metric
    cdef long _earlier_fallbacks

    cdef refresh(self)
    cdef double extra_curvature(self, v)
    cdef ReducedFactor newton_factor(self, double delta)
    cdef ReducedFactor metric_factor(self)
    cdef ReducedFactor weighted_metric_factor(self, weights)
    cdef check_memory(self)
    cdef count_fallbacks(self)
    cdef bint inertia_is_certain(self)
    cdef double factor_cost(self)
    cdef ReducedFactor _factor_at(self, double sigma, double delta, bint strict)
    cdef _extra_h_times(self, v)
    cdef long troubles(self)
    cdef RegularizedLDL _full(self)
    cdef bint _has_right_inertia(self, RegularizedLDL ldl, values, bint stop_early, bint strict)
    cdef _factor_metric(self)
    cdef bint _metric_shares_pattern(self, RegularizedLDL full)
    cdef _analyse_metric(self)
