# C types for restoration.py, which is compiled. Every attribute of its classes must be listed here.
cimport cython

from .barrier cimport Barrier
from .feasibility cimport FeasibilitySteps
from .merit cimport Merit
from .penalty cimport Penalty
from .report cimport Report
from .search cimport Search
from .state cimport State
from .termination cimport Termination

cdef double ROOT_REGULARISATION, STATIONARY, JAMMED, UNDAMPED_RISE, SLOW, QUICK
cdef long MOST_IDLE_ROOT_STEPS, JAMMED_IDLE, MOST_IDLE_UNDAMPED, MOST_IDLE_WHEN_FEASIBLE


@cython.final
cdef class Restoration:
    cdef State state
    cdef Merit merit
    cdef Termination termination
    cdef Barrier barrier
    cdef Penalty penalty
    cdef Search search
    cdef FeasibilitySteps _steps
    cdef object _order
    cdef double _target, _least
    cdef long _idle
    cdef bint _undamped

    cpdef enter_for_root(self, bint undamped)
    cpdef update(self, bint stalled)
    cpdef Report step(self)
    cpdef bint leave_if_done(self)
    cdef _enter(self, double target)
    cdef _hold_root_parameters(self)
    cdef _weigh_violation(self)
    cdef Report _step(self)
    cdef bint _leave_at_root(self)
    cdef _leave(self)
