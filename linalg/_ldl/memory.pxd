# C types for memory.py, which is compiled.

cpdef require_memory(double size, double slack=*)
