# C types for starting.py, which is compiled.
from nlp._model cimport Start

from .state cimport State

cdef double NEAR_ROOT
cdef long BARRIER_WEIGHT

cpdef bint is_warm(Start start)
cpdef evaluate_start(State state, x, double push, double fraction)
cpdef bint has_no_objective(State state)
cpdef return_to_near_root(State state, x)
cpdef double bound_multiplier_size(State state)
cpdef cold_row_multipliers(State state)
cpdef warm_multipliers(State state, Start start)
cpdef centre_warm_start(State state, double tau)
