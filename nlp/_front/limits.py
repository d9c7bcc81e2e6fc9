"""The time limits. This module is not compiled: entering a Python function is what lets Ctrl-C in."""

from __future__ import annotations

import time

from linalg._types import Checkpoint
from nlp._status import Status, Stop


def no_limit() -> None:
    """The checkpoint without a time limit."""


def checkpoint_for(wall: float, processor: float) -> Checkpoint:
    """A function that raises `Stop` once either of these seconds have passed from now."""
    wall_end, processor_end = time.perf_counter() + wall, time.process_time() + processor

    def checkpoint() -> None:
        if time.perf_counter() > wall_end:
            raise Stop(Status.WALL_TIME_LIMIT, f"the limit was {wall:g} s")
        if processor < 1e20 and time.process_time() > processor_end:
            raise Stop(Status.CPU_TIME_LIMIT, f"the limit was {processor:g} s")

    return checkpoint
