"""LDL' one column at a time in a fixed order, for factors too sparse to gain from dense blocks."""

cimport cython
cimport numpy as cnp
from libc.limits cimport INT_MAX
from libc.math cimport INFINITY, fabs, sqrt
from libc.string cimport memset

from linalg._ldl.graph cimport Elimination
from linalg._ldl.kernel cimport Kernel
from linalg._ldl.loops cimport BIAS, NOISE
from linalg._ldl.matrix cimport Matrix, Pattern
from linalg._ldl.support cimport Pulse, beat, checked_ints, ints, kept_doubles, kept_ints

cnp.import_array()

# A pivot this small beside the terms that were summed to form it has too few digits left to trust.
cdef double DOUBTFUL = 1e-14
# Beyond this growth a column would wipe out the digits of those that it updates.
cdef double MOST_GROWTH = 1e10
# Well under one, since a random vector may hold little of the direction that matters.
cdef double SAFE_NORM = 0.02

cdef struct Entry:
    int column, at


@cython.final
cdef class Columns:
    """The pattern of L below its diagonal, by columns and by rows."""

    cdef Pattern pattern
    cdef int* start
    cdef int* row
    cdef int* row_start
    cdef Entry* by_row
    cdef int* allowance  # the most negative pivots up to each column that the expected inertia permits
    cdef list arrays

    def __cinit__(self, Pattern pattern not None, Elimination elimination not None):
        cdef int n = pattern.n, i, j, q, filled = 0
        cdef int* parent = checked_ints(elimination.parent, n)
        cdef int* below = checked_ints(elimination.below, n)
        if elimination.nonzeros > INT_MAX:
            raise MemoryError("the factor is too large for 32-bit indices")
        cdef list scratch = list(pattern.by_rows())
        cdef int* a_start = ints(scratch[0])
        cdef int* a_column = ints(scratch[1])
        cdef int* cursor = kept_ints(scratch, n)
        cdef int* seen = kept_ints(scratch, n)
        self.pattern, self.arrays = pattern, []
        self.start = kept_ints(self.arrays, n + 1)
        self.row_start = kept_ints(self.arrays, n + 1)
        self.allowance = kept_ints(self.arrays, n)
        for j in range(n):
            cursor[j] = self.start[j]
            self.start[j + 1] = self.start[j] + below[j]
        self.row = kept_ints(self.arrays, self.start[n])
        self.by_row = <Entry*>kept_ints(self.arrays, 2 * <cnp.npy_intp>self.start[n])
        with nogil:
            for i in range(n):
                seen[i] = i
                for q in range(a_start[i], a_start[i + 1]):
                    j = a_column[q]
                    while seen[j] != i:
                        seen[j] = i
                        self.row[cursor[j]] = i
                        self.by_row[filled].column, self.by_row[filled].at = j, cursor[j]
                        cursor[j] += 1
                        filled += 1
                        j = parent[j]
                self.row_start[i + 1] = filled
                # Until a column touches it, a row of the negative block is sure of its own negative pivot.
                if pattern.order[i] >= n - pattern.negative:
                    self.allowance[a_column[a_start[i]] if a_start[i] < a_start[i + 1] else i] += 1
            for j in range(1, n):
                self.allowance[j] += self.allowance[j - 1]


