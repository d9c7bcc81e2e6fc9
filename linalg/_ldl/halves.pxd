from linalg._ldl.matrix cimport Pattern


cdef class Halves:
    cdef Pattern pattern
    cdef readonly int cut  # the first column of the second half
    cdef readonly int width  # the most rows that either half holds at once, when no pivot is delayed
    cdef char* shared  # for each row, whether it is in the second half and the first touches it
    cdef list arrays
