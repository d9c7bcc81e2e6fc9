"""Following one direction: cut at the boundary, then corrected, shortened or extended until a test passes."""

from __future__ import annotations

from collections.abc import Callable

from linalg._augmented.factor import ReducedFactor
from linalg._types import Count, Vector
from nlp._interior.acceptance import Acceptance
from nlp._interior.form import Iterate
from nlp._interior.line import Candidate, Line
from nlp._interior.noise import ROUNDING
from nlp._interior.penalty import SAFE_PENALTY, SLIGHT_VIOLATION
from nlp._interior.report import Report
from nlp._interior.state import State

Test = Callable[[Candidate], bool]

LEAST_BOUNDARY_FRACTION = 0.99
#: A second-order correction over this multiple of its step, in the norm of W, could reverse the step.
LONGEST_CORRECTION = 1.0
#: Without constraints, a step whose ratio of actual to predicted decrease is over UNDERSHOOT is doubled.
#: Near a singular minimiser or on an exponential slope, Newton's steps fall short by a constant factor.
UNDERSHOOT, MOST_DOUBLINGS = 1.1, 3


class Trial:
    """Moves the current point, or else leaves it and its derivatives as they were."""

    def __init__(self, state: State, limits_nonlinearity: bool) -> None:
        self.state, self.merit, self.pencil = state, state.merit, state.pencil
        self.acceptance = Acceptance(state, limits_nonlinearity)
        self.has_rows = state.form.m > 0

    def follow(
        self, step: Vector, factor: ReducedFactor | None, test: Test, backtracks: Count, report: Report
    ) -> Line | None:
        """Move along the step if some length passes the test and has finite derivatives.

        `factor` gave the step, or is None if an engine did. The report describes this direction
        afterwards, whether or not it was taken.
        """
        merit, tests = self.merit, self.acceptance
        report.alpha, report.backtracked = 1.0, False
        with_h = factor is None or factor.with_h
        line = Line(merit, step, self.pencil.extra_curvature(step) if with_h else 0.0, with_h)
        if not line.finite:
            return None
        self._describe(line, report)
        for attempt in range(backtracks + 1):
            if attempt:
                report.alpha *= 0.5
                report.backtracked = True
            report.trials += 1
            candidate = line.candidate(report.alpha)
            if candidate is None:
                report.alpha *= 0.5
            elif test(candidate) or report.negligible or (tests.blames_noise(candidate) and test(candidate)):
                if not self.has_rows and report.alpha == 1 and tests.ratio > UNDERSHOOT:
                    candidate = self._extend(candidate, report)
                if self._take(candidate, report.alpha, report.dual_alpha):
                    return line
            elif attempt == 0 and self._correct(candidate, factor, test, report):
                return line
        return None

    def _describe(self, line: Line, report: Report) -> None:
        merit, violation = self.merit, self.merit.current.violation
        report.alpha, report.dual_alpha = merit.longest_steps(line.step, self._fraction())
        report.step_size, report.negligible = line.step_size, line.relative_step < ROUNDING
        report.violation, report.left, report.gain = violation, line.left, abs(line.slope - line.y_slope)
        # A step leaves the linearised residual muP dy by design. Only a larger one shows that the
        # linearised constraints are inconsistent. Near the least muP that allowance is capped.
        excused = 10 * merit.muP * merit.y_norm
        if merit.muP < 2 * SAFE_PENALTY:
            excused = min(excused, SLIGHT_VIOLATION)
        report.inconsistent = (
            violation > max(excused, 10 * line.r_rounding, 1e-10) and line.left > violation / 2
        )

    def _fraction(self) -> float:
        """How much of the way to the boundary a step may go."""
        state = self.state
        # In restoration a small tau does not mean that the end is near.
        nearness = state.inf_pr if state.restoring else min(self.merit.tau, state.error)
        return max(LEAST_BOUNDARY_FRACTION, 1 - max(nearness, 1e-14))

    def _take(self, candidate: Candidate, alpha: float, dual_alpha: float) -> bool:
        state, merit = self.state, self.merit
        if state.restoring:
            # y is reset to -r / muP afterwards, so each w takes a full step, cut only at its own bound.
            candidate.accept(alpha, 1.0, self._fraction())
        else:
            candidate.accept(candidate.y_length(alpha, dual_alpha), dual_alpha, self._fraction())
        if not state.curvature.differentiate():
            merit.swap()
            state.form.differentiate(merit.current)
            merit.measure()
            return False
        if self.has_rows and not state.restoring:
            self.acceptance.filter.note_step(merit.trial, merit.current)
            if self.acceptance.for_feasibility:
                self.acceptance.filter.add(merit.trial)
        return True

    def _correct(self, rejected: Candidate, factor: ReducedFactor | None, test: Test, report: Report) -> bool:
        """Second-order corrections, against the Maratos effect of curved constraints."""
        state, merit, alpha = self.state, self.merit, report.alpha
        if merit.trial.violation <= merit.current.violation:
            return False
        # Which factor is held depends on the engine, and steps=engine must treat all engines alike.
        if factor is None and state.options.steps == "auto":
            factor = self.pencil.held_factor
        if factor is None or (factor.sigma > 0 and not state.restoring):
            factor = self.pencil.metric_factor()
        for _ in range(state.options.max_soc):
            violation = merit.trial.violation
            correction = factor.solve_reduced(rejected.correction_rhs(alpha))
            if merit.length(correction) > LONGEST_CORRECTION * merit.length(rejected.step):
                return False
            step = merit.corrected(rejected.step, 1.0, correction)
            length, dual_alpha = merit.longest_steps(step, self._fraction())
            length = min(length, alpha)
            if not length >= 0.5 * alpha:
                return False
            report.trials += 1
            candidate = rejected.line.candidate(length, step)
            if candidate is None:
                return False
            if test(candidate):
                report.letters += "c"
                return self._take(candidate, alpha, dual_alpha)
            if merit.trial.violation > 0.99 * violation:
                return False
            rejected = candidate
        return False

    def _extend(self, best: Candidate, report: Report) -> Candidate:
        merit = self.merit
        kept = Iterate(self.pencil.blocks)
        for doublings in range(1, MOST_DOUBLINGS + 1):
            length = 2.0**doublings
            if merit.longest_steps(best.step, 0.9 / length)[0] < 1:
                break
            kept.assign(merit.trial)
            report.trials += 1
            longer = best.line.candidate(length)
            if longer is None or longer.phi_change >= best.phi_change:
                merit.trial.assign(kept)
                break
            best = longer
            if doublings == 1:
                report.letters += "e"
        return best
