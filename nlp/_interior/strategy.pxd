# C types for strategy.py, which is compiled. Every attribute of its classes must be listed here.
# A dataclass takes the order of its fields from this file.
cimport cython


@cython.final
cdef class Strategy:
    cdef readonly bint adaptive, shifts, shifts_unconstrained, line_search, relative, special_starts, undamped
    cdef readonly double scatter

    cpdef bint seeks_roots(self)
