cimport cython

from linalg._augmented.blocks cimport Blocks
from linalg._augmented.factor cimport ReducedFactor

from .form cimport Iterate, StandardForm


@cython.final
cdef class Merit:
    cdef readonly StandardForm form
    cdef readonly Iterate current, trial
    cdef public double muP, muB, tau, theta_x, theta_s
    #: The weight of f: 1, or 0 while feasibility alone is sought.
    cdef public double f_weight
    #: yE; t - tau; and g - C'u at the current point.
    cdef readonly object y_estimate, t_shift, stationarity
    # Set by `measure`. A gap is a product a w, and a size is a mean magnitude.
    cdef readonly double dual_error, primal_error, gap_error, mean_gap, least_gap
    cdef readonly double dual_size, bound_dual_size, largest_y, y_norm
    cdef Blocks blocks
    cdef double *yE
    cdef double *t0
    cdef Py_ssize_t n, m, p, nb, w_at

    cdef inline double theta(self, Py_ssize_t k) noexcept nogil:
        return self.theta_x if k < self.form.x_bounds else self.theta_s

    cdef inline double target(self, Py_ssize_t k) noexcept nogil:
        """t, the product (a + theta)(w + muB) on the path."""
        return self.t0[k] + self.tau

    cpdef measure(self)
    cpdef refresh_row_estimates(self)
    cpdef reshift(self, double theta_s, double muB)
    cpdef set_row_multipliers(self, double value)
    cpdef set_bound_multipliers(self, double value)
    cpdef double fit_row_multipliers(self, ReducedFactor factor)
    cpdef linearize_without_bounds(self, double muP)
    cpdef linearize(self)
    cpdef newton_rhs(self, double tau, predictor=*, double weight=*)
    cpdef centring_rhs(self, step, double primal, double dual, double target)
    cpdef normal_rhs(self)
    cpdef corrected(self, step, double weight, correction)
    cpdef double length(self, vector)
    cpdef double relative_length(self, step)
    cpdef relative_weights(self, double scale)
    cpdef double current_length(self)
    cdef double length_of(self, double* d) noexcept
    cpdef (double, double) longest_steps(self, step, double fraction)
    cpdef double gap_after(self, step, double primal, double dual)
    cpdef swap(self)
    cdef void set_distance(self, Iterate point, Py_ssize_t k, double a) noexcept
