# C types for scaling.py, which is compiled.
from .barrier cimport Barrier
from .state cimport State

cdef double FLAT_OBJECTIVE, FLAT_ROW, FLAT_WITHOUT_HESSIAN, OUTGROWN, HIDDEN, SHRUNK, WIDE_SIZES

cpdef apply_given(State state)
cpdef apply_automatic(State state)
cpdef bint start_shows_units(State state)
cpdef bint follow_derivatives(State state, Barrier barrier)
