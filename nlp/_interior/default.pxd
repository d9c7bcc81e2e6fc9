# C types for default.py, which is compiled. Every attribute of its classes must be listed here.
from nlp._model cimport Start

from . cimport scaling, starting, wide_start
from .barrier cimport Barrier
from .merit cimport Merit
from .penalty cimport Penalty
from .report cimport Report
from .restoration cimport Restoration
from .rules cimport Rules
from .search cimport Search
from .state cimport State
from .strategy cimport Strategy
from .termination cimport Termination
from .watchdog cimport Watchdog

cdef double LARGE_MULTIPLIER, SETTLED_STEP, SETTLED_GAP, SCATTERED_PUSH, SCATTERED_ENOUGH


cdef class DefaultRules(Rules):
    cdef State state
    cdef Merit merit
    cdef Termination termination
    cdef Barrier barrier
    cdef Penalty penalty
    cdef Watchdog watchdog
    cdef Search search
    cdef Strategy strategy
    cdef Restoration restoration
    cdef Report _last
    cdef bint _convex, _warm, _at_root

    cdef str _update(self, Report last)
    cdef Report _try_step(self)
    cdef double _begin_multipliers(self, Start start, bint seeks_root)
    cdef _refit_multipliers(self)
    cdef _look_for_solution(self)
    cpdef begin(self, Start start)
    cpdef str update_parameters(self)
    cpdef Report step(self)
    cpdef long idle(self)
    cpdef settle(self)
    cpdef bint at_saddle(self)
