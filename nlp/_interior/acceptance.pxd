# C types for acceptance.py, which is compiled. Every attribute of its classes must be listed here.
cimport cython

from .filter cimport Filter
from .form cimport Iterate
from .line cimport Candidate
from .merit cimport Merit
from .state cimport State

cdef double ROUNDING, LEAST_RATIO, MOST_NONLINEARITY, MOST_NOISE


@cython.final
cdef class Acceptance:
    cdef State state
    cdef Merit merit
    cdef readonly Filter filter
    cdef readonly double decrease, ratio
    cdef readonly bint has_rows, for_feasibility
    cdef bint _limits_nonlinearity
    cdef double _noise
    cdef long _probed_at

    cdef double _objective_size(self)
    cpdef double rounding(self)
    cpdef bint blames_noise(self, Candidate rejected)
    cdef bint _linear_enough(self, Candidate candidate)
    cdef bint _filtered(self, Candidate candidate)
    cdef (double, double, double) _changes(self, Candidate candidate)
    cdef double _flexible_decrease(self, Candidate candidate)
    cdef bint _decreases_merit(self, Candidate candidate)
