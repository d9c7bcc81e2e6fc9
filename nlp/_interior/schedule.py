"""How the default preset moves the centring term tau, the penalty muP and the shifts.

An O-iterate has lowered the optimality error, and lets the next step choose tau by a predictor. After
any other, tau stays put (F) until the perturbed conditions hold to a multiple of it (M), and then falls.
"""

from __future__ import annotations

from linalg._types import Vector
from nlp._interior.state import State
from nlp._interior.termination import Termination
from nlp._interior.tuning import T

#: An O-iterate's error is below the largest of this many earlier ones.
MEMORY = 4
#: The perturbed conditions hold when their error is this many times tau.
CENTRED = 10.0
#: muP: its first value, the least that it takes unless feasibility lags, and the least of all.
FIRST_PENALTY, USUAL_PENALTY, LEAST_PENALTY = 1e-6, 1e-9, 1e-16


class Schedule:
    def __init__(self, state: State, termination: Termination) -> None:
        self.state, self.merit, self.termination = state, state.merit, termination
        self.adaptive = state.options.mu_strategy == "adaptive" and state.uses_factors
        self.has_bounds = state.form.blocks.bounds > 0
        self.most_tau = max(T("taumax", 10.0), state.options.mu_init)
        self.shift = T("shift", 1e-6)
        self.reset()

    def reset(self) -> None:
        """Forget the progress so far, which no longer compares with what follows."""
        self.errors: list[float] = []
        #: Whether the next step may choose tau, and the least that it may choose.
        self.free, self.tau_floor = False, 0.0
        self.penalty_limit = FIRST_PENALTY
        self.stepped = False
        self.least_penalty, self.estimate_limit = T("floor", 1e-12), T("yclip", 1e2)
        self.last_y = 0.0

    def update(self, stalled: bool, trusted: bool) -> None:
        state, merit, error = self.state, self.merit, self.state.error
        least = self.termination.least_tau()
        self._class_iterate(least)
        if not self.has_bounds:
            merit.tau = least
        elif trusted or not self.free:
            self._lower_tau(least, stalled)
        if self.has_bounds and merit.largest_y > T("grow", 1.5) * self.last_y and merit.largest_y > T("Y", 1e3) * max(1.0, state.form.largest_gradient):
            merit.tau = max(min(merit.tau, T("K", 10.0) * state.inf_pr), T("cutby", 0.1) * merit.tau, least)
            self.cap = merit.tau
        self.last_y = merit.largest_y
        # A tau far below the error would pin the iterates to the bounds that they have met so far.
        self.tau_floor = max(least, min(merit.tau, T("safe", 1e-5) * min(error, 1.0) ** 2))
        scale = max(min(merit.tau, error) if self.has_bounds else error, least)
        self._set_penalty(scale)
        merit.refresh_row_estimates()
        self.limit_multipliers(merit.y_estimate)
        merit.reshift(self.shift * scale, self.shift * scale)
        self.stepped = True

    def _class_iterate(self, least: float) -> None:
        state, errors = self.state, self.errors
        if self.adaptive and (not errors or state.error <= 0.9999 * max(errors)):
            errors.append(state.error)
            del errors[:-MEMORY]
            self.free, state.kind = True, "O"
            return
        if self.free:
            self.merit.tau = max(min(0.8 * self.merit.mean_gap, self.most_tau), least)
        self.free, state.kind = False, "F"

    def _lower_tau(self, least: float, stalled: bool) -> None:
        state, merit = self.state, self.merit
        error = max(state.inf_pr, state.inf_du / state.dual_scale, merit.tau - merit.least_gap)
        while merit.tau > least and (stalled or max(error, merit.gap_error - merit.tau) <= CENTRED * merit.tau):
            merit.tau = max(min(0.2 * merit.tau, merit.tau**1.5), least)
            state.kind, stalled = "M", False

    def _set_penalty(self, scale: float) -> None:
        """A step leaves r = muP (yE - y), so muP falls, and then yE is freed, when that keeps r from zero."""
        state, merit = self.state, self.merit
        violation = state.inf_pr
        if self.stepped and violation > 0.1 * self.termination.tol and merit.perturbed_residual() < violation / 2:
            self.penalty_limit = min(self.penalty_limit, merit.muP) / 10
            if merit.muP <= self.least_penalty and violation > T("vt", 1.0) * merit.tau:
                self.least_penalty = max(self.least_penalty / 10, LEAST_PENALTY)
                self.estimate_limit *= T("free", 100)
        muP = min(self.penalty_limit, T("ykappa", 1e-8) / min(max(1.0, merit.largest_y), 1e10) ** T("ypow", 2))
        merit.muP = max(min(muP, max(0.01 * scale, USUAL_PENALTY)), self.least_penalty)

    def limit_multipliers(self, values: Vector) -> None:
        limit = self.estimate_limit * max(1.0, self.state.form.largest_gradient)
        if self.merit.largest_y > limit:
            values.clip(-limit, limit, out=values)
