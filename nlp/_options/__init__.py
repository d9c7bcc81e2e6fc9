"""Every option of every method."""

from __future__ import annotations

from typing import Any

from nlp._options.common import CommonOptions
from nlp._options.declaration import Option
from nlp._options.front import FrontOptions
from nlp._options.interior import InteriorOptions
from nlp._options.ipopt import PREFIXES, WITHOUT_EFFECT
from nlp._options.lbfgs import LbfgsOptions
from nlp._options.study import StudyOptions
from nlp._options.values import OptionError, checked, nearest, parsed


class Options(CommonOptions, FrontOptions, InteriorOptions, LbfgsOptions, StudyOptions):
    """The values for one problem. Those without effect are kept too, so that the log can name them."""

    def set(self, name: str | bytes, value: Any) -> None:
        """Check and store one value, or raise `OptionError`."""
        declaration = self.declared.get(name) if type(name) is str else None
        if declaration is None:
            name, declaration = _look_up(name)
        assert isinstance(name, str)
        self.__dict__[name] = value if declaration is None else checked(name, declaration, value)

    def copy(self) -> Options:
        twin = Options()
        twin.__dict__.update(self.__dict__)
        return twin

    def scales_automatically(self) -> bool:
        return self.nlp_scaling_method not in ("none", "user-scaling")

    def without_effect(self) -> list[str]:
        """The Ipopt options that were set and mean nothing here."""
        return [name for name in self.__dict__ if name not in self.declared]


def from_text(name: str, text: str) -> Any:
    """The checked value of an option as written in a file or on a command line."""
    name, declaration = _look_up(name)
    return text if declaration is None else checked(name, declaration, parsed(name, declaration, text))


def takes_any_text(name: str) -> bool:
    """Whether an option's value is a path or the like, and not a number or one of some words."""
    declaration = Options.declared.get(name) or WITHOUT_EFFECT.get(name)
    if declaration is None or name == "engine":
        return False
    return isinstance(declaration.default, str) and not declaration.choices


def _look_up(given: Any) -> tuple[str, Option | None]:
    """The proper name and its declaration, which is None where any value will do."""
    name = given.decode(errors="replace") if isinstance(given, bytes) else given
    if not isinstance(name, str):
        raise OptionError(f"an option's name must be a string, not {given!r}")
    name = name.lower()
    declaration = Options.declared.get(name) or WITHOUT_EFFECT.get(name)
    if declaration is None and not name.startswith(PREFIXES):
        raise OptionError(f"unknown option {name!r}{nearest(name, [*Options.declared, *WITHOUT_EFFECT])}")
    return name, declaration
