# C types for patterns.py, which is compiled. Every attribute of its classes must be listed here.
cimport cython

from nlp._front.copyable cimport Copyable

from . cimport _scan

cpdef tuple declared(name, structure)
cdef _indices(given)


@cython.final
cdef class Pattern(Copyable):
    cdef public object name, shape, rows, cols, _triangles, _keys, _places, _last_keys, _last_places
    cdef public bint symmetric, learned, direct

    cpdef declare(self, structure)
