# C types for copyable.py, which is compiled.

cdef class Copyable:
    pass
