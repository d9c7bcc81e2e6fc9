# C types for _shift.py, which is compiled. Every attribute of its classes must be listed here.
cimport cython


@cython.final
cdef class Memory:
    cdef public object inside, vector
    cdef public double multiplier, radius, pole, peak
    cdef object _rng, _seed

    cpdef fit(self, pencil)
    cpdef note(self, double multiplier, double radius, double pole)
    cpdef double guess(self, pencil, g, double radius, double safety)
