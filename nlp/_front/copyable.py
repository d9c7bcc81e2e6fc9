"""Copies and pickles of compiled classes, in the format of plain ones."""

from __future__ import annotations

from types import GetSetDescriptorType
from typing import Any


class Copyable:
    """The state is a dict by name, so a pickle outlives a new attribute. A subclass's must all be public."""

    def __getstate__(self) -> dict[str, Any]:
        state = dict(getattr(self, "__dict__", {}))
        for cls in type(self).__mro__:
            for name, member in vars(cls).items():
                if isinstance(member, GetSetDescriptorType) and not name.startswith("__"):
                    state[name] = getattr(self, name)
        return state

    def __setstate__(self, state: dict[str, Any] | tuple[None, dict[str, Any]]) -> None:
        """The pair is from a release in which the class had slots."""
        for name, value in (state[1] if isinstance(state, tuple) else state).items():
            setattr(self, name, value)
