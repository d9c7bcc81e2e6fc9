"""What an engine reports after each iteration."""

from collections.abc import Callable
from typing import NamedTuple


class Progress(NamedTuple):
    """The engine's current estimate of the solution."""

    iteration: int
    multiplier: float
    value: float
    #: The size of (H + multiplier M) step + g, in the norm that the engine stops on.
    residual: float


Callback = Callable[[Progress], object]
