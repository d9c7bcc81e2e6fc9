"""Single passes over a problem's data, which as NumPy calls would rival a whole small solve."""

cimport numpy as cnp
from libc.math cimport INFINITY, fabs, isfinite
from libc.string cimport memcpy

from linalg._buffers cimport buffer_of, data, empty, empty_indices, fill, reals

cnp.import_array()

# A range this narrow, relatively, is all but rounding, and has no interior to move in.
cdef double NARROW = 1e-13


cpdef filled(Py_ssize_t size, double value):
    array = empty(size)
    fill(data(array), size, value)
    return array


cpdef float_copy(given):
    """A copy of a flat, contiguous float64 array. None for anything else, which needs NumPy's conversions."""
    if not is_plain(given, cnp.NPY_DOUBLE):
        return None
    array = empty(len(given))
    memcpy(data(array), data(given), len(given) * sizeof(double))
    return array


cpdef index_copy(given):
    """Likewise of an int32 or intp array, as intp."""
    cdef bint narrow = is_plain(given, cnp.NPY_INT32)
    if not (narrow or is_plain(given, cnp.NPY_INTP)):
        return None
    array = empty_indices(len(given))
    cdef cnp.npy_intp* out = <cnp.npy_intp*>data(array)
    cdef Py_ssize_t k
    for k in range(len(given)):
        out[k] = (<cnp.int32_t*>data(given))[k] if narrow else (<cnp.npy_intp*>data(given))[k]
    return array


cdef inline bint is_plain(given, int dtype) noexcept:
    return (
        cnp.PyArray_CheckExact(given)
        and cnp.PyArray_NDIM(<cnp.ndarray>given) == 1
        and cnp.PyArray_TYPE(<cnp.ndarray>given) == dtype
        and cnp.PyArray_ISCARRAY_RO(<cnp.ndarray>given)
    )


cpdef tuple tidy_bounds(lower, upper, double least, double most):
    """The bounds with absent sides infinite, the first pair that admits no value or -1, and two counts.

    A narrow range closes on its lower side. Two sides beyond the same infinity, as of an equality with a
    huge right-hand side, are both meant. The arrays are copied only if they must change.
    The counts are of pairs with a finite side, and of pairs whose sides are equal.
    """
    cdef Py_ssize_t i, size = len(lower), bad = -1, bounded = 0, equal = 0
    cdef double* low = reals(lower, size)
    cdef double* high = reals(upper, size)
    cdef bint copied = False, narrow
    for i in range(size):
        narrow = 0 < high[i] - low[i] < NARROW * fabs(low[i])
        if not copied and (narrow or -INFINITY < low[i] <= least or most <= high[i] < INFINITY):
            lower, upper, copied = cnp.PyArray_Copy(lower), cnp.PyArray_Copy(upper), True
            low, high = data(lower), data(upper)
        if narrow:
            high[i] = low[i]
        if copied and low[i] <= least and not low[i] <= high[i] <= least:
            low[i] = -INFINITY
        if copied and high[i] >= most and not most <= low[i] <= high[i]:
            high[i] = INFINITY
        if bad < 0 and not (low[i] <= high[i] and low[i] < INFINITY and high[i] > -INFINITY):
            bad = i
        bounded += low[i] > -INFINITY or high[i] < INFINITY
        equal += low[i] == high[i]
    return lower, upper, bad, bounded, equal


cpdef Py_ssize_t first_not_finite(values) except -2:
    """The index of the first NaN or infinity, or -1."""
    cdef Py_ssize_t i, size = len(values)
    cdef double* value = reals(values, size)
    for i in range(size):
        if not isfinite(value[i]):
            return i
    return -1


cpdef tuple scan_pattern(rows, cols, Py_ssize_t height, Py_ssize_t width):
    """The first entry out of range or -1, and whether any lie below and above the diagonal."""
    cdef Py_ssize_t k, size = len(rows)
    cdef cnp.npy_intp* row = <cnp.npy_intp*>buffer_of(rows, cnp.NPY_INTP, size)
    cdef cnp.npy_intp* col = <cnp.npy_intp*>buffer_of(cols, cnp.NPY_INTP, size)
    cdef bint below = False, above = False
    for k in range(size):
        if not (0 <= row[k] < height and 0 <= col[k] < width):
            return k, below, above
        below |= row[k] > col[k]
        above |= row[k] < col[k]
    return -1, below, above
