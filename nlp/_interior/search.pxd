# C types for search.py, which is compiled. Every attribute of its classes must be listed here.
cimport cython

from linalg._augmented.factor cimport ReducedFactor
from linalg._augmented.saddle cimport SaddleFactors

from .acceptance cimport Acceptance
from .barrier cimport Barrier
from .line cimport Line
from .merit cimport Merit
from .newton cimport Newton
from .region cimport Region
from .report cimport Report
from .state cimport State
from .strategy cimport Strategy
from .trial cimport Trial

cdef double SLIGHT_SHIFT, REAL_SHIFT, NEARLY_FEASIBLE, TIMID, REACH, SHORTEST_DRIFT
cdef long HUGE, FALLS_TO_CONVEX, BACKTRACKS, SHIFTED_BACKTRACKS, DEAR


@cython.final
cdef class Search:
    cdef State state
    cdef Merit merit
    cdef Barrier barrier
    cdef SaddleFactors pencil
    cdef readonly Trial trial
    cdef readonly Acceptance tests
    cdef readonly Newton newton
    cdef readonly Region region
    cdef Report _report
    cdef long _wait, _next_wait
    cdef bint _shifts, _line_search, _shifted, _nonconvex, _drifting

    cpdef Report step(self)
    cdef bint _factored_step(self)
    cdef bint _nonconvex_step(self)
    cdef bint _newton_step(self, ReducedFactor factor, double shift)
    cdef bint _follow(self, step, ReducedFactor factor, long backtracks)
    cdef _note_drift(self, Line line, double length)
    cdef bint _overreaches(self, ReducedFactor factor)
    cdef bint _region_step_instead(self, Line shifted)
    cdef bint _region_step(self)
    cdef bint _prepared_region_step(self)
