cimport cython

from linalg._augmented.blocks cimport Blocks


@cython.final
cdef class Iterate:
    cdef Blocks blocks
    cdef object numbers
    cdef public double objective, violation, log_barrier
    cdef double *v
    cdef double *a
    cdef double *c
    cdef double *r
    cdef object view(self, double* first, Py_ssize_t size)
    cpdef assign(self, Iterate other)


@cython.final
cdef class StandardForm:
    cdef readonly object model, gradient, row_scale, target
    cdef readonly list fixed
    cdef readonly Blocks blocks
    cdef readonly Py_ssize_t x_bounds
    cdef readonly double obj_scale, largest_gradient, largest_jacobian
    cdef public long objectives, gradients, hessians
    cdef readonly str failure
    cdef object objective_of, constraints_of, gradient_of, jacobian_of, hessian_of
    cdef object limits, raw_gradient, raw_jacobian, hessian_at
    # The x that the functions were last given, and whether the first derivatives have had it since.
    cdef object visited
    cdef bint differentiated
    cdef double *g
    cdef double *scale
    cdef double *b
    cdef double *bound
    cdef double *lb
    cdef double *ub
    cdef double *cl
    cdef double *cu
    cdef readonly Py_ssize_t n, m

    cdef visit_at(self, double* at, bint with_derivatives)
    cdef int take(self, str name, object values, double* out, Py_ssize_t size) except -1
    cpdef void measure_residual(self, Iterate point) noexcept
    cdef void scale_derivatives(self) noexcept
    cpdef bint differentiate(self, Iterate point)
    cpdef double user_violation(self, Iterate point, bint relative)
    cpdef double largest_x(self, Iterate point)
    cpdef bint hessian_is_stale(self, Iterate point, double f_weight)
    cpdef load_hessian(self, Iterate point, double f_weight)
    cpdef tuple hessian_arguments(self, Iterate point, double f_weight)
    cpdef visit(self, x, bint with_derivatives)
    cpdef bint evaluate(self, Iterate point) except -1
    cpdef forget_values(self, Iterate point)
    cpdef set_h_diagonal(self, double value)
    cpdef gradient_row_scales(self, Iterate point, double most, double least_factor, double tiny)
    cpdef scale_rows(self, factors)
    cpdef scale_objective(self, double factor)
    cpdef place_x(self, Iterate point, x, double push, double fraction)
    cpdef place_slacks(self, Iterate point, double push, double fraction)
    cpdef measure_distances(self, Iterate point)
    cpdef user_point(self, Iterate point)
    cpdef (double, double) user_optimality(self, Iterate point, double f_weight)
