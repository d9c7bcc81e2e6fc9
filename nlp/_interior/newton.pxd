# C types for newton.py, which is compiled. Every attribute of its classes must be listed here.
cimport cython

from linalg._augmented.factor cimport ReducedFactor
from linalg._augmented.saddle cimport SaddleFactors

from .barrier cimport Barrier
from .merit cimport Merit
from .state cimport State

cdef double FIRST_SHIFT, MOST_SHIFT, SHORT_STEP
cdef long MOST_CORRECTORS


@cython.final
cdef class Newton:
    cdef Merit merit
    cdef Barrier barrier
    cdef SaddleFactors pencil
    cdef readonly double shift
    cdef readonly long falls
    cdef double _fall

    cpdef plain(self, ReducedFactor factor)
    cpdef predicted(self, ReducedFactor factor, bint convex)
    cpdef centred(self, ReducedFactor factor, step)
    cpdef ReducedFactor corrected_factor(self)
