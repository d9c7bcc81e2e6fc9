# C types for callbacks.py, which is compiled. Every attribute of its classes must be listed here.
cimport cython

from nlp._front.copyable cimport Copyable
from nlp._model cimport Figures, Model

from . cimport names, patterns
from .context cimport Context
from .inputs cimport Sides
from .patterns cimport Pattern

cdef object ndarray


@cython.final
cdef class Callbacks(Copyable):
    cdef public object _objective, _gradient, _constraints, _jacobian, _hessian, _hessian_vector
    cdef public object _jacobian_structure, _hessian_structure, intermediate, parameter_derivatives, progress
    cdef public tuple _structures
    cdef public Py_ssize_t _n, _m
    cdef public Context _context
    cdef public Pattern _jacobian_pattern, _hessian_pattern
    cdef public bint second_order, _hessian_waits

    cdef _call_intermediate(self, Figures p, count)

    @cython.locals(model=Model)
    cpdef Model model(self, options, x, algorithm)
    cdef _keep_call_order(self, Model model, options)
    cdef tuple _ask_structures(self)
    cdef _add_jacobian(self, Model model, options, x)
    cdef _add_hessian(self, Model model, x)


cdef _callback(owner, str name, bint required=*)
cdef _ask(str name, callback)
