# C types for _more_sorensen.py, which is compiled. Every attribute of its classes must be listed here.
cimport cython

from ._shift cimport Memory

cdef double INFINITY, EPSILON, LARGEST_SHIFT, _FIRST_FALL, _CAUTIOUS_FALL
cdef long _MAX_ITER


cdef class SecularNewton:
    cdef public object settings
    cdef object _shift, _callback, _pencil, _g
    cdef tuple _point
    cdef Memory _memory
    cdef double _tolerance, _definite, _pole, _fall, _lower, _upper

    cdef bint _is_stuck(self, double sigma, double proposal)
    cdef double _first_shift(self, double radius)
    cdef double _positive_guess(self, double radius)
    cdef double _after_failure(self, double sigma, failures, double radius)

    @cython.locals(sigma=double, norm=double, descent=double, scale=double, xw=double, ww=double)
    cdef tuple _advance(self, factor, double radius)

    @cython.locals(sigma=double, norm=double, descent=double, gap=double, least_gap=double)
    cdef tuple _from_inside(self, factor, w, double newton, double radius, step)

    @cython.locals(size=double, quotient=double, residual=double)
    cdef tuple _inverse_iteration(self, factor, start)

    @cython.locals(sigma=double, norm=double, descent=double, length=double)
    cdef _along(self, z, double zz, double gap, double radius, other)
    cdef _finish(self, step, double radius, iterations)
