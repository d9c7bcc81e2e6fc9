"""The one small front of a frontal method (Irons 1970), with 1x1 and 2x2 threshold pivots.

A row holds a slot from the first column that touches it until it is eliminated. Once fully summed it is a
*candidate*, which waits in place for as long as it is unstable, and is tried again when a pivot changes it.
The factor is kept as L D, by slots, so that both columns of a 2x2 pivot stay as sparse as they were.
"""

from libc.math cimport INFINITY, fabs
from libc.string cimport memset

from linalg._ldl.loops cimport BIAS, NOISE

# The growth, as the sum of a column of |L|, that a candidate bears at first, and its rise with each failure.
# Nearly all find a good pivot within a few tries, and the others would only widen every later column.
cdef double GOOD_GROWTH = 1e4, RISE = 10
# Beyond this growth a column would wipe out the digits of those that it updates.
cdef double MOST_GROWTH = 1e12


cdef inline double pivot_of(Window* w, int p) noexcept nogil:
    cdef double pivot = w.square.a[p * (STRIDE + 1)], summed = w.square.summed[p]
    if w.regularised & bit(p):
        # A larger negative block can only lose a positive eigenvalue, so it never hides a wrong inertia.
        pivot -= BIAS * summed
        return -NOISE * summed if fabs(pivot) < NOISE * summed else pivot
    return 0 if fabs(pivot) <= NOISE * summed else pivot


cdef inline double row_size(Window* w, int p) noexcept nogil:
    """The sum of the magnitudes off the diagonal."""
    cdef uint64_t rest = w.square.coupled[p] & ~bit(p)
    cdef double* row = w.square.a + p * STRIDE
    cdef double size = 0
    while rest:
        size += fabs(row[lowest_bit(rest)])
        rest &= rest - 1
    return size


cdef inline void release(Window* w, int p, int length, double inverse, bint paired) noexcept nogil:
    w.step[0] = Step(inverse, w.row[p], p, length, paired)
    w.step += 1
    w.waiting -= 1
    w.used &= ~bit(p)
    w.candidates &= ~bit(p)
    w.changed |= w.square.coupled[p]


cdef inline void take_one(Window* w, int p, double pivot) noexcept nogil:
    cdef Py_ssize_t first = w.square.stored
    cdef double inverse = 1 / pivot
    eliminate_one(&w.square, p, inverse)
    release(w, p, w.square.stored - first, inverse, False)
    w.positive += pivot > 0
    w.negative += pivot < 0


cdef inline int append(Square* square, int p, uint64_t slots) noexcept nogil:
    """Add these entries of row p to the factor, and count them."""
    cdef double* row = square.a + p * STRIDE
    cdef double* value = square.values + square.stored
    cdef uint8_t* slot = square.slots + square.stored
    cdef Py_ssize_t s, length = 0
    while slots:
        s = lowest_bit(slots)
        slots &= slots - 1
        slot[length], value[length] = s, row[s]
        length += 1
    square.stored += length
    return length


cdef inline void take_two(Window* w, int p, int r, double d, double b, double e) noexcept nogil:
    """The determinant of [[d, b], [b, e]] is negative, by the choice of the pair."""
    cdef Square* square = &w.square
    cdef uint64_t others = ~(bit(p) | bit(r))
    cdef double t = 1 / (b * ((d / b) * (e / b) - 1))
    cdef int first = append(square, p, square.coupled[p] & others)
    cdef int second = append(square, r, square.coupled[r] & others)
    square.values[square.stored] = -t
    square.stored += 1
    eliminate_two(square, p, r, e / b * t, -t, d / b * t)
    release(w, p, first, e / b * t, True)
    release(w, r, second, d / b * t, True)
    w.positive += 1
    w.negative += 1


cdef void take_zero(Window* w, int p) noexcept nogil:
    """Solves treat the pivot as negative and of rounding size, which suits a redundant constraint."""
    cdef double size = NOISE * w.square.summed[p]
    cdef int s
    memset(w.square.a + p * STRIDE, 0, SLOTS * sizeof(double))
    release(w, p, 0, -1 / size if 0 < size < INFINITY else 0, False)
    for s in range(SLOTS):
        w.square.a[s * STRIDE + p] = 0
        w.square.coupled[s] &= ~bit(p)
    w.zero += 1


cdef inline bint is_noise(Window* w, int p) noexcept nogil:
    cdef uint64_t rest = w.square.coupled[p] & ~bit(p)
    cdef double entry, summed = w.square.summed[p]
    cdef int s
    while rest:
        s = lowest_bit(rest)
        rest &= rest - 1
        entry = w.square.a[p * STRIDE + s]
        if entry and (entry / summed) * (entry / w.square.summed[s]) > NOISE * NOISE:
            return False
    return True


cdef inline int mate_of(Window* w, int p) noexcept nogil:
    """The other candidate with the largest entry in row p, or -1 if all are zero."""
    cdef uint64_t rest = w.square.coupled[p] & w.candidates & ~bit(p)
    cdef double entry, largest = 0
    cdef int s, best = -1
    while rest:
        s = lowest_bit(rest)
        rest &= rest - 1
        entry = fabs(w.square.a[p * STRIDE + s])
        if entry > largest:
            best, largest = s, entry
    return best


