"""The result of a solve: cyipopt's dict, with a summary for terminals and notebooks."""

from __future__ import annotations

import textwrap
from typing import Any

import numpy as np

from nlp._front.messages import WORDINGS

_USUAL = (
    "status",
    "status_msg",
    "algorithm",
    "iter_count",
    "obj_val",
    "x",
    "g",
    "mult_g",
    "mult_x_L",
    "mult_x_U",
    "counts",
)


class Info(dict[str, Any]):
    """A plain dict in all but how it is shown."""

    __slots__ = ()

    def __repr__(self) -> str:
        if not self._whole():
            return super().__repr__()
        rows = self._rows()
        width = max(len(key) for key, _ in rows)
        lines = (
            textwrap.fill(
                text, 100, initial_indent=f"  {key:>{width}}: ", subsequent_indent=" " * (width + 4)
            )
            for key, text in rows
        )
        return "\n".join([self._heading(), *lines])

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(repr(self))

    def _repr_html_(self) -> str | None:
        import html

        if not self._whole():
            return None
        colour = {0: "#2e9e44", 1: "#c98a00"}.get(self["status"], "#d9453d")
        rows = "".join(
            f'<tr><th style="text-align:right">{html.escape(key)}</th>'
            f'<td style="text-align:left"><code>{html.escape(text)}</code></td></tr>'
            for key, text in self._rows()
        )
        style = f"caption-side:top;text-align:left;font-weight:bold;color:{colour}"
        return f'<table><caption style="{style}">{html.escape(self._heading())}</caption>{rows}</table>'

    def _whole(self) -> bool:
        return all(key in self for key in _USUAL) and self["status"] in WORDINGS

    def _heading(self) -> str:
        count = self["iter_count"]
        iterations = f"{count} iteration{'' if count == 1 else 's'}"
        return f"{WORDINGS[self['status']].label.capitalize()} after {iterations}"

    def _rows(self) -> list[tuple[str, str]]:
        keys = [*_USUAL, *(key for key in self if key not in _USUAL)]
        return [(str(key), _shown(self[key])) for key in keys]


def _shown(value: Any) -> str:
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    if isinstance(value, float):
        return f"{value:.10g}"
    if isinstance(value, dict):
        return ", ".join(f"{key} {entry}" for key, entry in value.items() if np.any(entry)) or "none"
    if isinstance(value, np.ndarray) and value.ndim == 1 and value.dtype.kind == "f":
        if value.size <= 8:
            return f"[{', '.join(f'{entry:.7g}' for entry in value)}]"
        return f"{_shown(value[:3])[:-1]}, ..., {_shown(value[-3:])[1:]} ({value.size:,} entries)"
    return str(value)
