# C types for barrier.py, which is compiled. Every attribute of its classes must be listed here.
cimport cython

from .merit cimport Merit
from .report cimport Report
from .state cimport State
from .termination cimport Termination

cdef double CENTRED, MOST_TAU, TAU_PER_ERROR, NONCONVEX_CENTRING, GAP_PER_GAIN, WARM_TAU, SHIFT
cdef double LEAST_SHIFT, RESOLVED, RESTORATION_DRIFT
cdef long MEMORY


@cython.final
cdef class Barrier:
    cdef State state
    cdef Merit merit
    cdef Termination termination
    cdef list _errors
    cdef readonly bint adaptive, free
    cdef readonly long bounds
    cdef double _floor, _ceiling, _most, _drift, _outer_tau

    cpdef str update(self, Report last, bint stalled)
    cpdef follow_predictor(self, double reached, bint convex)

    @cython.locals(error=double)
    cdef bint _made_progress(self, double least)
    cdef bint _lower(self, double least, bint stalled)
    cpdef begin_at(self, double tau)
    cpdef forget(self)
    cpdef settle(self)
