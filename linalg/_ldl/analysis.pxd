# C types for analysis.py, which is compiled. Every attribute of its classes must be listed here.
cimport cython

from . cimport memory
from .fronts cimport Fronts
from .kernel cimport Kernel
from .matrix cimport Matrix, Pattern


@cython.final
cdef class Analysis:
    cdef public tuple methods
    cdef readonly Pattern pattern
    cdef readonly Fronts _fronts
    cdef readonly object nonzeros, flops, _elimination, _columns, _halves

    cpdef Kernel kernel(self, str method, Matrix matrix)
