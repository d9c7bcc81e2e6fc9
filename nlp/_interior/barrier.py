"""The centring term tau and the shifts of the bounds, under the default preset.

An O-iterate has lowered the optimality error, and lets the next step choose tau by a predictor. After
any other, tau stays put (F) until the perturbed conditions hold to a multiple of it (M), and then falls.
"""

from __future__ import annotations

from nlp._interior.report import Report
from nlp._interior.state import State
from nlp._interior.termination import Termination

#: An O-iterate's error is below the largest of this many earlier ones.
MEMORY = 4
#: The perturbed conditions hold when their error is this many times tau.
CENTRED = 10.0
#: tau <= MOST_TAU max(tau0, min(10 tau0, 1)), where tau0 is its first value.
MOST_TAU = 10.0
#: A predictor may not take tau below this times the squared error.
TAU_PER_ERROR = 1e-5
#: Where the model is not convex, the duality gap does not bound f - f*, and a tau that falls early fixes the
#: wrong active set. So a predictor may then lower the mean gap only by this factor,
NONCONVEX_CENTRING = 0.5
#: and tau does not fall while the total gap is below this share of the last step's predicted decrease.
GAP_PER_GAIN = 0.1
#: A warm start's tau over its squared error.
WARM_TAU = 1e-2
#: The primal and dual shifts, over tau. Larger ones cost iterations on the test sets and gained nothing.
SHIFT = 1e-6
#: The least shift of a slack's bound. It relaxes a feasible set that has little or no interior.
LEAST_SHIFT = 1e-9
#: A distance a = tau / w below this is lost in the constraints' rounding, so tau >= this times |y|_inf.
RESOLVED = 1e-12
#: In restoration, the barrier may push a variable outward by this many times the violation in one step.
RESTORATION_DRIFT = 10.0


