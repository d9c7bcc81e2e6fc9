"""Many independent solves, on local processes or on any `concurrent.futures.Executor`."""

from nlp._parallel.multistart import multistart
from nlp._parallel.sweep import sweep

__all__ = ["multistart", "sweep"]
