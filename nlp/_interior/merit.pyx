"""Fused passes over the all-shifted penalty-barrier function (Guldemond 2023, 5.6 to 5.9).

With the symbols of form.pyx and blocks.pyx, u = (y, w), and for each bound a primal shift theta:

    t  = theta wE + muB aE + theta muB + tau
    M  = f - r'yE + (|r|^2 + |r + muP (y - yE)|^2) / (2 muP)
           + sum(-2 t ln(a + theta) - t ln(w + muB) + (a + theta)(w + muB) + muB a)
    D  = (muP, (a + theta) / (w + muB))
    pi = (yE - r / muP, t / (a + theta) - muB)

M is least over u at u = pi, where up to a constant it is phi - r'yE + |r|^2 / (2 muP), with the
barrier objective phi = f + sum(muB a - t ln(a + theta)).
"""

cimport cython
cimport numpy as cnp
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, isfinite, log, nextafter, sqrt
from libc.string cimport memcpy

from linalg._augmented.blocks cimport Blocks
from linalg._buffers cimport data, empty, reals, zeros

from .form cimport Iterate, StandardForm

cnp.import_array()

cdef double SPREAD = 1e10


@cython.final
cdef class Merit:
    def __init__(self, StandardForm form):
        cdef Blocks blocks = form.blocks
        self.form, self.blocks = form, blocks
        self.n, self.m, self.p, self.nb = blocks.n, blocks.m, blocks.primal, blocks.bounds
        self.w_at = self.p + self.m
        self.current, self.trial = Iterate(blocks), Iterate(blocks)
        self.y_estimate, self.t_shift, self.stationarity = zeros(self.m), zeros(self.nb), zeros(self.p)
        self.c_step, self.nonlinearity = zeros(self.m + self.nb), zeros(self.m)
        self.yE, self.t0 = data(self.y_estimate), data(self.t_shift)
        self.f_weight = 1

    cdef double theta(self, Py_ssize_t k) noexcept nogil:
        return self.theta_x if k < self.form.x_bounds else self.theta_s

    # The current point

    def measure(self):
        """The optimality errors of the scaled problem."""
        cdef double* u = self.current.v + self.p
        cdef double* w = u + self.m
        cdef double* a = self.current.a
        cdef double* r = self.current.r
        cdef double* e = data(self.stationarity)
        cdef double dual = 0, primal = 0, gap = 0, total = 0, least = INFINITY
        cdef double y_sum = 0, y_squares = 0, y_most = 0, w_sum = 0
        cdef Py_ssize_t k
        with nogil:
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

    def refresh_row_estimates(self):
        memcpy(self.yE, self.current.v + self.p, self.m * sizeof(double))

    def reshift(self, double theta_s, double muB):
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

    def linearize(self):
        """Write D into the blocks."""
        cdef double* D = self.blocks.D
        cdef double* w = self.current.v + self.w_at
        cdef Py_ssize_t k
        for k in range(self.m):
            D[k] = self.muP
        for k in range(self.nb):
            D[self.m + k] = (self.current.a[k] + self.theta(k)) / (w[k] + self.muB)

    # Right-hand sides, all in reduced form

    def newton_rhs(self, double tau, predictor=None, double weight=1):
        """-grad M at this tau. A `predictor` step adds its second-order term, times `weight`."""
        result = self.normal_rhs()
        cdef double* out = data(result)
        cdef double* v = self.current.v
        cdef double* e = data(self.stationarity)
        cdef double* d = NULL if predictor is None else reals(predictor, self.blocks.size)
        cdef double t
        cdef Py_ssize_t k, w = self.w_at
        with nogil:
            for k in range(self.p):
                out[k] = -e[k]
            for k in range(self.nb):
                t = self.t0[k] + tau
                if d != NULL:
                    t -= weight * self.blocks.sign[k] * d[self.blocks.at[k]] * d[w + k]
                out[w + k] = t / (v[w + k] + self.muB) - self.current.a[k] - self.theta(k)
        return result

    def fit_row_multipliers(self, factor):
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

    def normal_rhs(self):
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
            out[j] += (self.t0[k] + self.tau) / (self.current.a[k] + self.theta(k)) - self.muB - v[j]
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

    def length(self, vector):
        """The weighted Euclidean norm of a vector's primal part."""
        cdef double* d = reals(vector, self.blocks.size)
        cdef double total = 0
        cdef Py_ssize_t k
        for k in range(self.p):
            total += self.blocks.W[k] * d[k] * d[k]
        return sqrt(total)

    def correction_rhs(self, double alpha):
        """For the change to a step of length alpha that cancels the curvature of the rows at the trial.

        For a second correction the trial's residual is measured against the step that `aim` saw, so what
        is left of it is again the amount to cancel.
        """
        result = zeros(self.blocks.size)
        cdef double* out = data(result) + self.p
        cdef double* error = data(self.nonlinearity)
        cdef Py_ssize_t k
        for k in range(self.m):
            out[k] = -error[k] / alpha
        return result

    # Steps

    def longest_steps(self, step, double fraction):
        """The primal and dual step lengths, at most 1, that use `fraction` of the way to the boundary."""
        cdef double* d = reals(step, self.blocks.size)
        cdef double* w = self.current.v + self.w_at
        cdef double primal = 1, dual = 1, da, room
        cdef Py_ssize_t k
        with nogil:
            for k in range(self.nb):
                da, room = self.blocks.sign[k] * d[self.blocks.at[k]], self.current.a[k] + self.theta(k)
                if fraction * room + primal * da < 0:
                    primal = -fraction * room / da
                if fraction * (w[k] + self.muB) + dual * d[self.w_at + k] < 0:
                    dual = -fraction * (w[k] + self.muB) / d[self.w_at + k]
        return primal, dual

    def gap_after(self, step, double primal, double dual):
        """The mean of a w after steps of these lengths."""
        cdef double* d = reals(step, self.blocks.size)
        cdef double* w = self.current.v + self.w_at
        cdef double total = 0, a
        cdef Py_ssize_t k
        for k in range(self.nb):
            a = self.current.a[k] + primal * self.blocks.sign[k] * d[self.blocks.at[k]]
            total += max(a, 0) * max(w[k] + dual * d[self.w_at + k], 0)
        return total / max(self.nb, 1)

    def aim(self, step):
        """Find the coefficients of the quadratic model along a step. False if the step is not finite."""
        cdef double* d = reals(step, self.blocks.size)
        cdef double* Cd = data(self.c_step)
        cdef double* da = Cd + self.m
        cdef double* v = self.current.v
        cdef double* r = self.current.r
        cdef double* moves = data(self.nonlinearity)
        cdef double slope = 0, curvature, y = 0, yE = 0, rr = 0, dd = 0
        cdef double size = 0, relative = 0, reach = 0, total = 0
        cdef Py_ssize_t k
        with nogil:
            self.blocks.c_product(d, Cd)
            curvature = self.blocks.h_form(d, d)
            for k in range(self.n):
                slope += self.form.g[k] * d[k]
                size = max(size, fabs(d[k]))
            slope *= self.f_weight
            for k in range(self.p):
                if fabs(d[k]) > relative * fabs(v[k]):
                    relative = fabs(d[k]) / max(fabs(v[k]), 1e-300)
            for k in range(self.m):
                moves[k] = 0
            for k in range(self.blocks.j_count):
                moves[self.blocks.ji[k]] += fabs(self.blocks.J[k] * d[self.blocks.jj[k]])
            for k in range(self.m):
                reach += moves[k] * moves[k]
                y += v[self.p + k] * Cd[k]
                yE += self.yE[k] * Cd[k]
                rr += r[k] * Cd[k]
                dd += Cd[k] * Cd[k]
            for k in range(self.nb):
                slope += (self.muB - (self.t0[k] + self.tau) / (self.current.a[k] + self.theta(k))) * da[k]
                curvature += da[k] * da[k] / self.blocks.D[self.m + k]
            for k in range(self.p, self.blocks.size):
                total += d[k]
        self.slope, self.curvature, self.step_size, self.relative_step = slope, curvature, size, relative
        self.y_slope, self.yE_slope, self.r_slope, self.r_curvature = y, yE, rr, dd
        self.reach = sqrt(reach)
        return isfinite(total + slope + curvature + dd)

    def try_step(self, step, double alpha):
        """Evaluate at p + alpha dp, for the step that `aim` saw or a correction of it. False if undefined."""
        cdef double* d = reals(step, self.blocks.size)
        cdef Iterate old = self.current, new = self.trial
        cdef StandardForm form = self.form
        cdef Blocks blocks = self.blocks
        cdef double* error = data(self.nonlinearity)
        cdef double* Cd = data(self.c_step)
        cdef double a, limit, sign
        cdef Py_ssize_t i, k
        for k in range(self.p):
            new.v[k] = old.v[k] + alpha * d[k]
        for i in form.fixed:
            new.v[i] = old.v[i]
        for k in range(self.nb):
            i, sign, limit = blocks.at[k], blocks.sign[k], form.bound[k]
            a = sign * (new.v[i] - limit)
            # Close to a bound, p no longer resolves the distance, which is then carried on its own.
            if fabs(a) < 1e4 * DBL_EPSILON * fabs(limit):
                a = old.a[k] + alpha * sign * d[i]
                if a > 0 and sign * (new.v[i] - limit) <= 0:
                    new.v[i] = nextafter(limit, sign * INFINITY)
            if not a + self.theta(k) > 0:
                return False
            new.a[k] = a
        if not form.evaluate(new):
            return False
        form.measure_residual(new)
        for k in range(self.m):
            error[k] = new.r[k] - old.r[k] - alpha * Cd[k]
        # Only with a small muP is the row's value the slack's best.
        if blocks.slacks and self.f_weight:
            self.reset_slacks()
        self.compare()
        return isfinite(self.phi_change + new.violation)

    cdef void reset_slacks(self) noexcept:
        """Move each slack to satisfy its perturbed row, if that leaves its bounds half their distances."""
        cdef Iterate new = self.trial
        cdef Blocks blocks = self.blocks
        cdef Py_ssize_t i, j, k = self.form.x_bounds, first
        cdef double change, a
        cdef bint allowed
        for i in range(self.n, self.p):
            j = blocks.row_of[i - self.n]
            change = new.r[j] + self.muP * (self.current.v[self.p + j] - self.yE[j])
            first, allowed = k, True
            while k < self.nb and blocks.at[k] == i:
                a = new.a[k] + self.theta_s
                allowed &= a + blocks.sign[k] * change >= 0.5 * a
                k += 1
            if allowed:
                new.v[i] += change
                for j in range(first, k):
                    new.a[j] += blocks.sign[j] * change
        self.form.measure_residual(new)

    cdef void compare(self) noexcept:
        cdef Iterate old = self.current, new = self.trial
        cdef double logs = 0, shifted = 0, y = 0, yE = 0, theta, term
        cdef Py_ssize_t k
        for k in range(self.nb):
            theta = self.theta(k)
            term = log((new.a[k] + theta) / (old.a[k] + theta))
            logs -= term
            shifted += self.muB * (new.a[k] - old.a[k]) - self.t0[k] * term
        for k in range(self.m):
            y += old.v[self.p + k] * (new.r[k] - old.r[k])
            yE += self.yE[k] * (new.r[k] - old.r[k])
        new.log_barrier = old.log_barrier + logs
        self.phi_change = (
            self.f_weight * self.form.obj_scale * (new.objective - old.objective) + self.tau * logs + shifted
        )
        self.y_change, self.yE_change = y, yE

    def advance(self, step, double alpha_y, double alpha_w, double fraction):
        """Make the trial current, with its multipliers moved along the step.

        Each w keeps 1 - `fraction` of its distance to the boundary, and stays within a factor of
        SPREAD of pi (Waechter and Biegler 2006, (16)).
        """
        cdef double* d = reals(step, self.blocks.size)
        cdef Iterate old = self.current, new = self.trial
        cdef double w, pi
        cdef Py_ssize_t j, k
        for j in range(self.p, self.w_at):
            new.v[j] = old.v[j] + alpha_y * d[j]
        for k in range(self.nb):
            j = self.w_at + k
            w = old.v[j] + self.muB
            w = max(w + alpha_w * d[j], (1 - fraction) * w)
            pi = (self.t0[k] + self.tau) / (new.a[k] + self.theta(k))
            new.v[j] = max(min(max(w, pi / SPREAD), pi * SPREAD), 1e-12 * self.muB) - self.muB
        self.swap()

    def swap(self):
        self.current, self.trial = self.trial, self.current
