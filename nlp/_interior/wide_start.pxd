# C types for wide_start.py, which is compiled.
from .state cimport State

cdef double BLOCKED, MOST_OF_RANGE, LINEAR

cpdef bint widen(State state)
