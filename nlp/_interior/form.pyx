"""The user's problem in standard form, and the calls to its functions.

The unknowns are p = (x, s), with a slack for each row that is not an equality. The residual r is
c(x) - s on those rows and c(x) - b on the others, after scaling. Each finite bound on p has a distance
a. A fixed variable keeps its place, with its derivatives zeroed, so that the pattern of the saddle
matrix does not depend on the bounds. The multipliers y of the rows have the opposite sign to Ipopt's.
"""

cimport cython
cimport numpy as cnp
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, NAN, fabs, isfinite, nextafter, sqrt
from libc.string cimport memcmp, memcpy

from linalg._augmented.blocks cimport Blocks
from linalg._buffers cimport data, empty, empty_indices, fill, reals, zeros
from nlp._model cimport Model, Point

from nlp._model import CyIpoptEvaluationError, checked_values
from nlp._status import Status, Stop

cnp.import_array()

# A smaller derivative may be nothing but rounding, which must not be scaled up.
cdef double ROUNDING_SLOPE = 1e-13


@cython.final
cdef class Iterate:
    """A primal-dual point v = (p, y, w), with the unscaled objective and rows evaluated at it."""

    def __init__(self, Blocks blocks not None):
        self.blocks, self.numbers = blocks, zeros(blocks.size + blocks.bounds + 2 * blocks.m)
        self.v = data(self.numbers)
        self.a = self.v + blocks.size
        self.c = self.a + blocks.bounds
        self.r = self.c + blocks.m

    cdef object view(self, double* first, Py_ssize_t size):
        return self.numbers[first - self.v:first - self.v + size]

    @property
    def vector(self):
        return self.view(self.v, self.blocks.size)

    @property
    def p(self):
        return self.view(self.v, self.blocks.primal)

    @property
    def y(self):
        return self.view(self.v + self.blocks.primal, self.blocks.m)

    @property
    def w(self):
        return self.view(self.v + self.blocks.primal + self.blocks.m, self.blocks.bounds)

    @property
    def distance(self):
        return self.view(self.a, self.blocks.bounds)

    @property
    def rows(self):
        return self.view(self.c, self.blocks.m)

    @property
    def residual(self):
        return self.view(self.r, self.blocks.m)

    cpdef assign(self, Iterate other):
        cdef Py_ssize_t size = self.r + self.blocks.m - self.v
        memcpy(self.v, reals(other.numbers, size), size * sizeof(double))
        self.objective, self.violation, self.log_barrier = other.objective, other.violation, other.log_barrier


cdef inline object copy_of(double* values, Py_ssize_t size):
    array = empty(size)
    memcpy(data(array), values, size * sizeof(double))
    return array


cdef inline Py_ssize_t sides(double low, double high) noexcept:
    return 0 if low == high else isfinite(low) + isfinite(high)


