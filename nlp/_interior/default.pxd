# C types for default.py, which is compiled. Every attribute of its classes must be listed here.
from .merit cimport Merit
from .schedule cimport Schedule
from .search cimport Search
from .state cimport State
from .termination cimport Termination
from .trial cimport Trial


cdef class DefaultRules:
    cdef public State state
    cdef public Merit merit
    cdef public Termination termination
    cdef public Schedule schedule
    cdef public Search search
    cdef public object restoration
    cdef public long poor_steps, stalls, recentrings
    cdef public bint convex, warm
