cimport cython


@cython.final
cdef class Blocks:
    cdef readonly Py_ssize_t n, m, slacks, bounds, primal, size, h_count, j_count
    cdef readonly object h_rows, h_cols, j_rows, j_cols, slack_rows, bound_index, bound_sign
    cdef readonly object values, h_diagonal, d_values, weights
    cdef object scratch, condensed
    cdef Py_ssize_t *hi
    cdef Py_ssize_t *hj
    cdef Py_ssize_t *ji
    cdef Py_ssize_t *jj
    cdef Py_ssize_t *row_of
    cdef Py_ssize_t *at
    cdef double *sign
    cdef double *H
    cdef double *H0
    cdef double *J
    cdef double *D
    cdef double *W

    cpdef double largest_h(self)
    cpdef double gershgorin_floor(self)
    cpdef tuple saddle_pattern(self)
    cpdef assemble(self, double sigma, double e, bint with_h, double delta, weights)
    cpdef solve_reduced(self, solve, bint unrefined, rhs, pivots, double e, double k)
    cdef void add_j_product(self, const double* x, double* out) noexcept nogil
    cdef void c_product(self, const double* dp, double* out) noexcept nogil
    cdef void add_ct_product(self, double scale, const double* u, double* out) noexcept nogil
    cdef void h_product(self, const double* dp, double* out) noexcept nogil
    cdef double h_form(self, const double* a, const double* b) noexcept nogil
