"""Problems that were not written for allshift, by name and in sets."""

from __future__ import annotations

import importlib
from pathlib import Path
from typing import Any


def load(name: str) -> Any:
    """A problem object with data. CUTEst's names are in capitals, and the scalable families' are not."""
    return importlib.import_module(".large" if name[0].islower() else ".cutest", __name__).load(name)


def names(spec: str) -> list[str]:
    """The problems of a set under sets/, of a file of names, or named between commas."""
    for path in (Path(__file__).parent / "sets" / f"{spec}.txt", Path(spec)):
        if path.is_file():
            return path.read_text().split()
    return spec.split(",")
