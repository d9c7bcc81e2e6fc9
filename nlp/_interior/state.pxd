# C types for state.py, which is compiled. Every attribute of its classes must be listed here.
cimport cython

from linalg._augmented.saddle cimport Factorizations, SaddleFactors
from nlp._model cimport Model

from .curvature cimport Curvature
from .form cimport StandardForm
from .merit cimport Merit

cdef double FORCING, LEAST_SOLVE_ERROR, MOST_SOLVE_ERROR


@cython.final
cdef class State:
    cdef readonly Model model
    cdef readonly object options
    cdef readonly Curvature curvature
    cdef readonly SaddleFactors pencil
    cdef readonly double tol, constr_viol_tol, max_gradient
    cdef readonly StandardForm form
    cdef readonly Merit merit
    cdef public long iter_count
    cdef public double inf_pr, inf_du, violation, error, dual_scale, scaled_gap, unit
    cdef object _checkpoint, _engine
    cdef readonly bint is_relative
    cdef public bint restoring, uses_factors

    cpdef measure(self)
    cpdef linearize(self)
    cpdef suit_engine_to_memory(self)
    cpdef double fit_row_multipliers(self)
    cdef _new_engine(self)
    cdef _adopt(self, engine)
