"""The command's JSON."""

from __future__ import annotations

import json
import math
import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, redirect_stdout
from typing import Any

import numpy as np

from nlp._version import __version__

#: Rises when a key is removed or changes its meaning, not when one is added.
FORMAT_VERSION = 1


def print_json(fields: Mapping[str, Any]) -> None:
    document = {"format_version": FORMAT_VERSION, "allshift_version": __version__, **fields}
    print(json.dumps(_plain(document), allow_nan=False), flush=True)


@contextmanager
def output_to_stderr() -> Iterator[None]:
    """Keep whatever a model prints, from Python or from a child process, out of the JSON."""
    print(end="", flush=True)
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        print(end="", flush=True)
        os.dup2(saved, 1)
        os.close(saved)


def _plain(value: Any) -> Any:
    """The value in JSON's types, which have no NaN or infinity."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(entry) for entry in value]
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    return None if isinstance(value, float) and not math.isfinite(value) else value
