"""Nonlinear programming, with the interfaces of cyipopt and SciPy.

Start with `minimize` for functions in SciPy's form, or with `solve` or `Problem` for cyipopt's callbacks.

Attributes
----------
INF : int
    10**19. A lower bound at or below -INF is absent, as is an upper bound at or above INF.
IPOPT_VERSION : tuple of int
    The release of Ipopt whose interface is followed, for scripts that test it before using a feature.
STATUS_MESSAGES : dict
    For each status number, its general message as bytes. A result's message may add the cause.
problem : type
    The name of `Problem` before cyipopt 1.0.
"""

import importlib as _importlib
import typing as _typing

from linalg._library import load as _load

_load("nlp")

from nlp._front.log import set_logging_level
from nlp._front.messages import STATUS_MESSAGES
from nlp._front.problem import Problem, solve
from nlp._model import CyIpoptEvaluationError
from nlp._version import __version__ as __version__

if _typing.TYPE_CHECKING:
    from nlp._ampl import read_nl
    from nlp._casadi import from_casadi
    from nlp._compare import compare
    from nlp._jax import from_jax, to_jax
    from nlp._parallel import multistart, sweep
    from nlp._scipy.minimize import minimize
    from nlp._scipy.minimize_ipopt import IpoptProblemWrapper, minimize_ipopt
    from nlp._sensitivity import SensitivityWarning
    from nlp._standin.casadi import Opti as Opti
    from nlp._standin.casadi import nlpsol as nlpsol
    from nlp._standin.switch import register_pyomo, replace_ipopt

__all__ = [
    "INF",
    "IPOPT_VERSION",
    "STATUS_MESSAGES",
    "CyIpoptEvaluationError",
    "IpoptProblemWrapper",
    "Problem",
    "SensitivityWarning",
    "compare",
    "from_casadi",
    "from_jax",
    "minimize",
    "minimize_ipopt",
    "multistart",
    "problem",
    "read_nl",
    "register_pyomo",
    "replace_ipopt",
    "set_logging_level",
    "solve",
    "sweep",
    "to_jax",
]

INF = 10**19
IPOPT_VERSION = (3, 14, 15)
problem = Problem

#: Names whose modules are slow to import, and are loaded at first use.
_LAZY = {
    "IpoptProblemWrapper": "nlp._scipy.minimize_ipopt",
    "SensitivityWarning": "nlp._sensitivity",
    "compare": "nlp._compare",
    "from_casadi": "nlp._casadi",
    "from_jax": "nlp._jax",
    "minimize": "nlp._scipy.minimize",
    "minimize_ipopt": "nlp._scipy.minimize_ipopt",
    "multistart": "nlp._parallel",
    "read_nl": "nlp._ampl",
    "register_pyomo": "nlp._standin.switch",
    "replace_ipopt": "nlp._standin.switch",
    "sweep": "nlp._parallel",
    "to_jax": "nlp._jax",
}
#: These derive from CasADi's classes. They are left out of `__all__` and `dir`, which must work without it.
_WITH_CASADI = ("Opti", "nlpsol")

if not _typing.TYPE_CHECKING:

    def __getattr__(name: str) -> _typing.Any:
        if name in _WITH_CASADI:
            return getattr(_importlib.import_module("nlp._standin.switch").casadi_adapter(), name)
        if name not in _LAZY:
            raise AttributeError(f"module 'nlp' has no attribute {name!r}")
        value = globals()[name] = getattr(_importlib.import_module(_LAZY[name]), name)
        return value


def __dir__() -> list[str]:
    return sorted({*globals(), *_LAZY})
