# C types for entry.py, which is compiled.
from nlp._model cimport Start

from . cimport inputs
from .callbacks cimport Callbacks
from .context cimport Context
from .driver cimport Driver
from .inputs cimport Sides

cdef double INFINITY

cpdef Callbacks callbacks_of(Driver driver)
cpdef replace_bounds(Driver driver, lb, ub, cl, cu)
cpdef solve_from(Driver driver, x, lagrange, zl, zu, warm_start)
cpdef Start start_from(info, x, n, m)
cdef _count(str name, given, long least)
cdef bint _given(multipliers)
cdef Sides _replaced(Sides sides, str lower_name, lower, str upper_name, upper)
