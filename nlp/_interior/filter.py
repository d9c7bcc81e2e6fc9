"""The filter on the violation and the barrier objective (Waechter and Biegler 2006, 2.3)."""

from __future__ import annotations

from nlp._interior.form import Iterate
from nlp._interior.state import State

LENGTH = 10
#: A step that multiplies |r| by EXCURSION is an excursion. If the next step undoes half its decrease of f,
#: the ceiling falls to LOWERED_CEILING times that |r|. This breaks two-step cycles.
EXCURSION, LOWERED_CEILING = 10.0, 0.3


class Filter:
    """Pairs (|r|, phi) that a point must beat in one or the other, and a ceiling on |r|.

    The two parts of phi are stored apart, so the pairs stay valid when tau changes.
    """

    def __init__(self, state: State) -> None:
        self.state = state
        first = max(1.0, state.merit.current.violation)
        #: Below a violation of `small` only phi counts, and above `ceiling` nothing passes.
        self.small, self.ceiling = 1e-4 * first, 1e4 * first
        self.clear()

    def clear(self) -> None:
        self._entries: list[tuple[float, float, float]] = []
        #: What f gained by the last step, if that was an excursion.
        self._excursion_gain = 0.0

    def add(self, point: Iterate) -> None:
        self._entries.append((point.violation, point.objective, point.log_barrier))
        if len(self._entries) > LENGTH:
            del self._entries[0]

    def note_step(self, old: Iterate, new: Iterate) -> None:
        """Lower the ceiling after an excursion half of whose gain the next step gives back."""
        gain = self.state.form.obj_scale * (old.objective - new.objective)
        if -gain > 0.5 * self._excursion_gain > 0:
            self.ceiling = max(LOWERED_CEILING * old.violation, 1.5 * new.violation)
        excursion = new.violation > max(EXCURSION * old.violation, 100 * self.small)
        self._excursion_gain = gain if excursion else 0.0

    def admits(self, point: Iterate, rounding: float, r_rounding: float) -> bool:
        """The last two arguments are the errors to expect in phi and |r|."""
        merit, scale = self.state.merit, self.state.form.obj_scale
        old: float
        objective: float
        logs: float
        for old, objective, logs in self._entries:
            if point.violation > (1 - 1e-5) * old + r_rounding and (
                scale * (point.objective - objective) + merit.tau * (point.log_barrier - logs)
                > rounding - 1e-8 * old
            ):
                return False
        return point.violation <= max(self.ceiling, merit.current.violation, r_rounding)
