cdef class Scanner:
    cdef bytes data
    cdef const char* text
    cdef Py_ssize_t at, size, line, token_at, token_line
    cdef bint binary, swapped

    cdef int _copy(self, void* target, int count) except -1
    cdef int _start_token(self, str what) except -1
    cdef int _end_token(self, str what) except -1
    cdef int _unexpected(self, str what) except -1
    cdef double constant(self, int letter) except? -1
    cpdef bint finished(self) except -1
    cpdef int letter(self, str what) except -1
    cpdef int integer(self, str what) except? -1
    cpdef int index(self, str what, Py_ssize_t limit) except -1
    cpdef int count(self, str what) except -1
    cpdef double real(self, str what) except? -1
    cpdef int end_line(self) except -1
