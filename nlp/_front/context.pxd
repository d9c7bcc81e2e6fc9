# C types for context.py, which is compiled. Every attribute of its classes must be listed here.
cimport cython

from nlp._front.copyable cimport Copyable

from .inputs cimport Sides


@cython.final
cdef class Context(Copyable):
    cdef public Sides variables, rows
    cdef public object variable_names, constraint_names, checkpoint
    cdef public dict extra_calls
    cdef public list notices
