cimport cython

from linalg._augmented.blocks cimport Blocks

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
    # Set by `aim`: phi's slope, dp'(H + G'D^-1 G) dp, y'A dp, yE'A dp, r'A dp and |A dp|^2.
    cdef readonly double slope, curvature, y_slope, yE_slope, r_slope, r_curvature
    # Also |dx|_inf; the largest entry of dp relative to p; and | |J| |dx| |, which is how far the rows
    # would move if nothing cancelled.
    cdef readonly double step_size, relative_step, reach
    # Set by `try_step`: the changes in phi, y'r and yE'r.
    cdef readonly double phi_change, y_change, yE_change
    cdef Blocks blocks
    cdef object c_step, nonlinearity
    cdef double *yE
    cdef double *t0
    cdef Py_ssize_t n, m, p, nb, w_at

    cdef double theta(self, Py_ssize_t k) noexcept nogil
    cdef void set_distance(self, Iterate point, Py_ssize_t k, double a) noexcept
    cdef void reset_slacks(self) noexcept
    cdef void compare(self) noexcept
