"""Fused passes over the all-shifted penalty-barrier function (Guldemond 2023, 5.6 to 5.9).

With the symbols of form.pyx and blocks.pyx, u = (y, w), and for each bound a primal shift theta:

    t   = theta wE + muB aE + theta muB + tau
    psi = f - r'yE + (|r|^2 + |r + muP (y - yE)|^2) / (2 muP)
            + sum(-2 t ln(a + theta) - t ln(w + muB) + (a + theta)(w + muB) + muB a)
    D   = (muP, (a + theta) / (w + muB))
    pi  = (yE - r / muP, t / (a + theta) - muB)

The merit function psi, which the thesis calls M, is least over u at u = pi. There, up to a constant, it is
phi - r'yE + |r|^2 / (2 muP), with the barrier objective phi = f + sum(muB a - t ln(a + theta)).
"""

cimport cython
cimport numpy as cnp
from libc.math cimport INFINITY, fabs, isfinite, isnan, sqrt
from libc.string cimport memcpy

from linalg._augmented.blocks cimport Blocks
from linalg._augmented.factor cimport ReducedFactor
from linalg._buffers cimport data, empty, fill, reals, release_gil, restore_gil, zeros

from .form cimport Iterate, StandardForm

cnp.import_array()


@cython.final
cdef class Merit:
    """Holds the current point, a trial point and the parameters, which a preset's rules set."""

    def __init__(self, StandardForm form):
        cdef Blocks blocks = form.blocks
        self.form, self.blocks = form, blocks
        self.n, self.m, self.p, self.nb = blocks.n, blocks.m, blocks.primal, blocks.bounds
        self.w_at = self.p + self.m
        self.current, self.trial = Iterate(blocks), Iterate(blocks)
        self.y_estimate, self.t_shift, self.stationarity = zeros(self.m), zeros(self.nb), zeros(self.p)
        self.yE, self.t0 = data(self.y_estimate), data(self.t_shift)
        self.f_weight = 1

    # The current point

    cpdef measure(self):
        """The optimality errors of the scaled problem."""
        cdef double* u = self.current.v + self.p
        cdef double* w = u + self.m
        cdef double* a = self.current.a
        cdef double* r = self.current.r
        cdef double* e = data(self.stationarity)
        cdef double dual = 0, primal = 0, gap = 0, total = 0, least = INFINITY
        cdef double y_sum = 0, y_squares = 0, y_most = 0, w_sum = 0
        cdef Py_ssize_t k
        released = release_gil(self.blocks.size)
        for k in range(self.p):
            e[k] = self.f_weight * self.form.g[k]
        self.blocks.add_ct_product(-1, u, e)
        for k in range(self.p):
            if not fabs(e[k]) <= dual:
                dual = fabs(e[k]) if isfinite(e[k]) else INFINITY
        for k in range(self.m):
            primal = max(primal, fabs(r[k]))
            y_sum += fabs(u[k])
            y_squares += u[k] * u[k]
            y_most = max(y_most, fabs(u[k]))
        for k in range(self.nb):
            primal, dual = max(primal, -a[k]), max(dual, -w[k])
            gap, least = max(gap, fabs(a[k] * w[k])), min(least, a[k] * w[k])
            total += fabs(a[k] * w[k])
            w_sum += fabs(w[k])
        restore_gil(released)
        self.dual_error, self.primal_error, self.gap_error = dual, primal, gap
        self.mean_gap, self.least_gap = total / max(self.nb, 1), least if self.nb else 0
        self.dual_size = (y_sum + w_sum) / max(self.m + self.nb, 1)
        self.bound_dual_size, self.largest_y, self.y_norm = w_sum / max(self.nb, 1), y_most, sqrt(y_squares)

    def perturbed_residual(self):
        """|r + muP (y - yE)|_inf."""
        cdef double* y = self.current.v + self.p
        cdef double worst = 0
        cdef Py_ssize_t k
        for k in range(self.m):
            worst = max(worst, fabs(self.current.r[k] + self.muP * (y[k] - self.yE[k])))
        return worst

    cpdef refresh_row_estimates(self):
        memcpy(self.yE, self.current.v + self.p, self.m * sizeof(double))

    cpdef reshift(self, double theta_s, double muB):
        """Change the shifts, drawing in what lay outside the bounds, and take wE, aE from the point."""
        cdef Iterate point = self.current
        cdef double* w = point.v + self.w_at
        cdef double theta
        cdef bint moved = False
        cdef Py_ssize_t k
        for k in range(self.nb):
            if w[k] < 0 and muB < self.muB:
                w[k] *= muB / self.muB
            if point.a[k] < 0 and theta_s < self.theta_s:
                self.set_distance(point, k, point.a[k] * theta_s / self.theta_s)
                moved = True
        self.theta_s, self.muB = theta_s, muB
        for k in range(self.nb):
            theta = self.theta(k)
            self.t0[k] = theta * max(w[k], 0) + muB * (max(point.a[k], 0) + theta)
        if moved:
            self.form.measure_residual(point)

    cdef void set_distance(self, Iterate point, Py_ssize_t k, double a) noexcept:
        """Move the entry of p that bound k holds, and keep its other bound's distance in step."""
        cdef Py_ssize_t i = self.blocks.at[k]
        cdef Py_ssize_t other = k + 1 if self.blocks.sign[k] > 0 else k - 1
        point.v[i] = self.form.bound[k] + self.blocks.sign[k] * a
        if 0 <= other < self.nb and self.blocks.at[other] == i:
            point.a[other] -= a - point.a[k]
        point.a[k] = a

    def centre_bound_multipliers(self, double most):
        """w = tau / a, up to a limit."""
        cdef Py_ssize_t k
        for k in range(self.nb):
            self.current.v[self.w_at + k] = min(self.tau / (self.current.a[k] + self.theta(k)), most)

    cpdef set_row_multipliers(self, double value):
        fill(self.current.v + self.p, self.m, value)

    cpdef set_bound_multipliers(self, double value):
        fill(self.current.v + self.w_at, self.nb, value)

    cpdef linearize_without_bounds(self, double muP):
        """Write a D so large on the bounds that they drop out of a least-squares fit."""
        fill(self.blocks.D, self.m, muP)
        fill(self.blocks.D + self.m, self.nb, 1e20)

    cpdef linearize(self):
        """Write D into the blocks."""
        cdef double* D = self.blocks.D
        cdef double* w = self.current.v + self.w_at
        cdef Py_ssize_t k
        for k in range(self.m):
            D[k] = self.muP
        for k in range(self.nb):
            D[self.m + k] = (self.current.a[k] + self.theta(k)) / (w[k] + self.muB)

    # Right-hand sides, all in reduced form

    cpdef newton_rhs(self, double tau, predictor=None, double weight=1):
        """-grad psi at this tau. A `predictor` step adds its second-order term, times `weight`."""
        result = self.normal_rhs()
        cdef double* out = data(result)
        cdef double* v = self.current.v
        cdef double* e = data(self.stationarity)
        cdef double* d = NULL if predictor is None else reals(predictor, self.blocks.size)
        cdef double t
        cdef Py_ssize_t k, w = self.w_at
        released = release_gil(self.blocks.size)
        for k in range(self.p):
            out[k] = -e[k]
        for k in range(self.nb):
            t = self.t0[k] + tau
            if d != NULL:
                t -= weight * self.blocks.sign[k] * d[self.blocks.at[k]] * d[w + k]
            out[w + k] = t / (v[w + k] + self.muB) - self.current.a[k] - self.theta(k)
        restore_gil(released)
        return result

    cpdef centring_rhs(self, step, double primal, double dual, double target):
        """For the correction that brings each a w, after steps of these lengths, within tenfold of `target`.

        This is the centrality corrector of Gondzio (1996).
        """
        result = zeros(self.blocks.size)
        cdef double* out = data(result) + self.w_at
        cdef double* d = reals(step, self.blocks.size)
        cdef double* w = self.current.v + self.w_at
        cdef double gap
        cdef Py_ssize_t k
        for k in range(self.nb):
            gap = self.current.a[k] + primal * self.blocks.sign[k] * d[self.blocks.at[k]]
            gap *= w[k] + dual * d[self.w_at + k]
            out[k] = max(min(max(gap, 0.1 * target), 10 * target) - gap, -10 * target) / (w[k] + self.muB)
        return result

    cpdef double fit_row_multipliers(self, ReducedFactor factor):
        """Give y the change that best cancels g - C'u, by a factor of B2. Returns the largest |y|."""
        rhs = zeros(self.blocks.size)
        cdef double* y = self.current.v + self.p
        cdef double largest = 0
        cdef Py_ssize_t k
        for k in range(self.p):
            data(rhs)[k] = -data(self.stationarity)[k]
        step = factor.solve_reduced(rhs)
        cdef double* dy = reals(step, self.blocks.size) + self.p
        for k in range(self.m):
            y[k] += dy[k]
            largest = max(largest, fabs(y[k])) if isfinite(y[k]) else INFINITY
        self.refresh_row_estimates()
        return largest

    cpdef normal_rhs(self):
        """For the shortest step that satisfies the linearised rows."""
        result = zeros(self.blocks.size)
        cdef double* out = data(result) + self.p
        cdef double* y = self.current.v + self.p
        cdef Py_ssize_t k
        for k in range(self.m):
            out[k] = -self.current.r[k] - self.muP * (y[k] - self.yE[k])
        return result

    def centre(self, normal, double fraction):
        """`fraction` of a normal step, if there is one, plus the change that takes w to pi."""
        result = zeros(self.blocks.size)
        cdef double* out = data(result)
        cdef double* v = self.current.v
        cdef double* d
        cdef Py_ssize_t j, k
        if normal is not None:
            d = reals(normal, self.blocks.size)
            for k in range(self.blocks.size):
                out[k] = fraction * d[k]
        for k in range(self.nb):
            j = self.w_at + k
            out[j] += self.target(k) / (self.current.a[k] + self.theta(k)) - self.muB - v[j]
        return result

    def gradient_at(self, product):
        """The model's gradient at a `centre`, given its reduced product with HM. The dual part is zero."""
        result = zeros(self.blocks.size)
        cdef double* Hd = reals(product, self.blocks.size)
        cdef Py_ssize_t k
        for k in range(self.p):
            data(result)[k] = data(self.stationarity)[k] + Hd[k]
        return result

    def join(self, centre, tangential, double sigma):
        """Their sum. The norm damps the tangential dy by 1 + sigma, which is undone here."""
        result = empty(self.blocks.size)
        cdef double* out = data(result)
        cdef double* c = reals(centre, self.blocks.size)
        cdef double* t = reals(tangential, self.blocks.size)
        cdef Py_ssize_t k
        for k in range(self.blocks.size):
            out[k] = c[k] + (t[k] * (1 + sigma) if self.p <= k < self.w_at else t[k])
        return result

    cpdef corrected(self, step, double weight, correction):
        """step + weight correction."""
        result = empty(self.blocks.size)
        cdef double* out = data(result)
        cdef double* d = reals(step, self.blocks.size)
        cdef double* c = reals(correction, self.blocks.size)
        cdef Py_ssize_t k
        for k in range(self.blocks.size):
            out[k] = d[k] + weight * c[k]
        return result

    cpdef double length(self, vector):
        """The weighted Euclidean norm of a vector's primal part."""
        return self.length_of(reals(vector, self.blocks.size))

    cpdef double relative_length(self, step):
        """The largest |dp| / max(|p|, 1), or NaN if dp holds one."""
        cdef double* d = reals(step, self.blocks.size)
        cdef double largest = 0, ratio
        cdef Py_ssize_t k
        for k in range(self.p):
            ratio = fabs(d[k]) / max(fabs(self.current.v[k]), 1.0)
            if ratio > largest or isnan(ratio):
                largest = ratio
        return largest

    cpdef relative_weights(self, double scale):
        """scale W / max(|p|, 1)^2, for a norm of relative changes."""
        result = empty(self.p)
        cdef double size
        cdef Py_ssize_t k
        for k in range(self.p):
            size = max(fabs(self.current.v[k]), 1.0)
            data(result)[k] = scale * (self.blocks.W[k] / (size * size))
        return result

    cpdef double current_length(self):
        return self.length_of(self.current.v)

    cdef double length_of(self, double* d) noexcept:
        cdef double total = 0
        cdef Py_ssize_t k
        for k in range(self.p):
            total += self.blocks.W[k] * d[k] * d[k]
        return sqrt(total)

    # Steps

    cpdef (double, double) longest_steps(self, step, double fraction):
        """The primal and dual step lengths, at most 1, that use `fraction` of the way to the boundary."""
        cdef double* d = reals(step, self.blocks.size)
        cdef double* w = self.current.v + self.w_at
        cdef double primal = 1, dual = 1, da, room
        cdef Py_ssize_t k
        released = release_gil(self.blocks.size)
        for k in range(self.nb):
            da, room = self.blocks.sign[k] * d[self.blocks.at[k]], self.current.a[k] + self.theta(k)
            if fraction * room + primal * da < 0:
                primal = -fraction * room / da
            if fraction * (w[k] + self.muB) + dual * d[self.w_at + k] < 0:
                dual = -fraction * (w[k] + self.muB) / d[self.w_at + k]
        restore_gil(released)
        return primal, dual

    cpdef double gap_after(self, step, double primal, double dual):
        """The mean of a w after steps of these lengths."""
        cdef double* d = reals(step, self.blocks.size)
        cdef double* w = self.current.v + self.w_at
        cdef double total = 0, a
        cdef Py_ssize_t k
        for k in range(self.nb):
            a = self.current.a[k] + primal * self.blocks.sign[k] * d[self.blocks.at[k]]
            total += max(a, 0) * max(w[k] + dual * d[self.w_at + k], 0)
        return total / max(self.nb, 1)

    cpdef swap(self):
        self.current, self.trial = self.trial, self.current