cdef inline bint try_pivot(Window* w, int p, double limit) noexcept nogil:
    """Eliminate candidate p, its mate or both, whichever bounds L best, if that is within the limit."""
    cdef double d = pivot_of(w, p), first = row_size(w, p)
    cdef double b, e, second, product, one, other = INFINITY, both = INFINITY
    if first < GOOD_GROWTH * fabs(d) < INFINITY:
        take_one(w, p, d)
        return True
    if not first + fabs(d) < INFINITY or (d == 0 and is_noise(w, p)):
        take_zero(w, p)
        return True
    cdef int r = mate_of(w, p)
    if r >= 0:
        one = first / fabs(d)
        b, e, second = w.square.a[p * STRIDE + r], pivot_of(w, r), row_size(w, r)
        other, product = second / fabs(e) if e else INFINITY, (d / b) * (e / b)
        # Where the determinant would cancel, one of the diagonal entries is as good a pivot.
        if product < 0.5:
            both = max(fabs(e / b) * first + second, first + fabs(d / b) * second) / (fabs(b) * (1 - product))
        if both < min(one, other) and both < limit:
            take_two(w, p, r, d, b, e)
            return True
        if other < one and other < limit:
            take_one(w, r, e)
            return True
    if not first < limit * fabs(d):
        return False
    take_one(w, p, d)
    return True


cdef void offer(Window* w, int p, bint regularised, int room) noexcept nogil:
    """Make row p a candidate, and take all the pivots that follow. At most `room` are left waiting."""
    w.candidates |= bit(p)
    w.regularised = (w.regularised & ~bit(p)) | (<uint64_t>regularised << p)
    w.limit[p], w.changed = GOOD_GROWTH, bit(p)
    w.waiting += 1
    while w.changed:
        p = lowest_bit(w.changed)
        w.changed &= w.changed - 1
        # With no neighbour still to come, waiting would gain nothing.
        if not try_pivot(w, p, w.limit[p] if w.square.coupled[p] & ~w.candidates else INFINITY):
            w.limit[p] = min(RISE * w.limit[p], MOST_GROWTH)
            w.delays += 1
        w.changed &= w.candidates
    if w.waiting > room:
        thin_out(w, room)


cdef void thin_out(Window* w, int room) noexcept nogil:
    """Eliminate the oldest candidates until at most `room` are left, raising their pivots if need be."""
    cdef uint64_t rest
    cdef double size
    cdef int p
    while w.waiting > room:
        p, rest = lowest_bit(w.candidates), w.candidates
        while rest:
            if w.row[lowest_bit(rest)] < w.row[p]:
                p = lowest_bit(rest)
            rest &= rest - 1
        if try_pivot(w, p, MOST_GROWTH if w.square.coupled[p] & ~w.candidates else INFINITY):
            continue
        size = row_size(w, p) / MOST_GROWTH
        if size == 0:
            take_zero(w, p)
        elif w.regularised & bit(p):
            take_one(w, p, -size)
        else:
            take_one(w, p, size)
            w.raised += 1


cdef inline void scatter(double* v, uint8_t* slot, double* value, Py_ssize_t length, double y) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(length):
        v[slot[k]] -= value[k] * y


cdef inline double dot(double* v, uint8_t* slot, double* value, Py_ssize_t length) noexcept nogil:
    """In two sums, since along a chain each column waits for the last."""
    cdef Py_ssize_t k = 0
    cdef double even = 0, odd = 0
    while k + 1 < length:
        even += value[k] * v[slot[k]]
        odd += value[k + 1] * v[slot[k + 1]]
        k += 2
    if k < length:
        even += value[k] * v[slot[k]]
    return even + odd


cdef void forward(Place first, Step* end, double* x, double* v) noexcept nogil:
    """x = L^-1 x for these steps. By slots, v holds what is still to be added to later rows."""
    cdef Step* step = first.step
    cdef double* value = first.value
    cdef uint8_t* slot = first.slot
    cdef Py_ssize_t a, b
    cdef double y, z, coupling
    while step < end:
        a, y = step.length, x[step.row] + v[step.slot]
        x[step.row], v[step.slot] = y, 0
        if not step.paired:
            scatter(v, slot, value, a, y * step.inverse)
            step, value, slot = step + 1, value + a, slot + a
            continue
        b, z = step[1].length, x[step[1].row] + v[step[1].slot]
        x[step[1].row], v[step[1].slot], coupling = z, 0, value[a + b]
        scatter(v, slot, value, a, y * step.inverse + z * coupling)
        scatter(v, slot + a, value + a, b, z * step[1].inverse + y * coupling)
        step, value, slot = step + 2, value + a + b + 1, slot + a + b + 1


cdef void backward(Step* first, Place end, double* x, double* v) noexcept nogil:
    """x = (D L')^-1 x for these steps. By slots, v holds the solution in later rows."""
    cdef Step* step = end.step
    cdef double* value = end.value
    cdef uint8_t* slot = end.slot
    cdef Py_ssize_t a, b
    cdef double y, z, coupling
    while step > first:
        step -= 1
        if not step.paired:
            a = step.length
            value, slot = value - a, slot - a
            x[step.row] = v[step.slot] = (x[step.row] - dot(v, slot, value, a)) * step.inverse
            continue
        step -= 1
        a, b = step.length, step[1].length
        value, slot = value - a - b - 1, slot - a - b - 1
        y, coupling = x[step.row] - dot(v, slot, value, a), value[a + b]
        z = x[step[1].row] - dot(v, slot + a, value + a, b)
        x[step.row] = v[step.slot] = y * step.inverse + z * coupling
        x[step[1].row] = v[step[1].slot] = z * step[1].inverse + y * coupling
