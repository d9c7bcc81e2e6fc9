# Checked access to NumPy buffers, at a small fraction of the cost of a memoryview.
cimport numpy as cnp
from cpython.pystate cimport PyThreadState


cdef extern from "Python.h":
    PyThreadState* PyEval_SaveThread()
    void PyEval_RestoreThread(PyThreadState*)


cdef inline bint has_type(cnp.ndarray array, int dtype) noexcept:
    # `long` and `long long` have different numbers even where they are the same type.
    return cnp.PyArray_TYPE(array) == dtype or cnp.PyArray_EquivTypenums(cnp.PyArray_TYPE(array), dtype)


cdef inline void* buffer_of(object array, int dtype, Py_ssize_t size) except? NULL:
    if not (
        cnp.PyArray_Check(array)
        and has_type(<cnp.ndarray>array, dtype)
        and cnp.PyArray_ISCARRAY_RO(<cnp.ndarray>array)
    ):
        raise TypeError("expected a contiguous array of float64 values or intp indices")
    if cnp.PyArray_SIZE(<cnp.ndarray>array) != size:
        raise ValueError(f"expected {size} entries, got {cnp.PyArray_SIZE(<cnp.ndarray>array)}")
    return cnp.PyArray_DATA(<cnp.ndarray>array)


cdef inline double* reals(object array, Py_ssize_t size) except? NULL:
    return <double*>buffer_of(array, cnp.NPY_DOUBLE, size)


cdef inline Py_ssize_t* indices(object array, Py_ssize_t size, Py_ssize_t limit) except? NULL:
    """The data of an index array whose entries have been seen to lie in [0, limit)."""
    cdef Py_ssize_t* data = <Py_ssize_t*>buffer_of(array, cnp.NPY_INTP, size)
    cdef Py_ssize_t k
    for k in range(size):
        if not 0 <= data[k] < limit:
            raise IndexError(f"index {data[k]} at position {k} is outside [0, {limit})")
    return data


cdef inline double* data(object array) noexcept:
    """The data of an array that the kernel made itself."""
    return <double*>cnp.PyArray_DATA(<cnp.ndarray>array)


cdef inline object zeros(cnp.npy_intp size):
    return cnp.PyArray_ZEROS(1, &size, cnp.NPY_DOUBLE, 0)


cdef inline object empty(cnp.npy_intp size):
    return cnp.PyArray_EMPTY(1, &size, cnp.NPY_DOUBLE, 0)


cdef inline object empty_indices(cnp.npy_intp size):
    return cnp.PyArray_EMPTY(1, &size, cnp.NPY_INTP, 0)


cdef inline void fill(double* values, Py_ssize_t size, double value) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(size):
        values[k] = value


cdef inline void* release_gil(Py_ssize_t size) noexcept:
    """As `with nogil`, until `restore_gil`, but not for a pass so short that this would cost more."""
    return PyEval_SaveThread() if size > 1000 else NULL


cdef inline void restore_gil(void* released) noexcept:
    if released != NULL:
        PyEval_RestoreThread(<PyThreadState*>released)
