# C types for driver.py, which is compiled. Every attribute of its classes must be listed here.
cimport cython

from nlp._front.copyable cimport Copyable
from nlp._model cimport Model, Outcome, Point, Start
from nlp._options cimport file

from . cimport dispatch, inputs, result
from .context cimport Context
from .inputs cimport Sides

cdef double INFINITY


cdef class Driver(Copyable):
    cdef public object source, options, scaling, make_log, method, info
    cdef public object _algorithm, _built_for, _infinities, _said, _log, _observer
    cdef public Context context
    cdef public Model model
    cdef public double obj_scaling, sense
    cdef public bint solving
    cdef public long _earlier, _reported

    @cython.locals(outcome=Outcome)
    cpdef solve(self, Start start, bint warm, observer)

    @cython.locals(outcome=Outcome, model=Model)
    cpdef Outcome _run(self, Start start, options, log, observer)

    @cython.locals(model=Model)
    cpdef tuple _prepare(self, options, x)
    cdef Start _checked_start(self, Start start, bint warm, options)
    cdef _scale(self, Model model, options)
    cdef _announce(self, options, log)

    @cython.locals(count=long)
    cdef _report(self, progress, long own_count)
