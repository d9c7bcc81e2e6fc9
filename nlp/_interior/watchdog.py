"""Whether the steps are getting anywhere."""

from __future__ import annotations

from math import inf as INFINITY

from nlp._interior.report import Report
from nlp._interior.state import State

#: Restoration begins after this many steps in a row that are cut short, or cannot satisfy even the
#: linearised rows, and leave the violation much as it was.
MOST_POOR_STEPS = 5
SHORT_STEP, LITTLE_GAIN = 0.02, 0.98
#: Steps in a row that change nothing, before the method takes itself to be stuck.
MOST_STALLS = 12
#: The same for steps without progress where only the unscaled tolerances are unmet.
MOST_IDLE_AT_TOL = 40
#: A trust-region step below this times |x|_inf counts as a stall.
MINUTE = 1e-13
#: Progress is a halving of the least error or violation so far, or at a violation below NEARLY_FEASIBLE, a
#: relative fall of OBJECTIVE_GAIN in the objective.
NEARLY_FEASIBLE, OBJECTIVE_GAIN = 1e-4, 1e-3
#: An iteration of restoration without progress counts as this many.
RESTORATION_IDLE = 3


class Watchdog:
    """Counts steps that fail in three ways, and changes nothing."""

    def __init__(self, state: State) -> None:
        self.state = state
        #: Steps in a row that changed nothing; in a row that were poor; and since there was progress.
        self.stalls = self._poor_steps = self.idle = 0
        self._error = self._violation = self._objective = INFINITY

    def stuck(self) -> bool:
        """Whether the steps change nothing, or make no progress at a point that is within the scaled tol."""
        state = self.state
        return self.stalls >= MOST_STALLS or (self.idle > MOST_IDLE_AT_TOL and state.error <= state.tol)

    def needs_restoration(self) -> bool:
        return self._poor_steps >= MOST_POOR_STEPS

    def forgive(self) -> None:
        """Reset the counts of stalls and poor steps, after a remedy for them."""
        self.stalls = self._poor_steps = 0

    def note_step(self, report: Report) -> None:
        state, point = self.state, self.state.merit.current
        # Entries near zero can change for ever without the point moving.
        minute = report.from_region and report.alpha * report.step_size <= MINUTE * state.form.largest_x(
            point
        )
        self.stalls = self.stalls + 1 if report.negligible or minute else 0
        lagging = point.violation > max(LITTLE_GAIN * report.violation, state.tol)
        poor = lagging and not state.restoring and (report.alpha < SHORT_STEP or report.inconsistent)
        self._poor_steps = self._poor_steps + 1 if poor else 0

    def note_iterate(self) -> None:
        """For a point that has been measured."""
        state, point = self.state, self.state.merit.current
        self.idle += RESTORATION_IDLE if state.restoring else 1
        if state.tol < point.violation < 0.5 * self._violation:
            self._violation, self.idle = point.violation, 0
        if state.restoring:
            return
        if state.error < 0.5 * self._error:
            self._error, self.idle = state.error, 0
        objective = point.objective if state.form.obj_scale > 0 else -point.objective
        if state.inf_pr <= NEARLY_FEASIBLE and objective + OBJECTIVE_GAIN * abs(objective) < self._objective:
            self._objective, self.idle = objective, 0
