"""Checks a value against its declaration."""

from __future__ import annotations

import math
import numbers
import os
from collections.abc import Sequence
from typing import Any

import numpy as np

from nlp._options.declaration import Option

_SWITCH = {
    "yes": True,
    "no": False,
    "true": True,
    "false": False,
    "on": True,
    "off": False,
    "1": True,
    "0": False,
}


class OptionError(TypeError, ValueError):
    """An unknown option or a bad value. cyipopt raises TypeError for these, and SciPy ValueError."""


def checked(name: str, declaration: Option, value: Any) -> Any:
    """The value in the type of the option's default."""
    kind = type(declaration.default)
    if type(value) not in (int, float, str):
        value = _plain(value)
    if kind is bool:
        switch = _SWITCH.get(str(value).lower())
        if switch is not None:
            return switch
    elif kind is str:
        if isinstance(value, str):
            return _word(name, declaration, value)
        if isinstance(value, os.PathLike):
            return _word(name, declaration, os.fspath(value))
        if name == "preconditioner" and hasattr(value, "matvec"):
            return value
    elif (
        (type(value) is kind or isinstance(value, numbers.Real))
        and declaration.at_least <= value <= declaration.at_most
        and (value > declaration.above or declaration.above == -math.inf)
        and (kind is float or value % 1 == 0)
    ):
        return kind(value)
    raise OptionError(f"option {name} takes {allowed(declaration)}, not {value!r}")


def _plain(value: Any) -> Any:
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    return value.item() if isinstance(value, (np.generic, np.ndarray)) and value.ndim == 0 else value


def parsed(name: str, declaration: Option, text: str) -> Any:
    """Text as the option's type. Numbers may have Fortran's exponent letter, as in 1d-8."""
    if type(declaration.default) not in (int, float):
        return text
    try:
        return float(text.lower().replace("d", "e").replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        raise OptionError(f"option {name} takes {allowed(declaration)}, not {text!r}") from None


def allowed(declaration: Option) -> str:
    """The values that an option takes, in words."""
    kind = type(declaration.default)
    if kind is bool:
        return "yes or no"
    if kind is str:
        return ", ".join(declaration.choices) or "a string"
    limits = ((">=", declaration.at_least), (">", declaration.above), ("<=", declaration.at_most))
    within = " and ".join(f"{sign} {limit:g}" for sign, limit in limits if math.isfinite(limit))
    return f"{'an integer' if kind is int else 'a number'} {within}".rstrip()


def spelt(value: object) -> str:
    """A value as it would be written in an option file."""
    return ("yes" if value else "no") if isinstance(value, bool) else str(value) or '""'


def nearest(word: str, known: Sequence[str]) -> str:
    """The end of a message that suggests what was meant, or nothing."""
    import difflib

    close = difflib.get_close_matches(word, known, n=1, cutoff=0.5)
    return f"; did you mean {close[0]!r}?" if close else ""


def _word(name: str, declaration: Option, word: str) -> str:
    choices: Sequence[str] = declaration.choices
    if name == "engine":
        from trsub._registry import names

        choices = names()
    if not choices or word in choices:
        return word
    if word.lower() in choices:
        return word.lower()
    raise OptionError(f"option {name} takes {', '.join(choices)}, not {word!r}{nearest(word, choices)}")
