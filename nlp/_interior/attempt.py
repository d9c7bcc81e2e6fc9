"""The outer loop (Guldemond 2023, Algorithm 5.4), run from one start under one set of rules."""

from __future__ import annotations

from linalg._types import Checkpoint
from nlp._interior.divergence import Divergence
from nlp._interior.progress import InteriorProgress
from nlp._interior.report import Report
from nlp._interior.rules import Rules
from nlp._interior.state import State
from nlp._interior.termination import Termination
from nlp._model import Monitor, Point
from nlp._status import Status

#: After these the point is the last one, which the status describes. After any other it is the best.
_ENDS_AT_LAST_POINT = frozenset(Status) - {
    Status.ITERATION_LIMIT,
    Status.CPU_TIME_LIMIT,
    Status.WALL_TIME_LIMIT,
    Status.STEP_FAILED,
}


class Attempt:
    """A run of the loop, which can be suspended between iterations while another has its turn."""

    def __init__(self, state: State, termination: Termination, rules: Rules) -> None:
        self.state, self.termination, self.rules = state, termination, rules
        self.divergence = Divergence(state)
        #: How it ended; None while it may go on.
        self.status: Status | None = None
        self.detail = ""

    def iterate(
        self, kind: str, patience: float, monitor: Monitor | None, checkpoint: Checkpoint | None
    ) -> Status | None:
        """None if suspended, after `patience` iterations without progress. `kind` marks the first point."""
        state, termination, rules, report = self.state, self.termination, self.rules, Report()
        max_iter: float = state.options.max_iter
        while True:
            state.measure()
            termination.remember()
            if monitor is not None:
                monitor(InteriorProgress(state, kind, report))
            verdict = termination.first_order()
            if verdict is not None:
                rules.settle()
                if not rules.at_saddle():
                    return verdict
            if self.divergence.unbounded():
                return Status.UNBOUNDED
            if state.iter_count >= max_iter:
                return Status.ITERATION_LIMIT
            if checkpoint is not None:
                checkpoint()
            if verdict is None:
                if rules.idle() > patience:
                    return None
                kind, report = rules.update_parameters(), rules.step()
            elif escape := rules.leave_saddle():
                kind, report = "", escape
            else:
                return verdict
            state.iter_count += 1

    def point(self) -> Point:
        last = self.status in _ENDS_AT_LAST_POINT
        return self.state.form.user_point(self.state.merit.current if last else self.termination.best())

    def rank(self) -> tuple[float, float]:
        """Of that point, as `Termination.rank` gives it."""
        termination = self.termination
        return termination.rank() if self.status in _ENDS_AT_LAST_POINT else termination.best_rank()
