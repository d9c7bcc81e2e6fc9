# C types for trial.py, which is compiled. Every attribute of its classes must be listed here.
cimport cython

from linalg._augmented.factor cimport ReducedFactor
from linalg._augmented.saddle cimport SaddleFactors

from .acceptance cimport Acceptance
from .form cimport Iterate
from .line cimport Candidate, Line
from .merit cimport Merit
from .report cimport Report
from .state cimport State

cdef double ROUNDING, SAFE_PENALTY, SLIGHT_VIOLATION, LEAST_BOUNDARY_FRACTION, LONGEST_CORRECTION
cdef double UNDERSHOOT
cdef long MOST_DOUBLINGS


@cython.final
cdef class Trial:
    cdef readonly State state
    cdef readonly Merit merit
    cdef readonly Acceptance acceptance
    cdef readonly SaddleFactors pencil
    cdef readonly bint has_rows

    @cython.locals(attempt=long)
    cpdef Line follow(self, step, ReducedFactor factor, test, long backtracks, Report report)
    cdef _describe(self, Line line, Report report)
    cdef double _fraction(self)
    cdef bint _take(self, Candidate candidate, double alpha, double dual_alpha)
    cdef bint _correct(self, Candidate rejected, ReducedFactor factor, test, Report report)
    cdef Candidate _extend(self, Candidate best, Report report)
