"""The names that a modelling tool gave to variables and constraints."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

Names = Sequence[str] | None


class LazyNames(Sequence[str]):
    """Works a name out when a message needs it, since most solves need none."""

    def __init__(self, size: int, name_of: Callable[[int], str]) -> None:
        self._indices, self._name_of = range(size), name_of

    def __len__(self) -> int:
        return len(self._indices)

    def __getitem__(self, index: Any) -> Any:
        chosen = self._indices[index]
        return list(map(self._name_of, chosen)) if isinstance(chosen, range) else self._name_of(chosen)


def names_in(owner: Any, attribute: str, size: int) -> Names:
    """An object written for cyipopt may mean anything by the attribute, so only what fits is taken."""
    names = getattr(owner, attribute, None)
    if names is None:
        return None
    return names if isinstance(names, list | tuple | LazyNames) and len(names) == size else None
