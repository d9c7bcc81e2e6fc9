# C types for dispatch.py, which is compiled.
from .context cimport Context

cpdef str choose(options, source, Context context)
