# C types for _counts.py, which is compiled. Every attribute of its classes must be listed here.
# A dataclass takes the order of its fields from this file.

cdef class Counts:
    cdef public Py_ssize_t h_products
    cdef public Py_ssize_t m_products
    cdef public Py_ssize_t m_solves
    cdef public Py_ssize_t factors
    cdef public Py_ssize_t m_factors
    cdef public Py_ssize_t solves
    cdef public Py_ssize_t preconditioners
    cdef public Py_ssize_t preconditioner_solves
    cdef public Py_ssize_t fallbacks
    cdef public Py_ssize_t engine_calls
    cdef public Py_ssize_t inner_iterations
    cdef public Py_ssize_t inner_failures
    cdef public Py_ssize_t refused_factors
