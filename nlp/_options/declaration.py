"""How an option is declared: once, with its type, default and meaning."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, ClassVar, TypeVar

from nlp._options.lookup import DEFAULTS, Values

T = TypeVar("T")


@dataclass
class Option:
    """The type is that of the default. A bool option also takes Ipopt's "yes" and "no"."""

    default: Any
    meaning: str
    choices: tuple[str, ...] = ()
    at_least: float = -math.inf
    above: float = -math.inf
    at_most: float = math.inf


def option(default: T, meaning: str, **limits: Any) -> T:
    """Declare an option in the body of an `OptionGroup`."""
    declared: Any = Option(default, meaning, **limits)
    return declared


class OptionGroup(Values):
    """Defaults live on the class and a user's values on the instance, so making one costs nothing."""

    declared: ClassVar[dict[str, Option]] = {}

    def __init_subclass__(cls) -> None:
        own = {name: value for name, value in vars(cls).items() if isinstance(value, Option)}
        inherited = {name: value for base in cls.__bases__ for name, value in vars(base)["declared"].items()}
        cls.declared = inherited | own
        for name, value in own.items():
            setattr(cls, name, value.default)
            DEFAULTS[name] = value.default
