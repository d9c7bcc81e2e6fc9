# C types for _model.py, which is compiled. Every attribute of its classes must be listed here.
# A dataclass takes the order of its fields from this file.
cimport cython


@cython.final
cdef class Model:
    cdef public Py_ssize_t n, m
    cdef public object lb, ub, cl, cu, objective, gradient, constraints, jacobian
    cdef public object jacobian_rows, jacobian_cols, hessian, hessian_rows, hessian_cols, hessian_vector
    cdef public double obj_scaling
    cdef public object x_scaling, g_scaling
    cdef public double derivative_error
    cdef public object first_bends, findings, variable_names, constraint_names


@cython.final
cdef class Start:
    cdef public object x, mult_g, mult_x_L, mult_x_U


@cython.final
cdef class Point:
    cdef public object x, obj_val, g, mult_g, mult_x_L, mult_x_U


@cython.final
cdef class Outcome:
    cdef public object status, detail
    cdef public Point point
    cdef public object iterations, algorithm, counts, error, gradients


cdef class Figures:
    cdef public long alg_mod, iter_count, ls_trials
    cdef public double obj_value, mu, inf_pr, inf_du, d_norm, regularization_size, alpha_pr, alpha_du