@cython.final
cdef class Simplicial(Kernel):
    cdef Columns columns
    cdef double* l
    cdef double* d
    cdef double* inverse
    cdef double* work
    cdef double* margin  # the root of a bound on what was added to each pivot
    cdef bint mended
    cdef list arrays

    def __init__(self, Matrix matrix not None, Columns columns not None):
        cdef int n = matrix.pattern.n
        if columns.pattern is not matrix.pattern:
            raise ValueError("the matrix and the analysis have different patterns")
        self.columns, self.arrays = columns, []
        self.l = kept_doubles(self.arrays, columns.start[n])
        self.d = kept_doubles(self.arrays, 4 * <cnp.npy_intp>n)
        self.inverse = self.d + n
        self.work = self.inverse + n
        self.margin = self.work + n

    cdef double mend(self, int j, double pivot, double summed) noexcept nogil:
        """A stand-in for a pivot that may be too small, or zero if there is none. Column j is in `work`."""
        cdef double entry, size = 0
        cdef int q, i
        for q in range(self.columns.start[j], self.columns.start[j + 1]):
            i = self.columns.row[q]
            entry = fabs(self.work[i])
            if entry:
                size = max(size, entry / max(fabs(self.matrix.diagonal[i]) / entry, 1) / MOST_GROWTH)
        if not summed + size < INFINITY:
            return 0
        if self.matrix.is_regularised(j):
            # A larger negative block can only lose a positive eigenvalue, so it never hides a wrong inertia.
            return pivot if fabs(pivot) > max(size, NOISE * summed) else -max(size, NOISE * summed)
        size = max(size, DOUBTFUL * summed)
        if fabs(pivot) > size:
            return pivot
        self.margin[j] = sqrt(2 * size)
        self.mended = True
        return size

    def inertia_is_in_doubt(self):
        """Whether undoing the stand-ins might change the inertia.

        They add at most E E to the matrix M that was factored, with E = diag(margin), and no eigenvalue
        crosses zero on the way back if |E M^-1 E| < 1. One product with a random vector estimates that.
        """
        cdef int n = self.matrix.pattern.n, j
        cdef unsigned long long state = 1
        cdef double squares = 0
        if not self.mended:
            return False
        for j in range(n):
            state = state * 6364136223846793005ULL + 1442695040888963407ULL
            self.work[j] = self.margin[j] * (1 + (state >> 53 & 1023) / 1024.0) * (1 if state >> 63 else -1)
        self.apply(self.work, 1)
        for j in range(n):
            squares += (self.margin[j] * self.work[j]) ** 2
        return not squares < SAFE_NORM * SAFE_NORM

    cpdef tuple factor(self, bint stop_early, checkpoint):
        """Counts of positive, negative and zero pivots, or None if a pivot has no stand-in."""
        cdef Pattern pattern = self.matrix.pattern
        cdef Pulse pulse = Pulse(0, <void*>checkpoint)
        cdef int j, q, t, end, positive = 0, negative = 0
        cdef int* start = self.columns.start
        cdef int* row = self.columns.row
        cdef int* row_start = self.columns.row_start
        cdef Entry* by_row = self.columns.by_row
        cdef double* l = self.l
        cdef double* d = self.d
        cdef double* work = self.work
        cdef double* lower = self.matrix.lower
        cdef double pivot, summed, scaled, term, largest
        cdef bint doubtful = False
        with nogil:
            if self.mended:
                memset(self.margin, 0, pattern.n * sizeof(double))
                self.mended = False
            memset(work, 0, pattern.n * sizeof(double))
            for j in range(pattern.n):
                pivot = self.matrix.diagonal[j]
                summed = fabs(pivot)
                for q in range(pattern.start[j], pattern.start[j + 1]):
                    work[pattern.row[q]] = lower[q]
                for t in range(row_start[j], row_start[j + 1]):
                    scaled = l[by_row[t].at] * d[by_row[t].column]
                    term = l[by_row[t].at] * scaled
                    pivot -= term
                    summed += fabs(term)
                    end = start[by_row[t].column + 1]
                    for q in range(by_row[t].at + 1, end):
                        work[row[q]] -= l[q] * scaled
                if self.matrix.is_regularised(j):
                    pivot -= BIAS * summed
                largest = DOUBTFUL * MOST_GROWTH * summed
                for q in range(start[j], start[j + 1]):
                    largest = max(largest, fabs(work[row[q]]))
                if not largest < MOST_GROWTH * fabs(pivot) < INFINITY:
                    pivot = self.mend(j, pivot, summed)
                    if pivot == 0:
                        doubtful = True
                        break
                d[j] = pivot
                self.inverse[j] = scaled = 1 / pivot
                for q in range(start[j], start[j + 1]):
                    l[q] = work[row[q]] * scaled
                    work[row[q]] = 0
                positive += pivot > 0
                negative += pivot < 0
                if stop_early and negative > self.columns.allowance[j]:
                    break
                beat(&pulse, 20 + <double>(row_start[j + 1] - row_start[j]) * (start[j + 1] - start[j]))
        return None if doubtful else (positive, negative, 0)

    cdef int apply(self, double* x, int columns) except -1:
        cdef int n = self.matrix.pattern.n, j, q, _column
        cdef int* start = self.columns.start
        cdef int* row = self.columns.row
        cdef double* l = self.l
        cdef double value
        with nogil:
            for _column in range(columns):
                for j in range(n):
                    value = x[j]
                    for q in range(start[j], start[j + 1]):
                        x[row[q]] -= l[q] * value
                for j in range(n - 1, -1, -1):
                    value = x[j] * self.inverse[j]
                    for q in range(start[j + 1] - 1, start[j] - 1, -1):
                        value -= l[q] * x[row[q]]
                    x[j] = value
                x += n
        return 0
