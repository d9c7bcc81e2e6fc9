# C types for state.py, which is compiled. Every attribute of its classes must be listed here.
from .form cimport StandardForm
from .merit cimport Merit


cdef class State:
    cdef public object model, options, curvature, engine, pencil, kind
    cdef public StandardForm form
    cdef public Merit merit
    cdef public long alg_mod, iter_count, ls_trials
    cdef public double obj_value, inf_pr, inf_du, mu, d_norm, regularization_size, alpha_du, alpha_pr, radius
    cdef public double error, dual_scale, scaled_gap, unit
    cdef public bint loaded, uses_factors
