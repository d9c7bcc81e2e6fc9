# C types for names.py, which is compiled.

cpdef names_in(owner, attribute, size)
