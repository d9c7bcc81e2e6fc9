"""LDL' of a long, thin matrix by two windows, which start from its ends and can run side by side.

The second window leaves the rows that it shares with the first. At the end it takes over what the first
still holds, and finishes. The arithmetic is the same on one thread as on two.
"""

cimport cython
cimport numpy as cnp
from libc.math cimport INFINITY, fabs
from libc.stdint cimport uint8_t, uint64_t
from libc.string cimport memcpy, memset

from linalg._buffers cimport data, empty
from linalg._ldl.halves cimport Halves
from linalg._ldl.kernel cimport Kernel
from linalg._ldl.loops cimport FLOOR, largest_magnitude
from linalg._ldl.matrix cimport Matrix
from linalg._ldl.partner cimport Partner, dismiss, hire, run_halves
from linalg._ldl.support cimport Pulse, beat, kept_doubles, kept_ints
from linalg._ldl.window cimport (
    SLOTS, STRIDE, Place, Step, Window, admit, backward, bit, forward, lowest_bit, offer, thin_out
)

from linalg._ldl.memory import require_memory

cnp.import_array()

# More candidates than this are a pile that will not clear, and every column would pay for them.
MOST_WAITING = 24
# Columns of each half between checkpoints.
ROUND = 1 << 17

cdef enum:
    OUTSIDE = SLOTS  # the slot of a row that has not arrived
    MARGIN = SLOTS * (SLOTS + 1)  # the most entries that emptying a window can add to the factor

cdef struct Sums:  # for a row, from the columns before it
    double product, size

cdef struct Half:  # all that one thread writes to
    Window window
    double[SLOTS] v
    int first, last, next  # its columns, and how far the factor has come
    int allowance  # the most negative pivots so far that the expected inertia permits
    uint8_t* slot_of
    Place start, end  # its part of the factor, up to where the halves meet
    Py_ssize_t capacity
    Sums* sums  # zero between residuals
    double error


cdef inline Place reached(Window* w) noexcept nogil:
    return Place(w.step, w.square.values + w.square.stored, w.square.slots + w.square.stored)


cdef inline bint is_full(Half* half) noexcept nogil:
    return half.window.square.stored > half.capacity - MARGIN


cdef inline double worse(double error, double residual, double size) noexcept nogil:
    """The larger of an error and a row's, which is infinite if the row is not finite."""
    if fabs(residual) <= error * size:
        return error
    return fabs(residual) / size if size < INFINITY and error < INFINITY else INFINITY


