# C types for progress.py, which is compiled. Every attribute of its classes must be listed here.
cimport cython

from nlp._model cimport Figures

from .report cimport Report
from .state cimport State


@cython.final
cdef class InteriorProgress(Figures):
    cdef State _state
    cdef readonly str kind
    cdef readonly double radius
