# C types for file.py, which is compiled.

cpdef with_file(options, notices)
