"""The one shared library that holds all the compiled modules, and the finder that lets them be imported.

Apart, each would cost a load at start-up, and its own page faults in the first solve of a forked process.
With ALLSHIFT_INTERPRETED=1 in the environment, those that are written in Python come from their source.
"""

import os
import sys
from importlib.machinery import ExtensionFileLoader, ModuleSpec


cdef extern from *:
    """extern const char *allshift_modules, *allshift_optional;"""
    # Names separated by spaces, which setup.py writes. No kernel depends on the C types of an optional one.
    const char* allshift_modules
    const char* allshift_optional


INTERPRETED = os.environ.get("ALLSHIFT_INTERPRETED") == "1"
MODULES = frozenset(allshift_modules.decode().split())
if INTERPRETED:
    MODULES -= frozenset(allshift_optional.decode().split())


class Finder:
    """Answers for `MODULES`, and leaves every other import alone."""

    @staticmethod
    def find_spec(name, path=None, target=None):
        if name not in MODULES:
            return None
        spec = ModuleSpec(name, ExtensionFileLoader(name, __file__), origin=__file__)
        spec.has_location = True
        return spec


sys.meta_path.insert(0, Finder)
