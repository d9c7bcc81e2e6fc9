"""The blocks of a doubly-augmented pencil, and the passes over them (Guldemond 2023, 4.8 and 5.2.1).

A vector is d = (dp, du). The primal part dp holds n variables and then the slacks; the dual part du
holds m rows and then the bounds. C = [A; G], where A is J with a -1 for each slack, and G has one
entry, +1 or -1, for each bound. D is diagonal and positive, and so is W, the weights of the norm.

    HM = [H + 2 C'D^-1 C, C'; C, D]      B2 = the same with W for H      B1 = diag(W, D)

HM is the Hessian of the merit function. M, the matrix of the trust region's norm, is B2 or B1.

A reduced system is [H + sigma W, C'; C, -e D] (dp, z) = (top, bottom). Its bounds and slacks
eliminate into diagonals, which leaves the saddle matrix of order n + m.
"""

cimport cython
cimport numpy as cnp
from libc.math cimport fabs
from libc.string cimport memcpy

from linalg._buffers cimport data, empty, fill, indices, reals, release_gil, restore_gil, zeros

cnp.import_array()

# Stands in for the pivot of a slack that has no bound and no shift.
cdef double LEAST_PIVOT = 1e-30
# What a refined solve may leave in a row of the saddle matrix.
cdef double ROW_ERROR = 1e-8


