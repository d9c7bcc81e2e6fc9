"""Reads options from dicts. Python's search of the classes, new for each name, would slow a first solve."""

from cpython.dict cimport PyDict_GetItemWithError
from cpython.object cimport PyObject, PyObject_GenericGetAttr


cdef extern from "Python.h":
    dict PyObject_GenericGetDict(object, void*)


#: By name. Declaring an option adds to it.
DEFAULTS = {}
cdef dict defaults = DEFAULTS


cdef class Values:
    """A user's values are the attributes of an instance of a Python subclass."""

    def __getattribute__(self, name):
        cdef dict own = PyObject_GenericGetDict(self, NULL)
        cdef PyObject* found = PyDict_GetItemWithError(own, name)
        if found == NULL:
            found = PyDict_GetItemWithError(defaults, name)
        return PyObject_GenericGetAttr(self, name) if found == NULL else <object>found

    def __getstate__(self):
        return PyObject_GenericGetDict(self, NULL)

    def given(self, name):
        """Whether the user set this option."""
        return name in PyObject_GenericGetDict(self, NULL)
