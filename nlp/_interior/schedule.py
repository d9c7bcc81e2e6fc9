"""How the default preset moves the centring term tau, the penalty muP, the estimates and the shifts.

An O-iterate has lowered the optimality error, and lets the next step choose tau by a predictor. After
any other, tau stays put (F) until the perturbed conditions hold to a multiple of it (M), and then falls.

Where the bounds leave no interior, as when a row fixes a variable at its bound, the multipliers grow as
tau over the violation. Three rules answer that: a limit on yE, a muP that falls as y grows, and a tau that
follows the violation down.
"""

from __future__ import annotations

from linalg._types import Vector
from nlp._interior.state import State
from nlp._interior.termination import Termination

#: An O-iterate's error is below the largest of this many earlier ones.
MEMORY = 4
#: The perturbed conditions hold when their error is this many times tau.
CENTRED = 10.0
MOST_TAU = 10.0
#: A predictor may not take tau below this times the squared error.
TAU_PER_ERROR = 1e-5
#: The primal and dual shifts, over tau. Larger ones cost iterations on the test sets and gained nothing.
SHIFT = 1e-6
#: muP while the multipliers are below 1, and near a solution. It falls to the third unless feasibility
#: lags, since the factor loses accuracy there, and never below the last.
FIRST_PENALTY, FINAL_PENALTY, SAFE_PENALTY, LEAST_PENALTY = 1e-8, 1e-11, 1e-12, 1e-16
#: Multipliers this many times the gradient are where yE is first limited, and may be running away.
LARGE_MULTIPLIER = 1e3
#: Distances below this are lost in the rounding of the rows, so tau stays above it times y.
RESOLVED = 1e-12


class Schedule:
    def __init__(self, state: State, termination: Termination) -> None:
        self.state, self.merit, self.termination = state, state.merit, termination
        self.adaptive = state.options.mu_strategy == "adaptive" and state.uses_factors
        self.has_bounds = state.form.blocks.bounds > 0
        self.most_tau = max(MOST_TAU, state.options.mu_init)
        self.reset()

    def reset(self) -> None:
        """Forget the progress so far, which no longer compares with what follows."""
        self.errors: list[float] = []
        #: Whether the next step may choose tau, and the least that it may choose.
        self.free, self.tau_floor = False, 0.0
        self._most_penalty, self._least_penalty = FIRST_PENALTY, SAFE_PENALTY
        self._estimate_limit, self._last_y, self._stepped = LARGE_MULTIPLIER, 0.0, False

    def update(self, stalled: bool, trusted: bool) -> None:
        """`stalled` and `trusted` say that the last step changed nothing, or was not Newton's."""
        merit, error, least = self.merit, self.state.error, self.termination.least_tau()
        least = max(least, min(100 * least, RESOLVED * merit.largest_y))
        gradient = max(1.0, self.state.form.largest_gradient)
        self._class_iterate(least)
        if self.has_bounds:
            if trusted or not self.free:
                self._lower_tau(least, stalled)
            if merit.largest_y > max(LARGE_MULTIPLIER * gradient, 1.5 * self._last_y):
                merit.tau = max(min(merit.tau, CENTRED * self.state.inf_pr), 0.1 * merit.tau, least)
            # A tau far below the error would pin the iterates to the bounds that they have met so far.
            self.tau_floor = max(least, min(merit.tau, TAU_PER_ERROR * min(error, 1.0) ** 2))
            error = min(merit.tau, error)
        else:
            merit.tau = least
        scale = max(error, least)
        self._set_penalty(scale)
        merit.refresh_row_estimates()
        self.limit_multipliers(merit.y_estimate)
        merit.reshift(SHIFT * scale, SHIFT * scale)
        self._last_y, self._stepped = merit.largest_y, True

    def force_tau_down(self) -> bool:
        """For when no step can be found at this tau. False if it is as low as is of any use."""
        least = 100 * self.termination.least_tau()
        if not (self.has_bounds and self.merit.tau > least):
            return False
        self.merit.tau = max(0.01 * self.merit.tau, least)
        # The error must now fall well below its present value before a predictor may choose tau again.
        self.free, self.errors = False, [0.1 * self.state.error]
        return True

    def limit_multipliers(self, values: Vector) -> None:
        """The safeguard of (5.31) in Guldemond 2023, on y or yE."""
        limit = self._estimate_limit * max(1.0, self.state.form.largest_gradient)
        if self.merit.largest_y > limit:
            values.clip(-limit, limit, out=values)

    def _class_iterate(self, least: float) -> None:
        state, errors = self.state, self.errors
        if self.adaptive and (not errors or state.error <= 0.9999 * max(errors)):
            errors.append(state.error)
            if len(errors) > MEMORY:
                del errors[0]
            self.free, state.kind = True, "O"
            return
        if self.free:
            self.merit.tau = max(min(0.8 * self.merit.mean_gap, self.most_tau), least)
        self.free, state.kind = False, "F"

    def _lower_tau(self, least: float, stalled: bool) -> None:
        state, merit = self.state, self.merit
        error = max(state.inf_pr, state.inf_du / state.dual_scale, merit.tau - merit.least_gap)
        while merit.tau > least and (
            stalled or max(error, merit.gap_error - merit.tau) <= CENTRED * merit.tau
        ):
            merit.tau = max(merit.tau * min(0.2, merit.tau**0.5), least)
            state.kind, stalled = "M", False

    def _set_penalty(self, scale: float) -> None:
        """A step leaves r = muP (yE - y). When that keeps r from zero, muP falls, and then yE is freed."""
        merit, violation = self.merit, self.state.inf_pr
        lags = self._stepped and merit.perturbed_residual() < 0.5 * violation
        if lags and (violation > 0.1 * self.termination.tol or not self.termination.feasible()):
            self._most_penalty = min(self._most_penalty, merit.muP) / 10
            if merit.muP <= self._least_penalty and (
                violation > merit.tau or self.state.error <= self.termination.tol
            ):
                self._least_penalty = max(self._least_penalty / 10, LEAST_PENALTY)
                self._estimate_limit *= 100
        y = max(1.0, merit.largest_y)
        muP = min(self._most_penalty, FIRST_PENALTY / (y * y), max(0.01 * scale, FINAL_PENALTY))
        merit.muP = max(muP, self._least_penalty)
