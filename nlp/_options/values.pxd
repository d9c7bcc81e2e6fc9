# C types for values.py, which is compiled.
from .declaration cimport Option

cpdef checked(name, Option declaration, value)
cdef _word(name, Option declaration, word)
