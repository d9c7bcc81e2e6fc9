"""Following one direction: cut at the boundary, then corrected, shortened or extended until a test passes."""

from __future__ import annotations

from collections.abc import Callable

from linalg._types import Vector
from nlp._interior.acceptance import ROUNDING, Acceptance
from nlp._interior.form import Iterate
from nlp._interior.state import State

Test = Callable[[float], bool]

LEAST_BOUNDARY_FRACTION = 0.99
#: A correction this long beside its step is no correction, and may turn the step round.
LONGEST_CORRECTION = 1.0
#: Without rows, a step that gains this much more than predicted is doubled, up to so many times. Near a
#: singular minimiser or on an exponential slope, steps fall short by a constant factor.
UNDERSHOOT, MOST_DOUBLINGS = 1.1, 3


class Trial:
    """The flags describe the last direction followed."""

    def __init__(self, state: State) -> None:
        self.state, self.merit, self.pencil = state, state.merit, state.pencil
        self.acceptance = Acceptance(state)
        self.has_rows = state.model.m > 0
        self.fraction = LEAST_BOUNDARY_FRACTION
        #: The last length tried, and whether that was less than the boundary allowed.
        self.alpha, self.backtracked = 1.0, False
        #: The direction would change p by no more than rounding.
        self.negligible = False
        #: Even the linearised rows would keep half their violation.
        self.inconsistent = False

    def follow(self, step: Vector, test: Test, backtracks: int) -> bool:
        """Move along the step if some length passes the test and has finite derivatives."""
        state, merit = self.state, self.merit
        self.alpha, self.backtracked = 1.0, False
        if not merit.aim(step):
            return False
        self.acceptance.aim(self.pencil.extra_curvature(step))
        self.fraction = max(LEAST_BOUNDARY_FRACTION, 1 - max(min(merit.tau, state.error), 1e-14))
        self.alpha, dual_alpha = merit.longest_steps(step, self.fraction)
        violation = merit.current.violation
        self.negligible = merit.relative_step < ROUNDING
        self.inconsistent = (
            violation > max(10 * merit.muP * merit.y_norm, 1e-10)
            and 2 * merit.r_slope + merit.r_curvature > -0.75 * violation * violation
        )
        for attempt in range(backtracks + 1):
            if attempt:
                self.alpha *= 0.5
                self.backtracked = True
            state.ls_trials += 1
            if not merit.try_step(step, self.alpha):
                self.alpha *= 0.5
            elif test(self.alpha) or self.negligible:
                if not self.has_rows and self.alpha == 1 and self.acceptance.ratio > UNDERSHOOT:
                    self._extend(step)
                if self._take(step, dual_alpha):
                    return True
            elif attempt == 0 and merit.trial.violation > violation and self._correct(step, test):
                return True
        return False

    def _take(self, step: Vector, dual_alpha: float) -> bool:
        state, merit = self.state, self.merit
        merit.advance(step, self.alpha, dual_alpha, self.fraction)
        if not state.curvature.differentiate():
            merit.swap()
            state.form.differentiate(merit.current)
            merit.measure()
            return False
        if self.has_rows and self.acceptance.for_feasibility and not state.alg_mod:
            self.acceptance.filter.add(merit.trial)
        state.alpha_pr, state.alpha_du, state.d_norm = self.alpha, dual_alpha, merit.step_size
        return True

    def _correct(self, step: Vector, test: Test) -> bool:
        """Second-order corrections, which bend the step back to curved rows."""
        state, merit, alpha = self.state, self.merit, self.alpha
        factor = self.pencil.held_factor
        if factor is None or (factor.sigma > 0 and not state.alg_mod):
            factor = self.pencil.metric_factor()
        for _ in range(state.options.max_soc):
            violation = merit.trial.violation
            correction = factor.solve_reduced(merit.correction_rhs(alpha))
            if merit.length(correction) > LONGEST_CORRECTION * merit.length(step):
                return False
            step = step + correction
            length, dual_alpha = merit.longest_steps(step, self.fraction)
            length = min(length, alpha)
            if not length >= 0.5 * alpha:
                return False
            state.ls_trials += 1
            if not merit.try_step(step, length):
                return False
            if test(length):
                state.kind += "c"
                return self._take(step, dual_alpha)
            if merit.trial.violation > 0.99 * violation:
                return False
        return False

    def _extend(self, step: Vector) -> None:
        merit = self.merit
        best = Iterate(self.pencil.blocks)
        for doublings in range(1, MOST_DOUBLINGS + 1):
            length, change = 2.0**doublings, merit.phi_change
            if merit.longest_steps(step, 0.9 / length)[0] < 1:
                return
            best.assign(merit.trial)
            self.state.ls_trials += 1
            if not merit.try_step(step, length) or merit.phi_change >= change:
                merit.trial.assign(best)
                return
            if doublings == 1:
                self.state.kind += "e"
