"""How the default preset moves the centring term tau, the penalty muP and the shifts.

An O-iterate has lowered the optimality error, and lets the next step choose tau by a predictor. After
any other, tau stays put (F) until the perturbed conditions hold to a multiple of it (M), and then falls.
"""

from __future__ import annotations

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
        self.least_penalty = LEAST_PENALTY
        self.reset()

    def reset(self) -> None:
        """Forget the progress so far, which no longer compares with what follows."""
        self.errors: list[float] = []
        #: Whether the next step may choose tau, and the least that it may choose.
        self.free, self.tau_floor = False, 0.0
        self.penalty_limit = FIRST_PENALTY
        self.stepped = False

    def update(self, stalled: bool) -> None:
        state, merit, error = self.state, self.merit, self.state.error
        least = self.termination.least_tau()
        self._class_iterate(least)
        if not self.has_bounds:
            merit.tau = least
        elif not self.free or state.regularization_size:
            self._lower_tau(least, stalled)
        # A tau far below the error would pin the iterates to the bounds that they have met so far.
        self.tau_floor = max(least, min(merit.tau, T("safe", 1e-5) * min(error, 1.0) ** 2))
        scale = max(min(merit.tau, error) if self.has_bounds else error, least)
        self._set_penalty(scale)
        merit.refresh_row_estimates()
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
        """A step leaves r = -muP dy, so muP must fall when that is what keeps r from zero."""
        state, merit = self.state, self.merit
        violation = state.inf_pr
        if self.stepped and violation > 0.1 * self.termination.tol and merit.perturbed_residual() < violation / 2:
            self.penalty_limit = min(self.penalty_limit, merit.muP) / 10
        muP = min(self.penalty_limit, max(0.01 * scale, USUAL_PENALTY))
        # Multipliers grow without limit where the bounds leave no interior, and so does each dy.
        muP = min(muP, T("ykappa", 1e-8) / min(max(1.0, merit.largest_y), 1e10) ** T("ypow", 2))
        self.least_penalty = max(T('decay', 0.3) * self.least_penalty, LEAST_PENALTY)
        merit.muP = max(muP, self.least_penalty)

    def strengthen(self) -> bool:
        """Raise a muP that rounding has swallowed, and keep it up. False if it is large already."""
        if self.merit.muP >= FIRST_PENALTY:
            return False
        self.least_penalty = self.merit.muP = min(T("strong", 1e3) * self.merit.muP, FIRST_PENALTY)
        return True