class Barrier:
    """The only writer of `Merit.tau`, `muB` and `theta_s`. tau is always positive."""

    def __init__(self, state: State, termination: Termination, adaptive: bool) -> None:
        self.state, self.merit, self.termination = state, state.merit, termination
        self.adaptive = adaptive and state.options.mu_strategy == "adaptive" and state.uses_factors
        self.bounds = state.form.blocks.bounds
        self._outer_tau = self._most = self._ceiling = self._drift = 0.0
        self.forget()

    def begin_at(self, tau: float) -> None:
        self.merit.tau, self._most = tau, MOST_TAU * max(tau, min(10 * tau, 1.0))
        # The dual shift damps a variable with one bound: a step moves it outward by at most tau / muB.
        self._drift = max(1 / SHIFT, 100 * self.state.form.largest_x(self.merit.current))

    def forget(self) -> None:
        """Drop the record of progress, which no longer compares with what follows."""
        self._errors: list[float] = []
        #: Whether the next step may choose tau, between `_floor` and `_ceiling`.
        self.free, self._floor = False, 0.0

    def suit_warm_start(self) -> None:
        """A warm start that is not a solution gets a centring term to match its error."""
        tau = min(WARM_TAU * min(self.state.error, 1.0) ** 2, self.state.options.mu_init)
        self.merit.tau = max(tau, self.termination.least_tau())

    def rescale(self, factor: float) -> None:
        """The objective has been multiplied by this."""
        self.merit.tau *= factor
        self.merit.muB *= factor

    # Seeking optimality

    def update(self, last: Report, stalled: bool) -> str:
        """Move tau and the shifts after the step `last`, and return the iterate's class."""
        merit, error, least = self.merit, self.state.error, self.termination.least_tau()
        least = max(least, min(100 * least, RESOLVED * merit.largest_y))
        kind = "O" if self._made_progress(least) else "F"
        if not self.bounds:
            merit.tau = least
            return kind
        nonconvex = last.from_region or last.shift > 0
        if nonconvex:
            least = max(least, min(GAP_PER_GAIN * last.gain / self.bounds, merit.tau, 0.1))
        if (nonconvex or not self.free) and self._lower(least, stalled):
            kind = "M"
        # A tau far below the error would pin the iterates to the bounds that they have met so far.
        self._floor = max(least, min(merit.tau, TAU_PER_ERROR * min(error, 1.0) ** 2))
        self._ceiling = self._most
        scale = max(min(merit.tau, error), least)
        merit.reshift(max(SHIFT * min(scale, MOST_TAU), LEAST_SHIFT), scale / self._drift)
        return kind

    def follow_predictor(self, reached: float, convex: bool) -> None:
        """Choose tau from the mean gap that a step with tau = 0 would reach (Mehrotra 1992)."""
        gap = self.merit.mean_gap
        centring = (reached / gap) ** 2 if reached < gap else 1.0
        if not convex:
            centring = max(centring, NONCONVEX_CENTRING)
        self.merit.tau = max(min(centring * gap, self._ceiling), self._floor)

    def force_down(self) -> bool:
        """For when no step can be found at this tau. False if it is as low as is of any use."""
        least = 100 * self.termination.least_tau()
        if not (self.bounds and self.merit.tau > least):
            return False
        self.merit.tau = max(0.01 * self.merit.tau, least)
        # The error must now fall well below its present value before a predictor may choose tau again.
        self.free, self._errors = False, [0.1 * self.state.error]
        return True

    def settle(self) -> None:
        """At a first-order point, take tau to the gap that is left."""
        self.merit.tau = min(self.merit.tau, max(self.merit.mean_gap, self.termination.least_tau()))

    def _made_progress(self, least: float) -> bool:
        state, errors = self.state, self._errors
        largest: float = 0.0
        for error in errors:
            largest = max(largest, error)
        if self.adaptive and (not errors or state.error <= 0.9999 * largest):
            errors.append(state.error)
            if len(errors) > MEMORY:
                del errors[0]
            self.free = True
            return True
        if self.free:
            self.merit.tau = max(min(0.8 * self.merit.mean_gap, self._most), least)
        self.free = False
        return False

    def _lower(self, least: float, stalled: bool) -> bool:
        state, merit, before = self.state, self.merit, self.merit.tau
        error = max(state.inf_pr, state.inf_du / state.dual_scale, merit.tau - merit.least_gap)
        while merit.tau > least and (
            stalled or max(error, merit.gap_error - merit.tau) <= CENTRED * merit.tau
        ):
            merit.tau = max(merit.tau * min(0.2, merit.tau**0.5), least)
            stalled = False
        return merit.tau < before

    # Seeking feasibility

    def set_aside(self) -> None:
        """Remember tau, for `resume` after restoration."""
        self._outer_tau = self.merit.tau

    def resume(self) -> None:
        self.merit.tau = self._outer_tau
        self.forget()

    def switch_off(self) -> None:
        """Where there is no objective, the barrier has nothing to balance."""
        self.merit.tau = self.termination.least_tau()
        self.merit.reshift(0.0, 0.0)

    def balance_violation(self) -> None:
        """Begin to lessen |r|, with a total gap as large as it."""
        self.merit.tau = self.merit.current.violation / max(1, self.bounds)
        self.follow_violation(0.0)

    def follow_violation(self, least: float) -> None:
        """Keep the total gap below |r|. `least` is a tau, over |r|, that is low enough for any verdict."""
        merit = self.merit
        violation = merit.current.violation
        self._ceiling = violation / max(1, self.bounds)
        self._floor = min(least * violation, 1e-10 * self._ceiling)
        merit.tau = min(merit.tau, self._ceiling)
        shift = merit.tau / (RESTORATION_DRIFT * violation)
        merit.reshift(min(merit.theta_s, shift), shift)

    def lower_if_centred(self, least: float, stalled: bool) -> None:
        """The monotone rule, with everything relative to |r|."""
        merit = self.merit
        violation = merit.current.violation
        gap, tau = merit.gap_error / violation, merit.tau / violation
        if tau > least and (stalled or max(self.state.inf_du, gap - tau) <= CENTRED * tau):
            merit.tau = violation * max(tau * min(0.2, tau**0.5), least)
