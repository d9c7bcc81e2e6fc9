"""Evaluates an expression graph, with its sparse first and second derivatives.

Node k applies ops[k] to the earlier nodes children[starts[k]:starts[k + 1]]. A SUM node is constants[k] plus
its children times their weights. A forward pass gives every node its sparse gradient. The Hessian of a
weighted sum of nodes is then the sum, over each curved node phi and ordered pair (a, b) of its operands, of

    adjoint(phi) * d2phi/da db * grad(a) grad(b)',

which is gathered a row at a time. Shared subexpressions are visited once, and no colouring is needed.
"""

import threading

import numpy as np

from nlp._front.memory import refusal

from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport isnan

cimport nlp._ampl.opcodes as o
from nlp._ampl.operators cimport (
    Derivatives, derivatives_of, is_curved, is_step, power_derivatives, value_of,
)


cdef grown(Py_ssize_t[::1] items, Py_ssize_t size, str what, str remedy):
    if why := refusal(f"the part of {what} found so far", size, remedy):
        raise MemoryError(why)
    larger = np.empty(2 * size, dtype=np.intp)
    larger[:items.shape[0]] = items
    return larger


cdef class Tape:
    """Differentiates the nodes `roots`. The first n nodes are the variables."""

    cdef tuple arguments
    cdef object lock
    cdef Py_ssize_t n, size
    cdef bint has_values, has_gradients
    cdef Py_ssize_t[::1] ops, starts, children, roots
    cdef double[::1] constants, values, adjoints, work
    # For each edge to a child, the partial derivative; for each node, its aa, ab and bb derivatives.
    cdef double[::1] partials, curvatures
    # The gradients, as the rows of a compressed matrix; and where the roots' entries lie in it.
    cdef Py_ssize_t[::1] gradient_starts, gradient_variables, root_entries
    cdef double[::1] gradients
    # By Hessian row i, the terms in which grad(a) has an entry i: that entry, b, and the curvature's place.
    cdef Py_ssize_t[::1] term_starts, term_entries, term_partners, term_curvatures
    cdef Py_ssize_t[::1] hessian_starts, hessian_columns

    def __init__(self, ops, starts, children, weights, constants, roots, Py_ssize_t n):
        self.arguments, self.lock = (ops, starts, children, weights, constants, roots, n), threading.Lock()
        self.ops, self.starts, self.children, self.roots = ops, starts, children, roots
        self.constants, self.partials, self.n, self.size = constants, weights.copy(), n, len(ops)
        self.validate()
        self.values, self.adjoints, self.work = np.zeros(self.size), np.zeros(self.size), np.zeros(n)
        self.curvatures = np.zeros(3 * self.size)
        self.find_gradient_patterns()
        self.gradients = np.ones(self.gradient_variables.shape[0])
        self.root_entries = self.entries_of(roots)[1]
        self.hessian_starts = None

    def __reduce__(self):
        return Tape, self.arguments

    cdef validate(self):
        cdef Py_ssize_t k, e, count
        cdef bint valid = (
            0 <= self.n <= self.size == self.constants.shape[0] == self.starts.shape[0] - 1
            and self.starts[0] == 0
            and self.starts[self.size] == self.children.shape[0] == self.partials.shape[0]
            and np.all(np.diff(self.starts) >= 0)
            and np.all(np.asarray(self.roots).view(np.uintp) < self.size)
        )
        for k in range(self.size if valid else 0):
            count = self.starts[k + 1] - self.starts[k]
            if k < self.n:
                valid &= count == 0
            elif self.ops[k] != o.SUM:
                valid &= count > 0 and o.arity(self.ops[k]) in (count, o.ANY_NUMBER)
            for e in range(self.starts[k], self.starts[k + 1]):
                valid &= 0 <= self.children[e] < k
        if not valid:
            raise ValueError("the arrays do not describe an expression graph")

    cdef find_gradient_patterns(self):
        """A node that no root is differentiated through gets an empty pattern, and so costs nothing."""
        cdef Py_ssize_t k, e, q, j, child, used = self.n
        cdef Py_ssize_t[::1] needed = np.zeros(self.size, dtype=np.intp), seen = np.full(self.n, -1, np.intp)
        cdef Py_ssize_t[::1] first = np.arange(self.size + 1, dtype=np.intp)
        cdef Py_ssize_t[::1] variables = np.arange(self.n, dtype=np.intp)
        np.asarray(needed)[np.asarray(self.roots)] = True
        for k in range(self.size - 1, self.n - 1, -1):
            needed[k] = needed[k] and not is_step(self.ops[k])
            for e in range(self.starts[k], self.starts[k + 1]):
                needed[self.children[e]] |= needed[k]
        for k in range(self.n, self.size):
            if used + self.n > variables.shape[0]:
                variables = grown(variables, used + self.n, "the chain rule", "name some terms as variables")
            for e in range(self.starts[k], self.starts[k + 1] if needed[k] else 0):
                child = self.children[e]
                for q in range(first[child], first[child + 1]):
                    j = variables[q]
                    if seen[j] != k:
                        seen[j], variables[used] = k, j
                        used += 1
            first[k + 1] = used
        self.gradient_starts, self.gradient_variables = first, np.array(variables[:used])

    cdef entries_of(self, nodes):
        """For all the gradient entries of some nodes: which of the nodes, and where the entry is held."""
        first = np.asarray(self.gradient_starts)
        lengths = first[nodes + 1] - first[nodes]
        owners = np.repeat(np.arange(len(nodes), dtype=np.intp), lengths)
        return owners, np.arange(len(owners)) + (first[nodes + 1] - np.cumsum(lengths))[owners]

    cdef find_terms(self):
        cdef Py_ssize_t k, a, b, count = 0
        cdef Py_ssize_t[:, ::1] pairs = np.empty((3, 4 * (self.size - self.n)), dtype=np.intp)
        for k in range(self.n, self.size):
            if not (is_curved(self.ops[k]) and self.varies(k)):
                continue
            for a in range(self.starts[k + 1] - self.starts[k]):
                for b in range(self.starts[k + 1] - self.starts[k]):
                    if a == b and (self.ops[k] == o.TIMES or self.ops[k] == o.DIVIDE and a == 0):
                        continue
                    pairs[0, count] = self.children[self.starts[k] + a]
                    pairs[1, count] = self.children[self.starts[k] + b]
                    pairs[2, count] = 3 * k + a + b
                    count += self.varies(pairs[1, count])
        left, partners, curvatures = np.asarray(pairs)[:, :count]
        owners, entries = self.entries_of(left)
        rows = np.asarray(self.gradient_variables)[entries]
        order = np.argsort(rows, kind="stable")
        self.term_starts = np.searchsorted(rows[order], np.arange(self.n + 1))
        self.term_entries = entries[order]
        self.term_partners, self.term_curvatures = partners[owners[order]], curvatures[owners[order]]

    cdef find_hessian_pattern(self):
        cdef Py_ssize_t i, t, q, j, b, used = 0
        cdef Py_ssize_t[::1] first = np.zeros(self.n + 1, dtype=np.intp), seen = np.full(self.n, -1, np.intp)
        cdef Py_ssize_t[::1] columns = np.empty(self.n, dtype=np.intp)
        self.find_terms()
        for i in range(self.n):
            PyErr_CheckSignals()
            if used + self.n > columns.shape[0]:
                remedy = "set hessian_approximation=limited-memory"
                columns = grown(columns, used + self.n, "the Hessian", remedy)
            for t in range(self.term_starts[i], self.term_starts[i + 1]):
                b = self.term_partners[t]
                for q in range(self.gradient_starts[b], self.gradient_starts[b + 1]):
                    j = self.gradient_variables[q]
                    if j <= i and seen[j] != i:
                        seen[j], columns[used] = i, j
                        used += 1
            first[i + 1] = used
        self.hessian_columns = np.array(columns[:used])
        self.hessian_starts = first

    def jacobian_pattern(self):
        """The root and the variable of each first derivative, in the order of the roots."""
        owners, entries = self.entries_of(np.asarray(self.roots))
        return owners, np.asarray(self.gradient_variables)[entries]

    def hessian_pattern(self):
        """The rows and columns of the lower triangle."""
        with self.lock:
            if self.hessian_starts is None:
                self.find_hessian_pattern()
        return np.repeat(np.arange(self.n), np.diff(self.hessian_starts)), np.array(self.hessian_columns)

    def evaluate(self, x):
        """The roots' values."""
        with self.lock:
            self.move_to(x, False)
            return np.asarray(self.values).take(self.roots)

    def jacobian(self, x, Py_ssize_t first, Py_ssize_t end):
        """A slice of the values that go with `jacobian_pattern`."""
        with self.lock:
            self.move_to(x, True)
            return np.asarray(self.gradients).take(np.asarray(self.root_entries)[first:end])

    def hessian(self, x, multipliers):
        """The values that go with `hessian_pattern`, for the sum of the roots times `multipliers`."""
        cdef double[::1] result
        with self.lock:
            if self.hessian_starts is None:
                self.find_hessian_pattern()
            self.move_to(x, True)
            self.adjoints = np.bincount(self.roots, multipliers, self.size)
            result = np.empty(self.hessian_columns.shape[0])
            with nogil:
                self.find_adjoints()
                self.gather_hessian(result)
        return np.asarray(result)

    cdef move_to(self, x, bint differentiate):
        point = np.asarray(self.values)[:self.n]
        if not (self.has_values and np.array_equal(point, x)):
            self.has_values = self.has_gradients = False
            point[:] = x
        with nogil:
            if not self.has_values:
                self.find_values()
                self.has_values = True
            if differentiate and not self.has_gradients:
                self.find_gradients()
                self.has_gradients = True

    cdef inline bint varies(self, Py_ssize_t k) noexcept nogil:
        return self.gradient_starts[k + 1] > self.gradient_starts[k]

    cdef inline double operand(self, Py_ssize_t edge) noexcept nogil:
        return self.values[self.children[edge]]

    cdef Py_ssize_t chosen_edge(self, Py_ssize_t k) noexcept nogil:
        """The operand whose value a BRANCH, MIN or MAX takes: an undefined one, if that decides."""
        cdef Py_ssize_t e, best = self.starts[k]
        cdef double sign = 1 if self.ops[k] == o.MAX else -1
        if self.ops[k] == o.BRANCH:
            return best if isnan(self.operand(best)) else best + 1 + (self.operand(best) == 0)
        for e in range(best + 1, self.starts[k + 1]):
            if isnan(self.operand(e)) or sign * self.operand(e) > sign * self.operand(best):
                best = e
        return best

    cdef void find_values(self) noexcept nogil:
        cdef Py_ssize_t k, e, op
        cdef double value
        for k in range(self.n, self.size):
            op = self.ops[k]
            if op == o.SUM:
                value = 0
                for e in range(self.starts[k], self.starts[k + 1]):
                    value += self.partials[e] * self.operand(e)
                value += self.constants[k]
            elif op in (o.BRANCH, o.MIN, o.MAX):
                value = self.operand(self.chosen_edge(k))
            else:
                value = value_of(op, self.operand(self.starts[k]), self.operand(self.starts[k + 1] - 1))
            self.values[k] = value

    cdef void find_partials(self, Py_ssize_t k) noexcept nogil:
        cdef Py_ssize_t e, op = self.ops[k], first = self.starts[k], last = self.starts[k + 1] - 1
        cdef double a = self.operand(first), b = self.operand(last)
        cdef Derivatives d
        if op in (o.BRANCH, o.MIN, o.MAX):
            for e in range(first, last + 1):
                self.partials[e] = 0
            self.partials[self.chosen_edge(k)] = 1
            return
        if op == o.POWER:
            d = power_derivatives(a, b, self.values[k], self.varies(self.children[last]))
        else:
            d = derivatives_of(op, a, b, self.values[k])
        self.partials[last] = d.b
        self.partials[first] = d.a
        self.curvatures[3 * k], self.curvatures[3 * k + 1], self.curvatures[3 * k + 2] = d.aa, d.ab, d.bb

    # In the next three, a zero factor skips its term, so that NaN in a branch not taken does not spread.

    cdef void find_gradients(self) noexcept nogil:
        cdef Py_ssize_t k, e, q, child
        cdef double partial
        for k in range(self.n, self.size):
            if not self.varies(k):
                continue
            if self.ops[k] != o.SUM:
                self.find_partials(k)
            for e in range(self.starts[k], self.starts[k + 1]):
                child, partial = self.children[e], self.partials[e]
                if partial != 0:
                    for q in range(self.gradient_starts[child], self.gradient_starts[child + 1]):
                        self.work[self.gradient_variables[q]] += partial * self.gradients[q]
            for q in range(self.gradient_starts[k], self.gradient_starts[k + 1]):
                self.gradients[q] = self.work[self.gradient_variables[q]]
                self.work[self.gradient_variables[q]] = 0

    cdef void find_adjoints(self) noexcept nogil:
        cdef Py_ssize_t k, e
        for k in range(self.size - 1, self.n - 1, -1):
            if self.adjoints[k] != 0:
                for e in range(self.starts[k], self.starts[k + 1]):
                    if self.partials[e] != 0:
                        self.adjoints[self.children[e]] += self.adjoints[k] * self.partials[e]

    cdef void gather_hessian(self, double[::1] result) noexcept nogil:
        cdef Py_ssize_t i, t, q, b, place
        cdef double weight
        for i in range(self.n):
            for t in range(self.term_starts[i], self.term_starts[i + 1]):
                place, b = self.term_curvatures[t], self.term_partners[t]
                if self.adjoints[place // 3] == 0 or self.curvatures[place] == 0:
                    continue
                weight = self.adjoints[place // 3] * self.curvatures[place]
                weight *= self.gradients[self.term_entries[t]]
                for q in range(self.gradient_starts[b], self.gradient_starts[b + 1]):
                    if self.gradient_variables[q] <= i:
                        self.work[self.gradient_variables[q]] += weight * self.gradients[q]
            for q in range(self.hessian_starts[i], self.hessian_starts[i + 1]):
                result[q] = self.work[self.hessian_columns[q]]
                self.work[self.hessian_columns[q]] = 0
