"""The interface between the outer loop and a preset."""

from __future__ import annotations

from linalg._types import Count
from nlp._interior.report import Report
from nlp._model import Start


class Rules:
    """What a preset decides."""

    def begin(self, start: Start) -> None:
        """Set the first point and parameters."""
        raise NotImplementedError

    def update_parameters(self) -> str:
        """Class the iterate as O, M or F, act on it, and return that letter. Raises `Stop` if infeasible."""
        raise NotImplementedError

    def step(self) -> Report:
        """Move to a better point and evaluate its derivatives. Raises `Stop` if none can be found."""
        raise NotImplementedError

    def idle(self) -> Count:
        """The iterations since there was progress."""
        raise NotImplementedError

    def settle(self) -> None:
        """At a first-order point, take the parameters to their limits."""
        raise NotImplementedError

    def at_saddle(self) -> bool:
        """Whether a settled point has negative curvature along its active constraints."""
        raise NotImplementedError

    def leave_saddle(self) -> Report | None:
        """Step along that curvature. None if no step gives a decrease that rounding does not hide."""
        raise NotImplementedError
