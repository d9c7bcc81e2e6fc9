"""The shared library that holds the compiled modules of a default solve, and the means to import them.

Apart, each would cost a load at start-up, and its own page faults in the first solve of a forked process.
With ALLSHIFT_INTERPRETED=1 in the environment, those that are written in Python come from their source.
"""

import os
import sys
from importlib import import_module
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
    def find_spec(self, name, path=None, target=None):
        if name not in MODULES:
            return None
        spec = ModuleSpec(name, ExtensionFileLoader(name, __file__), origin=__file__)
        spec.has_location = True
        return spec


def load(str package):
    """Import all of a package's modules that are here. Call it before the package imports any itself."""
    finder = Finder()
    # New lists, since another thread's import may be going through the old one.
    sys.meta_path = [finder, *sys.meta_path]
    try:
        for name in sorted(MODULES):
            if name.startswith(f"{package}."):
                import_module(name)
    finally:
        sys.meta_path = [other for other in sys.meta_path if other is not finder]
