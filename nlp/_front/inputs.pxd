# C types for inputs.py, which is compiled. Every attribute of its classes must be listed here.
cimport cython

from nlp._front.copyable cimport Copyable

from . cimport _scan

cpdef vector(name, given, Py_ssize_t size)
cpdef side(name, given, Py_ssize_t size, double absent)
cpdef require_finite(name, values, names)


@cython.final
cdef class Sides(Copyable):
    cdef public object lower, upper, given
    cdef public Py_ssize_t bad, bounded, equal
