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
    cdef public object low_rank, h_operator, _checkpoint
    cdef public Py_ssize_t size
    cdef public long spurious_inertias
    cdef public double newton_error, indefinite_up_to
    cdef public bint diagonal_norm, can_factor, is_too_large, iterates, corrects_solves
    cdef Factorizations _factorizations
    cdef ReducedFactor _metric
    cdef long _earlier_fallbacks

    cpdef refresh(self)
    cpdef double extra_curvature(self, v)
    cpdef ReducedFactor newton_factor(self, double delta)
    cpdef ReducedFactor metric_factor(self)
    cpdef ReducedFactor weighted_metric_factor(self, weights)
    cpdef check_memory(self)
    cpdef count_fallbacks(self)
    cpdef bint inertia_is_certain(self)
    cpdef double factor_cost(self)
    cpdef ReducedFactor _factor(self, double sigma, double delta=*, bint strict=*)
    cdef long troubles(self)
    cdef RegularizedLDL _full(self)
    cdef bint _has_right_inertia(self, RegularizedLDL ldl, values, bint stop_early, bint strict)
    cdef _factor_metric(self)
    cdef bint _metric_shares_pattern(self, RegularizedLDL full)
    cdef _analyse_metric(self)