@cython.final
cdef class Blocks:
    """Holds the numbers, which the owner writes in place.

    `values` lists the saddle matrix's triplets: H, the first diagonal, J, the second diagonal.
    `h_values` and `j_values` are views of it. `h_diagonal` is added to H.
    """

    def __init__(
        self, Py_ssize_t n, Py_ssize_t m, h_rows, h_cols, j_rows, j_cols, slack_rows, bound_index, bound_sign
    ):
        self.n, self.m, self.slacks, self.bounds = n, m, len(slack_rows), len(bound_index)
        self.primal = n + self.slacks
        self.size = self.primal + m + self.bounds
        self.h_count, self.j_count = len(h_rows), len(j_rows)
        self.h_rows, self.h_cols, self.j_rows, self.j_cols = h_rows, h_cols, j_rows, j_cols
        self.slack_rows, self.bound_index, self.bound_sign = slack_rows, bound_index, bound_sign
        self.hi, self.hj = indices(h_rows, self.h_count, n), indices(h_cols, self.h_count, n)
        self.ji, self.jj = indices(j_rows, self.j_count, m), indices(j_cols, self.j_count, n)
        self.row_of = indices(slack_rows, self.slacks, m)
        self.at = indices(bound_index, self.bounds, self.primal)
        self.sign = reals(bound_sign, self.bounds)

        self.values = zeros(self.h_count + n + self.j_count + m)
        self.h_diagonal, self.d_values, self.weights = zeros(n), zeros(m + self.bounds), empty(self.primal)
        self.scratch, self.condensed = empty(2 * (m + self.bounds)), empty(n + m)
        self.H, self.J = data(self.values), data(self.values) + self.h_count + n
        self.H0, self.D, self.W = data(self.h_diagonal), data(self.d_values), data(self.weights)
        fill(self.W, self.primal, 1)

    @property
    def h_values(self):
        return self.values[:self.h_count]

    @property
    def j_values(self):
        return self.values[self.h_count + self.n:self.h_count + self.n + self.j_count]

    cdef void add_j_product(self, const double* x, double* out) noexcept nogil:
        """Entries that follow one another in a row are summed in a register, not through memory."""
        cdef Py_ssize_t i, k = 0
        cdef double total
        while k < self.j_count:
            i = self.ji[k]
            total = out[i]
            while k < self.j_count and self.ji[k] == i:
                total += self.J[k] * x[self.jj[k]]
                k += 1
            out[i] = total

    cdef void c_product(self, const double* dp, double* out) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.m):
            out[k] = 0
        self.add_j_product(dp, out)
        for k in range(self.slacks):
            out[self.row_of[k]] -= dp[self.n + k]
        for k in range(self.bounds):
            out[self.m + k] = self.sign[k] * dp[self.at[k]]

    cdef void add_ct_product(self, double scale, const double* u, double* out) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.j_count):
            out[self.jj[k]] += scale * self.J[k] * u[self.ji[k]]
        for k in range(self.slacks):
            out[self.n + k] -= scale * u[self.row_of[k]]
        for k in range(self.bounds):
            out[self.at[k]] += scale * self.sign[k] * u[self.m + k]

    cdef void h_product(self, const double* dp, double* out) noexcept nogil:
        cdef Py_ssize_t i, j, k
        for k in range(self.n):
            out[k] = self.H0[k] * dp[k]
        for k in range(self.n, self.primal):
            out[k] = 0
        for k in range(self.h_count):
            i, j = self.hi[k], self.hj[k]
            out[i] += self.H[k] * dp[j]
            if i != j:
                out[j] += self.H[k] * dp[i]

    cdef double h_form(self, const double* a, const double* b) noexcept nogil:
        cdef Py_ssize_t i, j, k
        cdef double total = 0
        for k in range(self.n):
            total += self.H0[k] * a[k] * b[k]
        for k in range(self.h_count):
            i, j = self.hi[k], self.hj[k]
            total += self.H[k] * (a[i] * b[j] + a[j] * b[i] if i != j else a[i] * b[i])
        return total

    cpdef double largest_h(self):
        """The largest magnitude among the entries given for H."""
        cdef Py_ssize_t k
        cdef double largest = 0
        for k in range(self.h_count):
            largest = max(largest, fabs(self.H[k]))
        return largest

    cpdef double gershgorin_floor(self):
        """A lower bound on the eigenvalues of (H, W)."""
        cdef double* low = data(self.condensed)
        memcpy(low, self.H0, self.n * sizeof(double))
        cdef double least = 0
        cdef Py_ssize_t i, j, k
        for k in range(self.h_count):
            i, j = self.hi[k], self.hj[k]
            if i == j:
                low[i] += self.H[k]
            else:
                low[i] -= fabs(self.H[k])
                low[j] -= fabs(self.H[k])
        for k in range(self.n):
            least = min(least, low[k] / self.W[k])
        return least

    def times(self, vector, bint with_h):
        """HM d if `with_h`, else B2 d."""
        result = empty(self.size)
        cdef double* d = reals(vector, self.size)
        cdef double* out = data(result)
        cdef double* work = data(self.scratch)
        cdef Py_ssize_t k, p = self.primal
        released = release_gil(self.size)
        if with_h:
            self.h_product(d, out)
        else:
            for k in range(p):
                out[k] = self.W[k] * d[k]
        self.c_product(d, out + p)
        for k in range(self.size - p):
            work[k] = 2 * out[p + k] / self.D[k] + d[p + k]
            out[p + k] += self.D[k] * d[p + k]
        self.add_ct_product(1, work, out)
        restore_gil(released)
        return result

    def inner(self, left, right, bint with_h):
        """a'HM b if `with_h`, else a'B2 b, in the form that is a sum of squares when a = b."""
        cdef double* a = reals(left, self.size)
        cdef double* b = reals(right, self.size)
        cdef Py_ssize_t k, p = self.primal, q = self.size - self.primal
        cdef double* Ca = data(self.scratch)
        cdef double* Cb = Ca if a == b else Ca + q
        cdef double* D = self.D
        cdef double total = 0
        released = release_gil(self.size)
        if with_h:
            total = self.h_form(a, b)
        else:
            for k in range(p):
                total += self.W[k] * a[k] * b[k]
        self.c_product(a, Ca)
        if a != b:
            self.c_product(b, Cb)
        for k in range(q):
            total += (Ca[k] * Cb[k] + (Ca[k] + D[k] * a[p + k]) * (Cb[k] + D[k] * b[p + k])) / D[k]
        restore_gil(released)
        return total

    def saddle_times(self, vector):
        """The reduced form of HM d: (H dp - C'du, C dp + D du)."""
        result = empty(self.size)
        cdef double* d = reals(vector, self.size)
        cdef double* out = data(result)
        cdef Py_ssize_t k, p = self.primal
        released = release_gil(self.size)
        self.h_product(d, out)
        self.add_ct_product(-1, d + p, out)
        self.c_product(d, out + p)
        for k in range(self.size - p):
            out[p + k] += self.D[k] * d[p + k]
        restore_gil(released)
        return result

    def reduce(self, vector, double h):
        """(r1 - 2 C'D^-1 r2, h r2), the reduced right-hand side for r."""
        result = empty(self.size)
        cdef double* r = reals(vector, self.size)
        cdef double* out = data(result)
        cdef double* work = data(self.scratch)
        cdef Py_ssize_t k, p = self.primal
        released = release_gil(self.size)
        memcpy(out, r, p * sizeof(double))
        for k in range(self.size - p):
            work[k] = r[p + k] / self.D[k]
            out[p + k] = h * r[p + k]
        self.add_ct_product(-2, work, out)
        restore_gil(released)
        return result

    def reduce_norm_product(self, vector, double h, bint diagonal):
        """The reduced right-hand side for B1 d or B2 d, without the cancellation of forming them."""
        result = empty(self.size)
        cdef double* d = reals(vector, self.size)
        cdef double* out = data(result)
        cdef Py_ssize_t k, p = self.primal
        released = release_gil(self.size)
        for k in range(p):
            out[k] = self.W[k] * d[k]
        self.add_ct_product(-2 if diagonal else -1, d + p, out)
        if not diagonal:
            self.c_product(d, out + p)
        for k in range(p, self.size):
            out[k] = h * (self.D[k - p] * d[k] + (0 if diagonal else out[k]))
        restore_gil(released)
        return result

    cpdef assemble(self, double sigma, double e, bint with_h, double delta, weights):
        """Write the two diagonals into `values`, and return the pivots of the eliminated slacks.

        `weights` stand for W, and delta times them is added to H.
        """
        cdef double* W = reals(weights, self.primal)
        result = empty(self.slacks)
        cdef double* pivot = data(result)
        cdef double* first = self.H + self.h_count
        cdef double* second = self.J + self.j_count
        cdef Py_ssize_t i, k, n = self.n
        released = release_gil(self.size)
        for k in range(n):
            first[k] = (sigma + delta) * W[k] + (self.H0[k] if with_h else 0)
        for k in range(self.slacks):
            pivot[k] = sigma * W[n + k]
        for k in range(self.bounds):
            i = self.at[k]
            if i < n:
                first[i] += 1 / (e * self.D[self.m + k])
            else:
                pivot[i - n] += 1 / (e * self.D[self.m + k])
        for k in range(self.m):
            second[k] = -e * self.D[k]
        for k in range(self.slacks):
            pivot[k] = max(pivot[k], LEAST_PIVOT)
            second[self.row_of[k]] -= 1 / pivot[k]
        restore_gil(released)
        return result

    cpdef solve_reduced(self, solve, bint unrefined, rhs, pivots, double e, double k):
        """d = (dp, -z / k) from a reduced system, given a `solve` with its saddle matrix."""
        cdef Py_ssize_t i, j, n = self.n, m = self.m, p = self.primal
        cdef double* b = reals(rhs, self.size)
        cdef double* pivot = reals(pivots, self.slacks)
        cdef double* Dw = self.D + m
        cdef bint inactive
        result, condensed = empty(self.size), self.condensed
        cdef double* d = data(result)
        cdef double* c = data(condensed)
        released = release_gil(self.size)
        memcpy(d, b, p * sizeof(double))
        for j in range(self.bounds):
            d[self.at[j]] += self.sign[j] * b[p + m + j] / (e * Dw[j])
        memcpy(c, d, n * sizeof(double))
        memcpy(c + n, b + p, m * sizeof(double))
        for j in range(self.slacks):
            c[n + self.row_of[j]] += d[n + j] / pivot[j]
        restore_gil(released)
        solution = solve(condensed, False) if unrefined else solve(condensed)
        c = reals(solution, n + m)
        released = release_gil(self.size)
        memcpy(d, c, n * sizeof(double))
        if self.slacks:
            for i in range(m):
                d[p + i] = -b[p + i] - e * self.D[i] * c[n + i]
            self.add_j_product(c, d + p)
        for j in range(self.slacks):
            i = self.row_of[j]
            # An inactive slack's pivot is tiny and would magnify rounding, so its row gives it instead.
            # An active one's pivot would magnify the error of the row, and pass it on to dw.
            inactive = pivot[j] * max(self.D[i], ROW_ERROR) < 1
            d[n + j] = d[p + i] if inactive else (d[n + j] + c[n + i]) / pivot[j]
        for i in range(m):
            d[p + i] = -c[n + i] / k
        for j in range(self.bounds):
            d[p + m + j] = (b[p + m + j] - self.sign[j] * d[self.at[j]]) / (e * k * Dw[j])
        restore_gil(released)
        return result

    def constraint_residual(self, rhs, solution, double scale, double tolerance):
        """The reduced right-hand side (0, rho) for rho = bottom - C dp - scale D du, or None if rho is small.

        Small means that rho'D^-1 rho is at most tolerance^2 (dp'W dp + du'D du).
        """
        result = zeros(self.size)
        cdef double* b = reals(rhs, self.size)
        cdef double* d = reals(solution, self.size)
        cdef double* rho = data(result)
        cdef Py_ssize_t k, p = self.primal
        cdef double error = 0, size = 0
        released = release_gil(self.size)
        self.c_product(d, rho + p)
        for k in range(p):
            size += self.W[k] * d[k] * d[k]
        for k in range(p, self.size):
            rho[k] = b[k] - rho[k] - scale * self.D[k - p] * d[k]
            error += rho[k] * rho[k] / self.D[k - p]
            size += self.D[k - p] * d[k] * d[k]
        restore_gil(released)
        return result if error > tolerance * tolerance * size else None

    cpdef tuple saddle_pattern(self):
        """The rows and columns that go with `values`."""
        cdef cnp.npy_intp count = len(self.values)
        rows = cnp.PyArray_EMPTY(1, &count, cnp.NPY_INTP, 0)
        cols = cnp.PyArray_EMPTY(1, &count, cnp.NPY_INTP, 0)
        cdef Py_ssize_t* i = <Py_ssize_t*>data(rows)
        cdef Py_ssize_t* j = <Py_ssize_t*>data(cols)
        cdef Py_ssize_t k, start = self.h_count
        for k in range(start):
            i[k], j[k] = self.hi[k], self.hj[k]
        for k in range(self.n):
            i[start + k] = j[start + k] = k
        start += self.n
        for k in range(self.j_count):
            i[start + k], j[start + k] = self.n + self.ji[k], self.jj[k]
        start += self.j_count
        for k in range(self.m):
            i[start + k] = j[start + k] = self.n + k
        return rows, cols
