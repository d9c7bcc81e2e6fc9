# C types for feasibility.py, which is compiled. Every attribute of its classes must be listed here.
cimport cython

from linalg._augmented.blocks cimport Blocks
from linalg._augmented.factor cimport ReducedFactor
from linalg._augmented.saddle cimport SaddleFactors

from .line cimport Candidate, Line
from .merit cimport Merit
from .report cimport Report
from .search cimport Search
from .state cimport State
from .trial cimport Trial

cdef double ARMIJO, BLOCKED, PROJECTED_SHARE, OVERLONG, LONG, DAMPED_LENGTH
cdef long BACKTRACKS, DAMPED_ROOT_STEPS


@cython.final
cdef class FeasibilitySteps:
    cdef Merit merit
    cdef SaddleFactors pencil
    cdef Blocks blocks
    cdef Search search
    cdef Trial trial
    cdef public double damping
    cdef long _damped_root_steps

    cpdef Report damped_step(self)
    cdef ReducedFactor _factor(self, weights)
