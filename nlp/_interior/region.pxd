# C types for region.py, which is compiled. Every attribute of its classes must be listed here.
cimport cython

from linalg._augmented.saddle cimport SaddleFactors

from .acceptance cimport Acceptance
from .line cimport Line
from .merit cimport Merit
from .report cimport Report
from .state cimport State
from .trial cimport Trial

cdef double LONGEST_NORMAL, NEWTON_REACH, SLIGHT, FLAT
cdef long BACKTRACKS, LAST_BACKTRACKS, MOST_RADII, MOST_ESCAPE_RADII


@cython.final
cdef class Region:
    cdef State state
    cdef Merit merit
    cdef Trial trial
    cdef Acceptance tests
    cdef SaddleFactors pencil
    cdef object _engine, _centre, _gradient
    cdef readonly double radius, length
    cdef double _normal

    cpdef follow_step(self, double length, Report report)
    cpdef limit(self, double radius)
    cpdef Line step(self, Report report)
    cdef _resize(self, double length, Report report)
    cpdef reset(self)
    cpdef prepare(self, engine)
    cpdef bint sees_negative_curvature(self, double unit)
    cdef _joined(self, answer)
    cdef _temper(self, answer)
