# C types for result.py, which is compiled.
from nlp._model cimport Outcome

cpdef info_from(Outcome outcome)
