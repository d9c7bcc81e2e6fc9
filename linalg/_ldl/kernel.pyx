"""What every way of factoring shares: solves in the caller's order, with iterative refinement."""

cimport numpy as cnp
from libc.math cimport INFINITY

from linalg._buffers cimport data, zeros
from linalg._ldl.loops cimport largest_magnitude
from linalg._ldl.matrix cimport Matrix
from linalg._ldl.partner cimport dismiss, hire, run_halves

import numpy as np

from linalg._ldl.matrix import real_array

cnp.import_array()

cdef enum:
    MOST_STEPS = 8
    BATCH = 8  # right-hand sides that share one pass over the factor


cdef bint is_slight(double* correction, double* x, int n) noexcept nogil:
    return largest_magnitude(correction, n) < 1e-6 * largest_magnitude(x, n)


cdef void gather(void* vectors, int half) noexcept nogil:
    """This pass and the next two come in halves, for `run_halves`."""
    cdef Vectors v = (<Vectors*>vectors)[0]
    cdef Py_ssize_t i
    for i in range(half * v.n // 2, (half + 1) * v.n // 2):
        v.x[i] = v.b[i] = v.source[v.order[i] * v.columns]


cdef void add_correction(void* vectors, int half) noexcept nogil:
    cdef Vectors v = (<Vectors*>vectors)[0]
    cdef Py_ssize_t i
    for i in range(half * v.n // 2, (half + 1) * v.n // 2):
        v.trial[i] = v.x[i] + v.r[i]


cdef void scatter(void* vectors, int half) noexcept nogil:
    cdef Vectors v = (<Vectors*>vectors)[0]
    cdef Py_ssize_t i
    for i in range(half * v.n // 2, (half + 1) * v.n // 2):
        v.target[v.order[i]] = v.x[i]


cdef class Kernel:
    """A factor of `matrix`. A subclass gives `factor`, and `apply` or (from Python) `apply_to`.

    `error` is the backward error of the last refined solve, and `refinements` counts all corrections.
    """

    def __cinit__(self, Matrix matrix not None, *_details):
        self.matrix = matrix

    cpdef tuple factor(self, bint stop_early, checkpoint):
        """Counts of positive, negative and zero pivots, or None if this method cannot give them."""
        raise NotImplementedError

    cdef int apply(self, double* x, int columns) except -1:
        """Overwrite consecutive vectors, in elimination order, with the factor's inverse times them."""
        cdef cnp.npy_intp[2] shape = [columns, self.matrix.pattern.n]
        self.apply_to(cnp.PyArray_SimpleNewFromData(2, shape, cnp.NPY_FLOAT64, x))
        return 0

    def inertia_is_in_doubt(self):
        """Whether pivots that the last complete factor raised may have changed its inertia."""
        return False

    cdef double residual(self, double* b, double* x, double* r) noexcept nogil:
        """As `Matrix.residual`."""
        return self.matrix.residual(b, x, r)

    cdef double refine(self, Vectors* v, double tolerance) except -1:
        """Correct x for as long as that pays, and return its backward error. It may swap with `trial`."""
        cdef int _step
        cdef double before, error = self.residual(v.b, v.x, v.r)
        if error == INFINITY:
            # A right-hand side that is not finite says nothing against the factor.
            return error if largest_magnitude(v.b, v.n) < INFINITY else 0
        for _step in range(MOST_STEPS):
            if error <= tolerance:
                break
            self.refinements += 1
            self.apply(v.r, 1)
            run_halves(self.partner, add_correction, v)
            if error < 1e3 * tolerance and is_slight(v.r, v.x, v.n):
                # The next correction would be as slight again, so another residual would tell nothing.
                v.x, v.trial = v.trial, v.x
                return tolerance
            before, error = error, self.residual(v.b, v.trial, v.r)
            if error >= before:
                return before
            v.x, v.trial = v.trial, v.x
            if error > 0.25 * before:
                break
        return error

    cdef int solve_columns(self, Vectors* v, double tolerance) except -1:
        cdef Py_ssize_t n = v.n, batch, k, first = 0
        cdef double* source = v.source
        cdef double* target = v.target
        cdef double* room = data(self.vectors)
        cdef double* x = room + 3 * n
        v.b, v.r = room, room + n
        while first < v.columns:
            batch = min(v.columns - first, <Py_ssize_t>BATCH)
            for k in range(batch):
                v.source, v.x = source + first + k, x + k * n
                run_halves(self.partner, gather, v)
            self.apply(x, batch)
            # Backwards, since b still holds the last column.
            for k in range(batch - 1, -1, -1):
                v.x, v.trial = x + k * n, room + 2 * n
                if tolerance < INFINITY:
                    if k < batch - 1:
                        v.source, v.x = source + first + k, v.trial
                        run_halves(self.partner, gather, v)
                        v.x = x + k * n
                    self.error = max(self.error, self.refine(v, tolerance))
                v.target = target + (first + k) * n
                run_halves(self.partner, scatter, v)
            first += batch
        return 0

    cpdef solve(self, given, double tolerance):
        """The solution for a vector or for columns; an infinite tolerance skips even the residual."""
        cdef cnp.ndarray rhs = real_array(given, "b")
        cdef cnp.npy_intp n = self.matrix.pattern.n
        cdef int dimensions = cnp.PyArray_NDIM(rhs)
        if not 1 <= dimensions <= 2 or cnp.PyArray_DIM(rhs, 0) != n:
            raise ValueError(f"b must have shape ({n},) or ({n}, k), not {np.shape(rhs)}")
        cdef cnp.npy_intp columns = cnp.PyArray_DIM(rhs, 1) if dimensions == 2 else 1
        cdef cnp.ndarray result = cnp.PyArray_EMPTY(dimensions, cnp.PyArray_DIMS(rhs), cnp.NPY_FLOAT64, 1)
        cdef cnp.npy_intp room = n * (3 + min(columns, <cnp.npy_intp>BATCH))
        if self.vectors is None or cnp.PyArray_SIZE(self.vectors) < room:
            self.vectors = zeros(room)
        cdef Vectors v
        v.n, v.columns, v.order = n, columns, self.matrix.pattern.order
        v.source, v.target = data(rhs), data(result)
        self.error = 0
        self.partner = hire(self.pause_end) if self.threaded else NULL
        try:
            self.solve_columns(&v, tolerance)
        finally:
            dismiss(self.partner, &self.pause_end)
            self.partner = NULL
        return result
