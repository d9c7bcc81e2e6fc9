# C types for regularized.py, which is compiled. Every attribute of its classes must be listed here.
cimport cython

from .analysis cimport Analysis
from .kernel cimport Kernel
from .matrix cimport Matrix

cdef double INFINITY, TARGET_ERROR, PIVOTING_ERROR


@cython.final
cdef class RegularizedLDL:
    cdef readonly Analysis analysis
    cdef readonly object factor_flops, factor_nonzeros
    cdef readonly Matrix matrix
    cdef readonly Kernel held
    cdef readonly tuple inertia
    cdef readonly long level
    cdef public object checkpoint
    cdef public bint strict
    cdef public long fallbacks
    cdef public double bearable_error, pivoting_error
    cdef list _kernels
    cdef bint _busy

    @cython.locals(other=RegularizedLDL)
    cpdef RegularizedLDL twin(self)
    cpdef tuple factor(self, values, bint stop_early)
    cpdef bint inertia_is_certain(self)
    cdef _start(self, Analysis analysis, checkpoint, double pivoting_error)
    cdef bint has_inertia(self, long positive, long negative)
    cdef _occupy(self)
    cdef bint _is_accurate(self, double error)
    cdef tuple _settled(self, long positive, long negative, long zero)

    @cython.locals(positive=long, negative=long, zero=long, kernel=Kernel)
    cdef tuple _factor_from(self, long level, bint stop_early)
