"""A symmetric matrix in elimination order: its diagonal, and its strict lower triangle by columns."""

cimport cython
cimport numpy as cnp
from libc.math cimport INFINITY, fabs
from libc.stdint cimport uint64_t
from libc.string cimport memcpy, memset

from linalg._buffers cimport data, zeros
from linalg._ldl.graph cimport Triplets
from linalg._ldl.loops cimport FLOOR
from linalg._ldl.support cimport checked_ints, ints, kept_doubles, kept_ints, new_ints

import numpy as np

cnp.import_array()


@cython.final
cdef class Pattern:
    """The permuted pattern, shared by all the matrices that have it. No order means the caller's own."""

    def __cinit__(self, Triplets triplets not None, cnp.ndarray order):
        cdef int n = triplets.n, count = triplets.count, i, j, q, t
        cdef int* rows = ints(triplets.rows)
        cdef int* cols = ints(triplets.cols)
        cdef int* given = NULL if order is None else checked_ints(order, n)
        cdef list scratch = []
        cdef int* rank = kept_ints(scratch, 3 * <cnp.npy_intp>n + 1 + count)
        cdef int* cursor = rank + n
        cdef int* row_end = cursor + n
        cdef int* by_row = row_end + n + 1
        self.n, self.negative, self.triplets, self.arrays = n, triplets.negative, count, []
        self.order = kept_ints(self.arrays, 2 * n + 1 + count)
        self.start = self.order + n
        self.slot = self.start + n + 1
        cdef int* slot = self.slot
        cdef int* start = self.start
        for i in range(n):
            j = given[i] if given else i
            if not 0 <= j < n or cursor[j]:
                raise ValueError("the order is not a permutation")
            self.order[i], rank[j], cursor[j] = j, i, -1

        # Until the last pass, `slot` holds each triplet's column.
        for q in range(count):
            i, j = rank[rows[q]], rank[cols[q]]
            slot[q] = min(i, j)
            row_end[max(i, j) + 1] += i != j
        for i in range(n):
            row_end[i + 1] += row_end[i]
        for q in range(count):
            if rows[q] != cols[q]:
                i = max(rank[rows[q]], rank[cols[q]])
                by_row[row_end[i]] = q
                row_end[i] += 1
        for i in range(n):
            for t in range(row_end[i - 1] if i else 0, row_end[i]):
                j = slot[by_row[t]]
                start[j + 1] += cursor[j] != i
                cursor[j] = i
        for j in range(n):
            cursor[j] = start[j]
            start[j + 1] += start[j]
        self.entries = start[n]
        self.row = kept_ints(self.arrays, self.entries)
        for i in range(n):
            for t in range(row_end[i - 1] if i else 0, row_end[i]):
                j = slot[by_row[t]]
                if cursor[j] == start[j] or self.row[cursor[j] - 1] != i:
                    self.row[cursor[j]] = i
                    cursor[j] += 1
                slot[by_row[t]] = n + cursor[j] - 1

    cdef tuple by_rows(self):
        """The strict lower triangle as row starts and columns."""
        cdef cnp.ndarray starts = new_ints(self.n + 2), columns = new_ints(self.entries)
        cdef int* start = ints(starts)
        cdef int* column = ints(columns)
        cdef int i, j, q
        for q in range(self.entries):
            start[self.row[q] + 2] += 1
        for i in range(self.n):
            start[i + 2] += start[i + 1]
        for j in range(self.n):
            for q in range(self.start[j], self.start[j + 1]):
                column[start[self.row[q] + 1]] = j
                start[self.row[q] + 1] += 1
        return starts, columns

    def columns(self):
        """Copies of the strict lower triangle's column starts and rows."""
        cdef cnp.ndarray start = new_ints(self.n + 1), row = new_ints(self.entries)
        memcpy(ints(start), self.start, (self.n + 1) * sizeof(int))
        memcpy(ints(row), self.row, self.entries * sizeof(int))
        return start, row


cdef inline double inverse_root(double size) noexcept nogil:
    """A power of two near size^-1/2, so that scaling by it is exact; one if size is zero."""
    cdef uint64_t bits
    if size == 0:
        return 1
    memcpy(&bits, &size, 8)
    bits = (1534 - ((bits >> 52) >> 1)) << 52
    memcpy(&size, &bits, 8)
    return size


