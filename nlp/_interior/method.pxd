# C types for method.py, which is compiled. Every attribute of its classes must be listed here.
cimport cython

from linalg._augmented.saddle cimport Factorizations
from nlp._model cimport Model, Outcome, Point, Start

from .attempt cimport Attempt
from .curvature cimport Curvature
from .default cimport DefaultRules
from .state cimport State
from .strategy cimport Strategy
from .termination cimport Termination

cdef double INFINITY
cdef long PATIENCE, PATIENCE_GROWTH


cdef class _Turns


@cython.final
cdef class InteriorMethod:
    cdef readonly Model model
    cdef dict _factorizations
    cdef State _solved

    cdef Curvature _curvature(self, options, Start start)
    cdef Attempt attempt(self, Start start, options, Strategy strategy, checkpoint)
    cdef Outcome _outcome(self, _Turns turns)


@cython.final
cdef class _Turns:
    cdef InteriorMethod method
    cdef Start start
    cdef object options, monitor, checkpoint, error, on_begun
    cdef list attempts
    cdef long iterations

    cdef Attempt run(self)
    cdef bint _turn(self, Attempt attempt, double patience, bint begins)
    cdef bint _is_final(self, Attempt attempt, bint later)
