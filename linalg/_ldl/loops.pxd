cdef extern from "loops.h" nogil:
    const double NOISE, BIAS, FLOOR
    double subtract_columns(
        double* y, double* b, double* a, Py_ssize_t ld, double* x, Py_ssize_t step, Py_ssize_t rows, int cols
    )
    void subtract_dots(double* x, double* a, Py_ssize_t ld, double* y, Py_ssize_t rows, int cols)
    double largest_magnitude(double* x, Py_ssize_t count)
    void scale_column(double* l, double* summed, double* w, double inverse, Py_ssize_t count)
    void scale_pair(
        double* l, double* summed, double* w, Py_ssize_t ld, double e11, double e21, double e22,
        Py_ssize_t count
    )
