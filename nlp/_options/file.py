"""Reads an option file in Ipopt's format: a name and a value, with # starting a comment."""

from __future__ import annotations

import codecs
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from nlp._options import from_text
from nlp._options.values import OptionError

_TOKEN = re.compile(r""""(?P<quoted>[^"]*)"|(?P<comment>#.*)|(?P<plain>[^\s="#]+)|(?P<unclosed>")""")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_options(path: str, notices: list[str]) -> dict[str, Any]:
    """The checked values in a file. As in Ipopt, the first of two settings of one option stands."""
    values: dict[str, Any] = {}
    tokens = _tokens(path)
    for line, word in tokens:
        name = word.lower()
        _, text = next(tokens, (line, None))
        try:
            if text is None:
                raise OptionError(f"{word!r} has no value after it")
            value = from_text(name, text)
        except OptionError as error:
            raise OptionError(f"{path}, line {line}: {error}") from None
        if values.setdefault(name, value) != value:
            notices.append(f"{path}, line {line} sets {name} again; the first value stands.")
    return values


def _tokens(path: str) -> Iterator[tuple[int, str]]:
    for number, line in enumerate(re.split(r"\r\n|\r|\n", _text(path)), 1):
        for match in _TOKEN.finditer(line):
            if match.lastgroup == "unclosed":
                raise OptionError(f"{path}, line {number}: a quotation mark is not closed")
            if match.lastgroup in ("quoted", "plain"):
                if "\N{REPLACEMENT CHARACTER}" in match[0] or "\0" in match[0]:
                    raise OptionError(f"{path}, line {number}: not readable text; save the file as UTF-8")
                yield number, match[match.lastgroup]


def _text(path: str) -> str:
    try:
        data = Path(path).read_bytes()
    except OSError as error:
        raise OptionError(f"cannot read the option file {path}: {error.strerror}") from None
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    # Stray bytes do no harm in comments. Joined files have marks in the middle, and DOS ends one with ^Z.
    return data.decode(encoding, errors="replace").replace("\ufeff", "").rstrip("\x1a")
