cimport numpy as cnp

from linalg._ldl.matrix cimport Pattern

cdef struct Front:
    cnp.int64_t at  # where its rows start in `rows` and `relative`
    int pivots, border  # its own columns, and the later rows that they touch
    int parent, child, sibling  # -1 for none; `child` is the first of a list
    int first  # the first front of its subtree
    int allowance  # the most negative pivots in its subtree that the expected inertia permits
    int side  # the parity of its depth
    double cost  # predicted nanoseconds for its subtree


cdef class Fronts:
    cdef Pattern pattern
    cdef readonly int count
    cdef readonly double stored, workspace, cost
    cdef Front* fronts
    cdef int* rows  # each front's pivots and then its border, both ascending
    cdef int* relative  # for a border row, its position in the parent
    cdef int* place  # for an entry of the matrix, its row's position in its column's front
    cdef list arrays

    cdef int group(self, int* parent, int* below, int* front_of) except -1
    cdef void link(self) noexcept
    cdef int list_rows(self, int* front_of) except -1
    cdef void locate(self, int* position) noexcept