def real_array(given, str name):
    """`given` as a contiguous array of doubles, copied only if need be."""
    if not cnp.PyArray_CheckExact(given):
        given = np.asarray(given)
    if cnp.PyArray_TYPE(given) == cnp.NPY_FLOAT64 and cnp.PyArray_ISCARRAY_RO(given):
        return given
    if given.dtype.kind not in "fiub":
        raise TypeError(f"{name} must hold real numbers, not {given.dtype}")
    return np.array(given, dtype=np.float64, order="C")


@cython.final
cdef class Matrix:
    """Numbers for a pattern. `values` holds the diagonal and then the strict lower triangle."""

    def __cinit__(self, Pattern pattern not None):
        self.pattern, self.arrays = pattern, []
        self.values = zeros(pattern.n + pattern.entries)
        self.diagonal = data(self.values)
        self.lower = self.diagonal + pattern.n
        self.reach = kept_doubles(self.arrays, 2 * pattern.n)
        self.bound = self.reach + pattern.n

    cpdef bint load(self, given) except -1:
        """Sum the triplets' values into place, and say whether all are finite."""
        cdef cnp.ndarray array = real_array(given, "values")
        cdef int q, count = self.pattern.triplets
        if cnp.PyArray_NDIM(array) != 1 or cnp.PyArray_DIM(array, 0) != count:
            raise ValueError(f"the pattern has {count} entries, but values has shape {np.shape(array)}")
        cdef double* value = data(array)
        cdef double* target = self.diagonal
        cdef int* slot = self.pattern.slot
        cdef bint finite = True
        self.has_reach = False
        memset(target, 0, (self.pattern.n + self.pattern.entries) * sizeof(double))
        for q in range(count):
            target[slot[q]] += value[q]
            finite &= fabs(value[q]) < INFINITY
        return finite

    def block_is_negative(self):
        """Whether the rows that were declared negative are so: negative on the diagonal, and uncoupled."""
        cdef Pattern p = self.pattern
        cdef int j, q, first = p.n - p.negative
        for j in range(p.n):
            if p.order[j] >= first:
                if self.diagonal[j] >= 0:
                    return False
                for q in range(p.start[j], p.start[j + 1]):
                    if p.order[p.row[q]] >= first and self.lower[q] != 0:
                        return False
        return True

    cdef void equilibrate(self, double* scale) noexcept nogil:
        """Powers of two that bring each row's largest entry towards one: two sweeps of Ruiz (2001)."""
        cdef int n = self.pattern.n, i, j, q, _sweep
        cdef int* start = self.pattern.start
        cdef int* row = self.pattern.row
        cdef double* largest = self.bound
        cdef double size, most, own
        for j in range(n):
            scale[j] = 1
        for _sweep in range(2):
            memset(largest, 0, n * sizeof(double))
            for j in range(n):
                own = scale[j]
                most = max(largest[j], fabs(self.diagonal[j]) * own * own)
                for q in range(start[j], start[j + 1]):
                    i = row[q]
                    size = fabs(self.lower[q]) * own * scale[i]
                    most = max(most, size)
                    largest[i] = max(largest[i], size)
                scale[j] = own * inverse_root(most)

    cdef double residual(self, double* b, double* x, double* r) noexcept nogil:
        """Set r = b - A x and return the componentwise backward error, infinite if x is not finite."""
        cdef int n = self.pattern.n, i, j, q
        cdef int* start = self.pattern.start
        cdef int* row = self.pattern.row
        cdef double* lower = self.lower
        cdef double* bound = self.bound
        cdef double* reach = self.reach
        cdef double term, total, size, own, floor = 0, error = 0
        if not self.has_reach:
            self.has_reach = True
            memset(reach, 0, n * sizeof(double))
            for j in range(n):
                size = 0
                for q in range(start[j], start[j + 1]):
                    size += fabs(lower[q])
                    reach[row[q]] += fabs(lower[q])
                reach[j] += size
        for j in range(n):
            term = self.diagonal[j] * x[j]
            r[j] = b[j] - term
            bound[j] = fabs(b[j]) + fabs(term)
            floor = max(floor, fabs(x[j]))
        floor *= FLOOR
        for j in range(n):
            own, total, size = x[j], r[j], bound[j] + floor * reach[j]
            for q in range(start[j], start[j + 1]):
                i = row[q]
                term = lower[q] * x[i]
                total -= term
                size += fabs(term)
                term = lower[q] * own
                r[i] -= term
                bound[i] += fabs(term)
            r[j] = total
            if not fabs(total) <= error * size:
                if not size < INFINITY:
                    return INFINITY
                error = fabs(total) / size
        return error
