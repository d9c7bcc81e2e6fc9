"""`allshift options`."""

from __future__ import annotations

import argparse
import shutil
import textwrap
from dataclasses import replace
from typing import Any

from nlp._cli.errors import UsageError
from nlp._cli.output import print_json
from nlp._options import Options
from nlp._options.declaration import Option
from nlp._options.ipopt import WITHOUT_EFFECT
from nlp._options.values import allowed, nearest
from trsub import _registry


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("word", nargs="?", default="", help="list only the options whose name holds this")
    parser.add_argument("--json", action="store_true", help="print the list as JSON")


def run(args: argparse.Namespace) -> int:
    word = args.word.lower()
    rows = [_row(name, option) for name, option in sorted(Options.declared.items()) if word in name]
    if not rows and word in WITHOUT_EFFECT:
        raise UsageError(f"{word} is an option of Ipopt's, which is accepted here and has no effect")
    if not rows:
        raise UsageError(f"no option's name holds {word!r}{nearest(word, list(Options.declared))}")
    if args.json:
        print_json({"options": rows})
        return 0
    width = max(40, min(shutil.get_terminal_size().columns, 100))
    for row in rows:
        print(f"{row['name']}={_as_typed(row['default'])}")
        text = f"{row['meaning']} Takes {row['takes']}."
        print(textwrap.indent(textwrap.fill(text, width - 4, break_on_hyphens=False), "    "))
    return 0


def _row(name: str, option: Option) -> dict[str, Any]:
    if name == "engine":
        option = replace(option, choices=tuple(_registry.names()))
    return {"name": name, "default": option.default, "takes": allowed(option), "meaning": option.meaning}


def _as_typed(value: object) -> str:
    return ("yes" if value else "no") if isinstance(value, bool) else str(value)