@cython.final
cdef class StandardForm:
    def __init__(self, Model model not None, h_rows, h_cols):
        cdef Py_ssize_t i, n = model.n, m = model.m, slacks = 0, bounds = 0
        self.model, self.n, self.m = model, n, m
        self.objective_of, self.constraints_of = model.objective, model.constraints
        self.gradient_of, self.jacobian_of, self.hessian_of = model.gradient, model.jacobian, model.hessian
        # Held here, since a callback may give the model new bounds while we point into these.
        self.limits = lb, ub, cl, cu = model.lb, model.ub, model.cl, model.cu
        self.lb, self.ub, self.cl, self.cu = reals(lb, n), reals(ub, n), reals(cl, m), reals(cu, m)
        self.fixed = [i for i in range(n) if self.lb[i] == self.ub[i]]
        for i in range(n):
            bounds += sides(self.lb[i], self.ub[i])
        self.x_bounds = bounds
        for i in range(m):
            slacks += self.cl[i] != self.cu[i]
            bounds += sides(self.cl[i], self.cu[i])

        slack_rows, bound_index, bound_sign = empty_indices(slacks), empty_indices(bounds), empty(bounds)
        self.target = empty(m + bounds)
        self.b, self.bound = data(self.target), data(self.target) + m
        cdef Py_ssize_t* row_of = <Py_ssize_t*>data(slack_rows)
        cdef Py_ssize_t* at = <Py_ssize_t*>data(bound_index)
        cdef double* sign = data(bound_sign)
        cdef Py_ssize_t k = 0, place
        cdef double low, high
        slacks = 0
        for i in range(n + m):
            if i < n:
                low, high, place = self.lb[i], self.ub[i], i
            else:
                low, high, place = self.cl[i - n], self.cu[i - n], n + slacks
                self.b[i - n] = low if low == high else 0
                if low != high:
                    row_of[slacks] = i - n
                    slacks += 1
            if low != high and isfinite(low):
                at[k], sign[k], self.bound[k] = place, 1, low
                k += 1
            if low != high and isfinite(high):
                at[k], sign[k], self.bound[k] = place, -1, high
                k += 1
        self.blocks = Blocks(
            n, m, h_rows, h_cols, model.jacobian_rows, model.jacobian_cols,
            slack_rows, bound_index, bound_sign,
        )
        self.gradient, self.row_scale, self.raw_gradient = zeros(n + slacks), empty(m), zeros(n)
        self.g, self.scale = data(self.gradient), data(self.row_scale)
        fill(self.scale, m, 1)
        self.obj_scale = 1
        self.visited, self.hessian_at = zeros(n), zeros(n + m + 1)
        data(self.hessian_at)[n + m] = NAN
        if self.fixed:
            self.raw_jacobian = zeros(self.blocks.j_count)

    # Calls

    cdef int take(self, str name, object values, double* out, Py_ssize_t size) except -1:
        """Copy a callback's result."""
        if not (
            cnp.PyArray_CheckExact(values)
            and cnp.PyArray_TYPE(<cnp.ndarray>values) == cnp.NPY_DOUBLE
            and cnp.PyArray_ISCARRAY_RO(<cnp.ndarray>values)
            and cnp.PyArray_SIZE(<cnp.ndarray>values) == size
        ):
            values = checked_values(name, values, size)
        memcpy(out, data(values), size * sizeof(double))
        return 0

    cpdef bint evaluate(self, Iterate point) except -1:
        """Fill in the objective and the rows. If one is undefined, say which in `failure`."""
        cdef Py_ssize_t i
        cdef str name = "objective"
        self.objectives += 1
        memcpy(data(self.visited), point.v, self.n * sizeof(double))
        self.differentiated = False
        try:
            value = self.objective_of(copy_of(point.v, self.n))
            if isinstance(value, float):
                point.objective = value
            else:
                self.take(name, value, &point.objective, 1)
            if not isfinite(point.objective):
                self.failure = f"objective returned {point.objective}"
                return False
            if self.m:
                name = "constraints"
                self.take(name, self.constraints_of(copy_of(point.v, self.n)), point.c, self.m)
        except CyIpoptEvaluationError:
            self.failure = f"{name} raised CyIpoptEvaluationError"
            return False
        for i in range(self.m):
            if not isfinite(point.c[i]):
                self.failure = f"constraints returned {point.c[i]} in entry {self.model.constraint(i)}"
                return False
        return True

    cpdef visit(self, x, bint with_derivatives):
        self.visit_at(reals(x, self.n), with_derivatives)

    cdef visit_at(self, double* at, bint with_derivatives):
        """Call as Ipopt does: derivatives only where the functions were last evaluated, and in order.

        Modelling tools such as cvxpy rely on it, and ignore the x that a derivative is given. Any calls
        that are missing at this x are made here, and their results dropped.
        """
        if memcmp(data(self.visited), at, self.n * sizeof(double)):
            memcpy(data(self.visited), at, self.n * sizeof(double))
            self.objectives += 1
            self.differentiated = False
            self.objective_of(copy_of(at, self.n))
            if self.m:
                self.constraints_of(copy_of(at, self.n))
        if with_derivatives and not self.differentiated:
            self.gradients += 1
            self.differentiated = True
            self.gradient_of(copy_of(at, self.n))
            if self.m:
                self.jacobian_of(copy_of(at, self.n))

    def forget_visit(self):
        """Someone else has called the functions."""
        self.visited.fill(NAN)

    cpdef bint differentiate(self, Iterate point):
        """Fill in the gradient and the Jacobian. If one is not finite, say where in `failure`."""
        cdef Blocks blocks = self.blocks
        cdef Py_ssize_t i, k
        cdef double* raw = data(self.raw_gradient)
        cdef str name = "gradient"
        self.gradients += 1
        try:
            self.visit_at(point.v, False)
            self.differentiated = True
            self.take(name, self.gradient_of(copy_of(point.v, self.n)), raw, self.n)
            if self.m:
                name = "jacobian"
                self.take(name, self.jacobian_of(copy_of(point.v, self.n)), blocks.J, blocks.j_count)
        except CyIpoptEvaluationError:
            raise Stop(Status.INVALID_NUMBER, f"{name} raised CyIpoptEvaluationError") from None
        memcpy(self.g, raw, self.n * sizeof(double))
        if self.fixed:
            memcpy(data(self.raw_jacobian), blocks.J, blocks.j_count * sizeof(double))
            for i in self.fixed:
                self.g[i] = 0
            for k in range(blocks.j_count):
                if self.lb[blocks.jj[k]] == self.ub[blocks.jj[k]]:
                    blocks.J[k] = 0
        for i in range(self.n):
            if not isfinite(self.g[i]):
                self.failure = f"gradient returned {raw[i]} in entry {self.model.variable(i)}"
                return False
        for k in range(blocks.j_count):
            if not isfinite(blocks.J[k]):
                self.failure = (
                    f"jacobian returned {blocks.J[k]} in entry {k} "
                    f"(row {self.model.constraint(blocks.ji[k])}, column {self.model.variable(blocks.jj[k])})"
                )
                return False
        self.scale_derivatives()
        return True

    cdef void scale_derivatives(self) noexcept:
        cdef Py_ssize_t k
        cdef double g = 0, J = 0
        for k in range(self.n):
            self.g[k] *= self.obj_scale
            g = max(g, fabs(self.g[k]))
        for k in range(self.blocks.j_count):
            self.blocks.J[k] *= self.scale[self.blocks.ji[k]]
            J = max(J, fabs(self.blocks.J[k]))
        self.largest_gradient, self.largest_jacobian = g, J

    cpdef tuple hessian_arguments(self, Iterate point, double f_weight):
        """(x, lagrange, obj_factor) for the Hessian of the scaled Lagrangian."""
        lagrange = empty(self.m)
        cdef double* out = data(lagrange)
        cdef Py_ssize_t i
        for i in range(self.m):
            out[i] = -self.scale[i] * point.v[self.blocks.primal + i]
        return copy_of(point.v, self.n), lagrange, f_weight * self.obj_scale

    cpdef bint hessian_is_stale(self, Iterate point, double f_weight):
        """Whether the arguments of the Hessian differ from those of the last call, which these replace."""
        cdef double* held = data(self.hessian_at)
        cdef double* y = point.v + self.blocks.primal
        cdef bint stale = memcmp(held, point.v, self.n * sizeof(double)) != 0
        cdef Py_ssize_t i
        memcpy(held, point.v, self.n * sizeof(double))
        held += self.n
        for i in range(self.m):
            stale |= held[i] != self.scale[i] * y[i]
            held[i] = self.scale[i] * y[i]
        stale |= held[self.m] != f_weight * self.obj_scale
        held[self.m] = f_weight * self.obj_scale
        return stale

    cpdef load_hessian(self, Iterate point, double f_weight):
        cdef Blocks blocks = self.blocks
        cdef Py_ssize_t i, j, k
        cdef bint any_fixed = len(self.fixed)
        self.hessians += 1
        try:
            self.visit_at(point.v, True)
            x, lagrange, obj_factor = self.hessian_arguments(point, f_weight)
            values = self.hessian_of(x, lagrange, obj_factor)
        except CyIpoptEvaluationError:
            raise Stop(Status.INVALID_NUMBER, "hessian raised CyIpoptEvaluationError") from None
        self.take("hessian", values, blocks.H, blocks.h_count)
        for k in range(blocks.h_count):
            i, j = blocks.hi[k], blocks.hj[k]
            if any_fixed and (self.lb[i] == self.ub[i] or self.lb[j] == self.ub[j]):
                blocks.H[k] = 0
            elif not isfinite(blocks.H[k]):
                place = f"row {self.model.variable(i)}, column {self.model.variable(j)}"
                raise Stop(Status.INVALID_NUMBER, f"hessian returned {blocks.H[k]} in entry {k} ({place})")

    cpdef set_h_diagonal(self, double value):
        """Add `value` times the identity to H. A fixed variable's place always holds a 1."""
        cdef Py_ssize_t i
        for i in range(self.n):
            self.blocks.H0[i] = 1 if self.lb[i] == self.ub[i] else value

    # Scaling

    cpdef gradient_row_scales(self, Iterate point, double most, double least_factor, double tiny):
        """Factors that bring a row's largest derivative down to `most`, or up to 1 from below `tiny`.

        A row counts as tiny only if it is that close to a bound too, and so not just flat at this point.
        """
        result = zeros(self.m)
        cdef double* out = data(result)
        cdef double size
        cdef Py_ssize_t i, k
        for k in range(self.blocks.j_count):
            i = self.blocks.ji[k]
            out[i] = max(out[i], fabs(self.blocks.J[k]))
        for i in range(self.m):
            size = self.scale[i] * min(fabs(point.c[i] - self.cl[i]), fabs(point.c[i] - self.cu[i]))
            size = max(size, out[i])
            if out[i] > most:
                out[i] = max(most / out[i], least_factor)
            else:
                out[i] = 1 / size if out[i] > ROUNDING_SLOPE and size < tiny else 1
        return result

    cpdef scale_rows(self, factors):
        """Multiply the rows by positive factors. The caller sees to the slacks and multipliers."""
        cdef Blocks blocks = self.blocks
        cdef double* factor = reals(factors, self.m)
        cdef Py_ssize_t k
        for k in range(self.m):
            self.scale[k] *= factor[k]
            self.b[k] *= factor[k]
        for k in range(self.x_bounds, blocks.bounds):
            self.bound[k] *= factor[blocks.row_of[blocks.at[k] - self.n]]
        self.largest_jacobian = 0
        for k in range(blocks.j_count):
            blocks.J[k] *= factor[blocks.ji[k]]
            self.largest_jacobian = max(self.largest_jacobian, fabs(blocks.J[k]))

    cpdef scale_objective(self, double factor):
        cdef Py_ssize_t i
        self.obj_scale *= factor
        self.largest_gradient *= fabs(factor)
        for i in range(self.n):
            self.g[i] *= factor

    # Points

    cpdef forget_values(self, Iterate point):
        """So that what a failing callback leaves unknown is reported as unknown."""
        point.objective = NAN
        fill(point.c, self.m, NAN)

    cpdef place_x(self, Iterate point, x, double push, double fraction):
        """Start from x, moved inside its bounds by `push` relatively or `fraction` of the range."""
        cdef double* start = reals(x, self.n)
        cdef Py_ssize_t i
        for i in range(self.n):
            point.v[i] = inside(start[i], self.lb[i], self.ub[i], push, fraction)
            # Rounding can swallow a small push, and the barrier is infinite on the bound itself.
            if push > 0 and point.v[i] == self.lb[i]:
                point.v[i] = nextafter(self.lb[i], self.ub[i])
            elif push > 0 and point.v[i] == self.ub[i]:
                point.v[i] = nextafter(self.ub[i], self.lb[i])

    cpdef place_slacks(self, Iterate point, double push, double fraction):
        """Set the slacks from the rows, moved inside their bounds, then the distances and residual."""
        cdef Py_ssize_t i, k
        for k in range(self.blocks.slacks):
            i = self.blocks.row_of[k]
            point.v[self.n + k] = inside(
                self.scale[i] * point.c[i], self.scale[i] * self.cl[i], self.scale[i] * self.cu[i],
                push, fraction,
            )
        self.measure_distances(point)

    cpdef measure_distances(self, Iterate point):
        """Bring the distances and the residual up to date with p."""
        cdef Py_ssize_t k
        for k in range(self.blocks.bounds):
            point.a[k] = self.blocks.sign[k] * (point.v[self.blocks.at[k]] - self.bound[k])
        self.measure_residual(point)

    cpdef void measure_residual(self, Iterate point) noexcept:
        cdef Py_ssize_t i
        cdef double total = 0
        for i in range(self.m):
            point.r[i] = self.scale[i] * point.c[i] - self.b[i]
        for i in range(self.blocks.slacks):
            point.r[self.blocks.row_of[i]] -= point.v[self.n + i]
        for i in range(self.m):
            total += point.r[i] * point.r[i]
        point.violation = sqrt(total)

    cpdef user_point(self, Iterate point):
        """The point in the user's terms. Fixed variables get multipliers from the derivatives held."""
        cdef Blocks blocks = self.blocks
        mult_g, lower, upper = empty(self.m), zeros(self.n), zeros(self.n)
        cdef double* y = data(mult_g)
        cdef double* zL = data(lower)
        cdef double* zU = data(upper)
        cdef double* w = point.v + blocks.primal + self.m
        cdef double* force
        cdef Py_ssize_t i, k
        for i in range(self.m):
            y[i] = -point.v[blocks.primal + i] * self.scale[i] / self.obj_scale
        for k in range(self.x_bounds):
            (zL if blocks.sign[k] > 0 else zU)[blocks.at[k]] = max(w[k], 0) / self.obj_scale
        if self.fixed:
            total = self.raw_gradient.copy()
            force = data(total)
            for k in range(blocks.j_count):
                force[blocks.jj[k]] += data(self.raw_jacobian)[k] * y[blocks.ji[k]]
            for i in self.fixed:
                if force[i] * self.obj_scale > 0:
                    zL[i] = force[i]
                else:
                    zU[i] = -force[i]
        x, rows = copy_of(point.v, self.n), copy_of(point.c, self.m)
        return Point(x, point.objective, rows, mult_g, lower, upper)

    cpdef double user_violation(self, Iterate point, bint relative):
        """How far the unscaled x and rows lie outside their bounds, if asked in units of a large bound."""
        cdef Py_ssize_t i
        cdef double worst = 0
        for i in range(self.n):
            worst = max(worst, excess(point.v[i], self.lb[i], self.ub[i], relative))
        for i in range(self.m):
            worst = max(worst, excess(point.c[i], self.cl[i], self.cu[i], relative))
        return worst

    cpdef (double, double) user_optimality(self, Iterate point, double f_weight):
        """The first-order error from x and y alone, and the largest term in the Lagrangian's gradient.

        A force that pushes against a bound counts in proportion to the room left, up to 1. Both
        figures carry the objective's scale and no other.
        """
        cdef Blocks blocks = self.blocks
        work = zeros(2 * self.n)
        cdef double* force = data(work)
        cdef double* size = force + self.n
        cdef double* y = point.v + blocks.primal
        cdef double error = 0, largest = 0
        cdef Py_ssize_t i, k
        for k in range(blocks.j_count):
            force[blocks.jj[k]] -= blocks.J[k] * y[blocks.ji[k]]
            size[blocks.jj[k]] += fabs(blocks.J[k] * y[blocks.ji[k]])
        for i in range(self.n):
            largest = max(largest, size[i], f_weight * fabs(self.g[i]))
            error = max(error, against(force[i] + f_weight * self.g[i], point.v[i], self.lb[i], self.ub[i]))
        for i in range(self.m):
            error = max(error, against(y[i] * self.scale[i], point.c[i], self.cl[i], self.cu[i]))
        return error, largest

    def primal_error_beyond_rounding(self, Iterate point):
        """The largest |r| that is left once each row is allowed the rounding error of its terms."""
        cdef Blocks blocks = self.blocks
        work = zeros(self.m)
        cdef double* terms = data(work)
        cdef double worst = 0
        cdef Py_ssize_t k
        for k in range(blocks.j_count):
            terms[blocks.ji[k]] += fabs(blocks.J[k] * point.v[blocks.jj[k]])
        for k in range(self.m):
            worst = max(worst, fabs(point.r[k]) - 10 * DBL_EPSILON * terms[k])
        return worst

    cpdef double largest_x(self, Iterate point):
        cdef Py_ssize_t i
        cdef double largest = 0
        for i in range(self.n):
            largest = max(largest, fabs(point.v[i]))
        return largest


cdef inline double inside(double value, double low, double high, double push, double fraction) noexcept:
    cdef double room = fraction * (high - low)
    if low > -INFINITY:
        value = max(value, low + min(push * max(1, fabs(low)), room))
    if high < INFINITY:
        value = min(value, high - min(push * max(1, fabs(high)), room))
    return value


cdef inline double excess(double value, double low, double high, bint relative) noexcept:
    cdef double bound = low if value < low else high if value > high else value
    return fabs(value - bound) / (max(1, fabs(bound)) if relative else 1)


cdef inline double against(double force, double value, double low, double high) noexcept:
    cdef double bound = low if force > 0 else high
    if low == high:
        return 0
    if not isfinite(bound):
        return fabs(force)
    return max(0, min(fabs(force), force * (value - bound) / max(1, fabs(bound))))
