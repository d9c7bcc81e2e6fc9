"""The trust-region subproblem and its engines."""

import importlib as _importlib
import typing as _typing

from linalg._library import load as _load
from linalg._pencil import Pencil

_load("trsub")

from trsub._engine import Engine, Settings, Step
from trsub._progress import Progress
from trsub._registry import names as engines
from trsub._registry import register
from trsub._solve import Result, solve

if _typing.TYPE_CHECKING:
    from trsub._recording import Recording, Subproblem
    from trsub._replay import Replayed, replay

__all__ = [
    "Engine",
    "Pencil",
    "Progress",
    "Recording",
    "Replayed",
    "Result",
    "Settings",
    "Step",
    "Subproblem",
    "engines",
    "register",
    "replay",
    "solve",
]

#: Names that a solve does not need, and that are loaded at first use.
_LAZY = {
    "Recording": "trsub._recording",
    "Subproblem": "trsub._recording",
    "Replayed": "trsub._replay",
    "replay": "trsub._replay",
}

if not _typing.TYPE_CHECKING:

    def __getattr__(name: str) -> _typing.Any:
        if name not in _LAZY:
            raise AttributeError(f"module 'trsub' has no attribute {name!r}")
        return getattr(_importlib.import_module(_LAZY[name]), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *_LAZY})
