"""The test problems of Hock and Schittkowski, as cyipopt problem objects with exact derivatives.

W. Hock and K. Schittkowski, Test Examples for Nonlinear Programming Codes, Lecture Notes in Economics and
Mathematical Systems 187, Springer, 1981. HS268 is from Schittkowski's sequel, volume 282, 1987. The forms
and the variants are CUTEst's, as S2MPJ (Gratton and Toint) gives them.
"""

from __future__ import annotations

import difflib
import re
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from hs_problems._problem import Problem

__all__ = ["load", "names"]


def names() -> list[str]:
    """The name of every problem, in the book's order."""
    from hs_problems._formulas import DEFINITIONS

    return list(DEFINITIONS)


def load(name: str) -> Problem:
    """A problem with cyipopt's callbacks and `name`, `n`, `m`, `x0`, `lb`, `ub`, `cl`, `cu` and `optimum`.

    Case and leading zeros do not matter: "hs071" is "HS71".
    """
    from hs_problems._problem import Problem

    if not isinstance(name, str):
        raise TypeError(f"a problem's name is a string such as 'HS71', not {name!r}")
    known = names()
    spelled = re.sub(r"^HS0+", "HS", name.upper())
    if spelled not in known:
        nearest = difflib.get_close_matches(re.sub(r"^(?=\d)", "HS", spelled), known)
        hint = f"; the nearest are {', '.join(nearest)}" if nearest else ""
        raise ValueError(f"no Hock-Schittkowski problem is named {name!r}{hint}")
    return Problem(spelled)
