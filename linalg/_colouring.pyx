"""Groups a sparse matrix's columns so that one product with each group gives all their entries."""

cimport numpy as cnp
from cpython.exc cimport PyErr_CheckSignals

from linalg._buffers cimport buffer_of

import numpy as np

cnp.import_array()


def colour_columns(
    cnp.ndarray rows not None, cnp.ndarray cols not None, Py_ssize_t height, Py_ssize_t width
):
    """Greedy colours such that no two columns of one colour share a row (Curtis, Powell and Reid 1974)."""
    if rows.size and not (0 <= rows.min() <= rows.max() < height and 0 <= cols.min() <= cols.max() < width):
        raise ValueError("an index is out of range")
    if rows.size != cols.size:
        raise ValueError(f"there are {rows.size} rows and {cols.size} columns")
    cdef Py_ssize_t size = cnp.PyArray_SIZE(rows), i, j, k, p, colour
    rows_by_column = rows[np.argsort(cols, kind="stable")]
    column_starts = np.concatenate(([0], np.cumsum(np.bincount(cols, minlength=width)))).astype(np.intp)
    row_starts = np.concatenate(([0], np.cumsum(np.bincount(rows, minlength=height)))).astype(np.intp)
    row_ends, colours_by_row = row_starts.copy(), np.empty(size, np.intp)
    colours, barred_for = np.empty(width, np.intp), np.full(width, -1, np.intp)
    cdef cnp.npy_intp* row = <cnp.npy_intp*>buffer_of(rows_by_column, cnp.NPY_INTP, size)
    cdef cnp.npy_intp* first = <cnp.npy_intp*>buffer_of(column_starts, cnp.NPY_INTP, width + 1)
    cdef cnp.npy_intp* start = <cnp.npy_intp*>buffer_of(row_starts, cnp.NPY_INTP, height + 1)
    cdef cnp.npy_intp* end = <cnp.npy_intp*>buffer_of(row_ends, cnp.NPY_INTP, height + 1)
    cdef cnp.npy_intp* used = <cnp.npy_intp*>buffer_of(colours_by_row, cnp.NPY_INTP, size)
    cdef cnp.npy_intp* result = <cnp.npy_intp*>buffer_of(colours, cnp.NPY_INTP, width)
    cdef cnp.npy_intp* barred = <cnp.npy_intp*>buffer_of(barred_for, cnp.NPY_INTP, width)
    for j in range(width):
        PyErr_CheckSignals()
        for k in range(first[j], first[j + 1]):
            for p in range(start[row[k]], end[row[k]]):
                barred[used[p]] = j
        colour = 0
        while barred[colour] == j:
            colour += 1
        result[j] = colour
        for k in range(first[j], first[j + 1]):
            i = row[k]
            used[end[i]] = colour
            end[i] += 1
    return colours
