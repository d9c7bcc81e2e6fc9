# C types for declaration.py, which is compiled. Every attribute of `Option` must be listed here.
# A dataclass takes the order of its fields from this file.
cimport cython


@cython.final
cdef class Option:
    cdef readonly object default, meaning, choices, at_least, above, at_most
