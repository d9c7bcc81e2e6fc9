# C types for curvature.py, which is compiled. Every attribute of its classes must be listed here.
from linalg._augmented.saddle cimport SaddleFactors
from nlp._model cimport Model

from .merit cimport Merit


cdef class Curvature:
    cdef public object rows, cols
    cdef public Merit merit
    cdef public SaddleFactors pencil
    cdef public bint _changed

    cpdef attach(self, Merit merit, SaddleFactors pencil)
    cpdef bint differentiate(self)
    cpdef update(self)
    cpdef load(self)
    cpdef double size(self)
