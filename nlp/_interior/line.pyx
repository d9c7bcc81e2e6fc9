"""The merit function along a step, in the symbols of merit.pyx.

A `Line` gives `Candidate`s, and only a candidate can be accepted, so the calls cannot be made out of order.
"""

cimport cython
cimport numpy as cnp
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, isfinite, log, nextafter, sqrt

from linalg._augmented.blocks cimport Blocks
from linalg._buffers cimport data, empty, reals, release_gil, restore_gil, zeros

from .form cimport Iterate, StandardForm
from .merit cimport Merit

cnp.import_array()

cdef double SPREAD = 1e10


cdef void add_magnitudes(Blocks blocks, double* d, double* moves, double* v, double* terms) noexcept nogil:
    """moves += |J| |d| and terms += |J| |v|, by runs as in `Blocks.add_j_product`."""
    cdef Py_ssize_t i, k = 0
    cdef double move, term
    while k < blocks.j_count:
        i = blocks.ji[k]
        move, term = moves[i], terms[i]
        while k < blocks.j_count and blocks.ji[k] == i:
            move += fabs(blocks.J[k] * d[blocks.jj[k]])
            term += fabs(blocks.J[k] * v[blocks.jj[k]])
            k += 1
        moves[i], terms[i] = move, term


@cython.final
cdef class Line:
    """The quadratic model along a step from the current point. `finite` is False if the step is not.

    `extra_curvature` is the part of dp'H dp that the blocks do not hold. Without `with_h` the model is
    Gauss-Newton's.
    """

    def __init__(self, Merit merit not None, step, double extra_curvature, bint with_h=True):
        cdef Blocks blocks = merit.blocks
        self.merit, self.step, self.origin = merit, step, merit.current
        self.c_step = zeros(3 * merit.m + merit.nb)
        cdef double* d = reals(step, blocks.size)
        cdef double* Cd = data(self.c_step)
        cdef double* da = Cd + merit.m
        cdef double* moves = da + merit.nb
        cdef double* terms = moves + merit.m
        cdef double* v = merit.current.v
        cdef double* r = merit.current.r
        cdef double slope = 0, curvature, y = 0, yE = 0, rr = 0, dd = 0
        cdef double size = 0, relative = 0, reach = 0, left = 0, rounding = 0, total = 0
        cdef Py_ssize_t k
        released = release_gil(blocks.size)
        blocks.c_product(d, Cd)
        curvature = blocks.h_form(d, d) if with_h else 0
        for k in range(merit.n):
            slope += merit.form.g[k] * d[k]
            size = max(size, fabs(d[k]))
        slope *= merit.f_weight
        for k in range(merit.p):
            if fabs(d[k]) > relative * fabs(v[k]):
                relative = fabs(d[k]) / max(fabs(v[k]), 1e-300)
        add_magnitudes(blocks, d, moves, v, terms)
        for k in range(merit.m):
            reach += moves[k] * moves[k]
            rounding += terms[k] * terms[k]
            left += (r[k] + Cd[k]) * (r[k] + Cd[k])
            y += v[merit.p + k] * Cd[k]
            yE += merit.yE[k] * Cd[k]
            rr += r[k] * Cd[k]
            dd += Cd[k] * Cd[k]
        for k in range(merit.nb):
            slope += (merit.muB - merit.target(k) / (merit.current.a[k] + merit.theta(k))) * da[k]
            curvature += da[k] * da[k] / blocks.D[merit.m + k]
        for k in range(merit.p, blocks.size):
            total += d[k]
        restore_gil(released)
        self.slope, self.curvature = slope, curvature + extra_curvature
        self.step_size, self.relative_step, self.reach = size, relative, sqrt(reach)
        self.y_slope, self.yE_slope, self.r_slope, self.r_curvature = y, yE, rr, dd
        self.left, self.r_rounding = sqrt(left), DBL_EPSILON * sqrt(rounding)
        self.finite = isfinite(total + slope + curvature + dd)

    cpdef Candidate candidate(self, double alpha, corrected=None):
        """Evaluate at p + alpha dp, along this step or a `corrected` one. None where that is undefined.

        The point is `Merit.trial`, until the next call.
        """
        if self.merit.current is not self.origin:
            raise RuntimeError("a step has been taken since this line was made")
        cdef Candidate candidate = Candidate.__new__(Candidate)
        candidate.line, candidate.merit, candidate.alpha = self, self.merit, alpha
        candidate.step = self.step if corrected is None else corrected
        return candidate if candidate.place() else None