@cython.final
cdef class Frontal(Kernel):
    """`nonzeros` is the predicted size of the factor, whose storage grows if delays make it larger."""

    cdef Halves plan
    cdef Half* halves[2]
    cdef list arrays, stores
    cdef int room, round  # the most candidates left waiting, and the columns between checkpoints
    cdef bint stop_early
    cdef volatile bint stopped  # by either half
    cdef int joints
    cdef uint8_t[SLOTS] joint_from, joint_to  # the slots in each window of the rows that were taken over
    cdef int shared_count
    cdef int[SLOTS] shared
    cdef double* b  # the vectors of the pass in progress
    cdef double* x
    cdef double* r
    cdef double floor

    def __init__(self, Matrix matrix not None, Halves plan not None, Py_ssize_t nonzeros, int threads):
        cdef int n = matrix.pattern.n, h, j
        cdef cnp.npy_intp steps
        cdef Half* half
        if plan.pattern is not matrix.pattern:
            raise ValueError("the matrix and the analysis have different patterns")
        if plan.width > SLOTS:
            raise ValueError(f"a front of {plan.width} rows is wider than a window")
        self.plan, self.arrays, self.stores = plan, [], [None, None]
        self.room, self.round = min(SLOTS - plan.width, MOST_WAITING), ROUND
        self.threaded = threads > 1
        for j in range(plan.cut, n):
            if plan.shared[j]:
                self.shared[self.shared_count] = j
                self.shared_count += 1
        for h in range(2):
            # On cache lines of its own, which also aligns the rows of the window.
            half = <Half*>((<size_t>kept_doubles(self.arrays, sizeof(Half) // 8 + 24) + 63) & ~<size_t>63)
            half.first, half.last = plan.cut if h else 0, n if h else plan.cut
            half.slot_of = <uint8_t*>kept_ints(self.arrays, n // 4 + 1)
            half.sums = <Sums*>kept_doubles(self.arrays, 2 * <cnp.npy_intp>n)
            steps = half.last - half.first + SLOTS
            half.start.step = <Step*>kept_doubles(self.arrays, steps * (sizeof(Step) // 8))
            self.halves[h] = half
            self.enlarge(h, max(3 * nonzeros // 4, 0))

    cdef int enlarge(self, int h, Py_ssize_t more) except -1:
        """Move a half's entries, and their slots after them, to a larger array."""
        cdef Half* half = self.halves[h]
        cdef Py_ssize_t capacity = half.capacity + more + MARGIN
        cdef Py_ssize_t used = half.window.square.stored
        require_memory(9.0 * capacity)
        store = empty(capacity + capacity // 8 + 1)
        cdef double* value = data(store)
        cdef uint8_t* slot = <uint8_t*>(value + capacity)
        if used:
            memcpy(value, half.start.value, used * sizeof(double))
            memcpy(slot, half.start.slot, used)
        half.start.value, half.start.slot, half.capacity = value, slot, capacity
        half.window.square.values, half.window.square.slots = value, slot
        self.stores[h] = store
        return 0

    @property
    def delays(self):
        """How often the last factor tried a pivot and left it to wait."""
        return self.halves[0].window.delays + self.halves[1].window.delays

    def inertia_is_in_doubt(self):
        """Pivots are raised so seldom that any one is reason enough."""
        return self.halves[0].window.raised + self.halves[1].window.raised > 0

    cdef void advance(self, Half* half) noexcept nogil:
        """Assemble and eliminate a round of columns."""
        cdef Window* w = &half.window
        cdef int* start = self.matrix.pattern.start
        cdef int* row = self.matrix.pattern.row
        cdef int* order = self.matrix.pattern.order
        cdef double* diagonal = self.matrix.diagonal
        cdef double* lower = self.matrix.lower
        cdef double* a = w.square.a
        cdef uint8_t* slot_of = half.slot_of
        cdef char* shared = self.plan.shared
        cdef int block = self.matrix.pattern.n - self.matrix.pattern.negative
        cdef Py_ssize_t i, j, q, p, s
        cdef uint64_t coupled
        for j in range(half.next, min(half.next + self.round, half.last)):
            if self.stopped or is_full(half):
                return
            if slot_of[j] == OUTSIDE:
                slot_of[j] = admit(w, j)
                half.allowance += order[j] >= block
            p, coupled = slot_of[j], 0
            a[p * (STRIDE + 1)] += diagonal[j]
            w.square.summed[p] += fabs(diagonal[j])
            for q in range(start[j], start[j + 1]):
                if lower[q] == 0:
                    continue
                i = row[q]
                s = slot_of[i]
                if s == OUTSIDE:
                    s = slot_of[i] = admit(w, i)
                    # Until a column touches it, a row of the negative block is sure of a negative pivot.
                    half.allowance += order[i] >= block
                a[p * STRIDE + s] += lower[q]
                a[s * STRIDE + p] += lower[q]
                w.square.coupled[s] |= bit(p)
                coupled |= bit(s)
            w.square.coupled[p] |= coupled
            if not shared[j]:
                offer(w, p, (order[j] >= block) & (diagonal[j] < 0), self.room)
            half.next = j + 1
            if self.stop_early and w.negative > half.allowance:
                self.stopped = True

    cdef int join(self) except -1:
        """Add what the first window holds to the second, and eliminate it all."""
        cdef Window* first = &self.halves[0].window
        cdef Window* second = &self.halves[1].window
        cdef int spare = SLOTS - self.plan.width, h, i, k, s, t
        cdef double* source
        cdef double* target
        self.make_room()
        # The candidates of both must fit in one window.
        thin_out(first, max(spare - second.waiting, spare // 2))
        thin_out(second, spare - first.waiting)
        self.make_room()
        for h in range(2):
            self.halves[h].end = reached(&self.halves[h].window)
        self.joints = 0
        for s in range(SLOTS):
            if first.used & bit(s):
                i = first.row[s]
                t = self.halves[1].slot_of[i] if self.plan.shared[i] else admit(second, i)
                self.joint_from[self.joints], self.joint_to[self.joints] = s, t
                self.joints += 1
        for i in range(self.joints):
            s, t = self.joint_from[i], self.joint_to[i]
            source, target = first.square.a + s * STRIDE, second.square.a + t * STRIDE
            second.square.summed[t] += first.square.summed[s]
            for k in range(self.joints):
                target[self.joint_to[k]] += source[self.joint_from[k]]
                second.square.coupled[t] |= bit(self.joint_to[k])
        cdef uint64_t rest = second.used & ~second.candidates
        while rest:
            s = lowest_bit(rest)
            rest &= rest - 1
            offer(second, s, self.matrix.is_regularised(second.row[s]), SLOTS)
        thin_out(second, 0)
        return 0

    cdef int make_room(self) except -1:
        cdef int h
        for h in range(2):
            if is_full(self.halves[h]):
                self.enlarge(h, self.halves[h].capacity // 2)
        return 0

    cpdef tuple factor(self, bint stop_early, checkpoint):
        """Counts of positive, negative and zero pivots."""
        cdef Pulse pulse = Pulse(0, <void*>checkpoint)
        cdef Half* half
        cdef Window* w
        cdef int h, positive = 0, negative = 0, zero = 0
        cdef Partner* partner = hire(self.pause_end) if self.threaded else NULL
        self.stop_early, self.stopped = stop_early, False
        for h in range(2):
            half, w = self.halves[h], &self.halves[h].window
            memset(w, 0, sizeof(Window))
            memset(half.slot_of, OUTSIDE, self.matrix.pattern.n)
            w.step, w.square.values, w.square.slots = half.start.step, half.start.value, half.start.slot
            half.next, half.allowance = half.first, 0
        try:
            while self.halves[0].next < self.halves[0].last or self.halves[1].next < self.halves[1].last:
                self.make_room()
                with nogil:
                    run_halves(partner, advance_half, <void*>self)
                    beat(&pulse, 200.0 * min(self.round, self.matrix.pattern.n))
                if self.stopped:
                    # How far the other half got is a matter of chance, so it is not reported.
                    return 0, 0, 0
        finally:
            dismiss(partner, &self.pause_end)
        self.join()
        for h in range(2):
            w = &self.halves[h].window
            positive, negative, zero = positive + w.positive, negative + w.negative, zero + w.zero
        return positive, negative, zero

    cdef int apply(self, double* x, int columns) except -1:
        cdef Half* first = self.halves[0]
        cdef Half* second = self.halves[1]
        cdef int i, _column
        with nogil:
            for _column in range(columns):
                self.x = x
                run_halves(self.partner, forward_half, <void*>self)
                for i in range(self.joints):
                    second.v[self.joint_to[i]] += first.v[self.joint_from[i]]
                forward(second.end, second.window.step, x, second.v)
                backward(second.end.step, reached(&second.window), x, second.v)
                for i in range(self.joints):
                    first.v[self.joint_from[i]] = second.v[self.joint_to[i]]
                run_halves(self.partner, backward_half, <void*>self)
                x += self.matrix.pattern.n
        return 0

    cdef void subtract_product(self, Half* half) noexcept nogil:
        """A half's share of `residual`. What it has for a shared row is left in its `sums`."""
        cdef int* start = self.matrix.pattern.start
        cdef int* row = self.matrix.pattern.row
        cdef double* diagonal = self.matrix.diagonal
        cdef double* lower = self.matrix.lower
        cdef char* shared = self.plan.shared
        cdef Sums* sums = half.sums
        cdef double* b = self.b
        cdef double* x = self.x
        cdef double* r = self.r
        cdef double entry, other, own, own_size, total, size, floor = self.floor, error = 0
        cdef Py_ssize_t i, j, q
        for j in range(half.first, half.last):
            own = x[j]
            own_size = fabs(own) + floor
            total = b[j] - diagonal[j] * own - sums[j].product
            size = fabs(b[j]) + fabs(diagonal[j] * own) + sums[j].size
            for q in range(start[j], start[j + 1]):
                i, entry = row[q], lower[q]
                other = x[i]
                total -= entry * other
                size += fabs(entry) * (fabs(other) + floor)
                sums[i].product += entry * own
                sums[i].size += fabs(entry) * own_size
            r[j] = total
            if shared[j]:
                sums[j] = Sums(0, size)
            else:
                sums[j] = Sums(0, 0)
                error = worse(error, total, size)
        half.error = error

    cdef double residual(self, double* b, double* x, double* r) noexcept nogil:
        cdef Sums* first = self.halves[0].sums
        cdef Sums* second = self.halves[1].sums
        cdef int i, k
        self.b, self.x, self.r = b, x, r
        self.floor = FLOOR * largest_magnitude(x, self.matrix.pattern.n)
        run_halves(self.partner, residual_half, <void*>self)
        cdef double error = max(self.halves[0].error, self.halves[1].error)
        for k in range(self.shared_count):
            i = self.shared[k]
            r[i] -= first[i].product
            error = worse(error, r[i], first[i].size + second[i].size)
            first[i] = second[i] = Sums(0, 0)
        return error


cdef void advance_half(void* kernel, int h) noexcept nogil:
    (<Frontal>kernel).advance((<Frontal>kernel).halves[h])


cdef void forward_half(void* kernel, int h) noexcept nogil:
    cdef Half* half = (<Frontal>kernel).halves[h]
    memset(half.v, 0, sizeof(half.v))
    forward(half.start, half.end.step, (<Frontal>kernel).x, half.v)


cdef void backward_half(void* kernel, int h) noexcept nogil:
    cdef Half* half = (<Frontal>kernel).halves[h]
    backward(half.start.step, half.end, (<Frontal>kernel).x, half.v)


cdef void residual_half(void* kernel, int h) noexcept nogil:
    (<Frontal>kernel).subtract_product((<Frontal>kernel).halves[h])
