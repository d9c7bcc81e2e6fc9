# C types for rules.py, which is compiled.
from nlp._model cimport Start

from .report cimport Report


cdef class Rules:
    cpdef begin(self, Start start)
    cpdef str update_parameters(self)
    cpdef Report step(self)
    cpdef long idle(self)
    cpdef settle(self)
    cpdef bint at_saddle(self)