@cython.final
cdef class Candidate:
    """A trial point on a line, and how it compares with the line's origin."""

    cdef bint place(self) except -1:
        cdef Merit merit = self.merit
        cdef Iterate old = merit.current, new = merit.trial
        cdef StandardForm form = merit.form
        cdef Blocks blocks = merit.blocks
        cdef double* d = reals(self.step, blocks.size)
        cdef double* Cd = data(self.line.c_step)
        cdef double a, limit, sign, alpha = self.alpha
        cdef Py_ssize_t i, k
        for k in range(merit.p):
            new.v[k] = old.v[k] + alpha * d[k]
        for i in form.fixed:
            new.v[i] = old.v[i]
        for k in range(merit.nb):
            i, sign, limit = blocks.at[k], blocks.sign[k], form.bound[k]
            a = sign * (new.v[i] - limit)
            # Close to a bound, p no longer resolves the distance, which is then carried on its own.
            if fabs(a) < 1e4 * DBL_EPSILON * fabs(limit):
                a = old.a[k] + alpha * sign * d[i]
                if a > 0 and sign * (new.v[i] - limit) <= 0:
                    new.v[i] = nextafter(limit, sign * INFINITY)
            if not a + merit.theta(k) > 0:
                return False
            new.a[k] = a
        if not form.evaluate(new):
            return False
        form.measure_residual(new)
        self.nonlinearity = empty(merit.m)
        cdef double* error = data(self.nonlinearity)
        for k in range(merit.m):
            error[k] = new.r[k] - old.r[k] - alpha * Cd[k]
        # s = c(x) nearly minimises the merit function only for a small muP, so not in restoration.
        if blocks.slacks and merit.f_weight:
            self.reset_slacks()
        self.compare()
        return isfinite(self.phi_change + new.violation)

    cdef void reset_slacks(self) noexcept:
        """Move each slack to satisfy its perturbed row, if that leaves its bounds half their distances."""
        cdef Merit merit = self.merit
        cdef Iterate new = merit.trial
        cdef Blocks blocks = merit.blocks
        cdef Py_ssize_t i, j, k = merit.form.x_bounds, first
        cdef double change, a
        cdef bint allowed
        for i in range(merit.n, merit.p):
            j = blocks.row_of[i - merit.n]
            change = new.r[j] + merit.muP * (merit.current.v[merit.p + j] - merit.yE[j])
            first, allowed = k, True
            while k < merit.nb and blocks.at[k] == i:
                a = new.a[k] + merit.theta_s
                allowed &= a + blocks.sign[k] * change >= 0.5 * a
                k += 1
            if allowed:
                new.v[i] += change
                for j in range(first, k):
                    new.a[j] += blocks.sign[j] * change
        merit.form.measure_residual(new)

    cdef void compare(self) noexcept:
        cdef Merit merit = self.merit
        cdef Iterate old = merit.current, new = merit.trial
        cdef double logs = 0, shifted = 0, y = 0, yE = 0, theta, term
        cdef Py_ssize_t k
        for k in range(merit.nb):
            theta = merit.theta(k)
            term = log((new.a[k] + theta) / (old.a[k] + theta))
            logs -= term
            shifted += merit.muB * (new.a[k] - old.a[k]) - merit.t0[k] * term
        for k in range(merit.m):
            y += old.v[merit.p + k] * (new.r[k] - old.r[k])
            yE += merit.yE[k] * (new.r[k] - old.r[k])
        new.log_barrier = old.log_barrier + logs
        cdef double f = merit.f_weight * merit.form.obj_scale * (new.objective - old.objective)
        self.phi_change, self.y_change, self.yE_change = f + merit.tau * logs + shifted, y, yE

    def correction_rhs(self, double alpha):
        """For the change to a step of length alpha that cancels the curvature of the rows seen here.

        On a corrected step the residual is still measured against the line's own step, so what is left
        of it is again the amount to cancel.
        """
        result = zeros(self.merit.blocks.size)
        cdef double* out = data(result) + self.merit.p
        cdef double* error = data(self.nonlinearity)
        cdef Py_ssize_t k
        for k in range(self.merit.m):
            out[k] = -error[k] / alpha
        return result

    cpdef double y_length(self, double alpha, double alpha_w):
        """The length for dy, between these of dp and dw, that leaves the least linearised g - C'u."""
        cdef Merit merit = self.merit
        cdef Blocks blocks = merit.blocks
        if alpha == alpha_w or merit.m == 0:
            return alpha
        work = zeros(2 * merit.p + merit.m + merit.nb)
        cdef double* d = data(self.step)
        cdef double* left = data(work)
        cdef double* per_length = left + merit.p
        cdef double* du = per_length + merit.p
        cdef double* e = data(merit.stationarity)
        cdef double product = 0, square = 1e-300
        cdef Py_ssize_t k
        blocks.h_product(d, left)
        for k in range(merit.p):
            left[k] = e[k] + alpha * left[k]
        for k in range(merit.nb):
            left[blocks.at[k]] -= alpha_w * blocks.sign[k] * d[merit.w_at + k]
        for k in range(merit.m):
            du[k] = d[merit.p + k]
        blocks.add_ct_product(1, du, per_length)
        for k in range(merit.p):
            product += left[k] * per_length[k]
            square += per_length[k] * per_length[k]
        if not isfinite(product / square):
            return alpha
        return min(max(product / square, min(alpha, alpha_w)), max(alpha, alpha_w))

    cpdef accept(self, double alpha_y, double alpha_w, double fraction):
        """Make the trial point current, with its multipliers moved along the step.

        Each w keeps 1 - `fraction` of its distance to the boundary, and stays within a factor of
        SPREAD of pi (Waechter and Biegler 2006, (16)).
        """
        cdef Merit merit = self.merit
        cdef double* d = data(self.step)
        cdef Iterate old = merit.current, new = merit.trial
        cdef double w, pi, muB = merit.muB
        cdef Py_ssize_t j, k
        for j in range(merit.p, merit.w_at):
            new.v[j] = old.v[j] + alpha_y * d[j]
        for k in range(merit.nb):
            j = merit.w_at + k
            w = old.v[j] + muB
            w = max(w + alpha_w * d[j], (1 - fraction) * w)
            pi = merit.target(k) / (new.a[k] + merit.theta(k))
            new.v[j] = max(min(max(w, pi / SPREAD), pi * SPREAD), 1e-12 * muB) - muB
        merit.swap()
