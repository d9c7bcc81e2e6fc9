cpdef filled(Py_ssize_t size, double value)
cpdef float_copy(given)
cpdef index_copy(given)
cpdef tuple tidy_bounds(lower, upper, double least, double most)
cpdef Py_ssize_t first_not_finite(values) except -2
cpdef tuple scan_pattern(rows, cols, Py_ssize_t height, Py_ssize_t width)
