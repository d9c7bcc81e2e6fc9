"""Whether a trial point of the default preset is good enough.

A decrease of the merit function psi is always enough in the end, and the trust region guarantees one. But
with a small muP, psi refuses almost any step that adds to r. The thesis's remedy is to try psi with a larger
penalty parameter too (Guldemond 2023, 5.44). Here that parameter is chosen for each step of the trust
region, and a Newton step is tried against the limit of all such tests, a filter on |r| and phi.
"""

from __future__ import annotations

from nlp._interior.filter import Filter
from nlp._interior.form import Iterate
from nlp._interior.line import Candidate
from nlp._interior.noise import ROUNDING
from nlp._interior.state import State

#: The share of the predicted decrease that is required: of a Newton step, and of a trust-region step.
ARMIJO, LEAST_RATIO = 1e-4, 1e-2
#: |r| may grow only to this share of | |J| |dx| |. Beyond that the second-order terms of the constraints
#: rival the first-order ones, and the linearisation is no guide.
MOST_NONLINEARITY = 0.5
#: The largest relative error of f that is put down to rounding, as in a long sum that cancels.
MOST_NOISE = 1e-6


class Acceptance:
    """The tests of a candidate. Each leaves its findings in `ratio`, `decrease` and `for_feasibility`."""

    def __init__(self, state: State, limits_nonlinearity: bool) -> None:
        self._limits_nonlinearity = limits_nonlinearity
        self.state, self.merit = state, state.merit
        self.filter = Filter(state)
        self.has_rows = state.form.m > 0
        #: The actual decrease, and that over the predicted one.
        self.decrease = self.ratio = 0.0
        #: Whether it passed on feasibility, so that the point left behind belongs in the filter.
        self.for_feasibility = False
        #: The relative error of f beyond ROUNDING, and the iteration that last measured it. Until then
        #: f is taken to be a sum of n terms.
        self._noise, self._probed_at = ROUNDING * (state.form.n**0.5 - 1), -1

    # Rounding errors

    def _objective_size(self) -> float:
        return abs(self.merit.f_weight * self.state.form.obj_scale * self.merit.current.objective)

    def rounding(self) -> float:
        """The error to expect in a change of phi."""
        merit, size = self.merit, self._objective_size()
        others = merit.tau * self.state.form.blocks.bounds + merit.y_norm
        return ROUNDING * (size + others) + self._noise * size + 1e-300

    def blames_noise(self, rejected: Candidate) -> bool:
        """Whether f turns out noisy enough to explain a rejection. If so, `rounding` allows for it.

        Over a ten-thousandth of the step, whatever the slope does not explain is rounding error.
        """
        merit, line, size = self.merit, rejected.line, self._objective_size()
        if (
            self._probed_at == self.state.iter_count
            or not max(abs(rejected.phi_change), abs(rejected.alpha * line.slope)) < MOST_NOISE * size
            or merit.trial.violation > max(merit.current.violation, 1e-8)
        ):
            return False
        self._probed_at, kept = self.state.iter_count, Iterate(self.state.form.blocks)
        kept.assign(merit.trial)
        probe = line.candidate(1e-4 * rejected.alpha)
        merit.trial.assign(kept)
        noise = 0.0 if probe is None else 10 * abs(probe.phi_change - probe.alpha * line.slope)
        if noise < max(0.1 * abs(rejected.phi_change), self.rounding()):
            return False
        self._noise = min(noise / size, MOST_NOISE)
        return True

    # The tests

    def newton(self, candidate: Candidate) -> bool:
        filters = self.has_rows and not self.state.restoring
        linear = not self._limits_nonlinearity or self._linear_enough(candidate)
        if filters and linear and self._filtered(candidate):
            return True
        return self._decreases_merit(candidate)

    def trust_region(self, candidate: Candidate) -> bool:
        if not self.has_rows or self.state.restoring:
            return self._decreases_merit(candidate)
        return (
            self._linear_enough(candidate)
            and self._flexible_decrease(candidate) > 0
            and self.ratio > LEAST_RATIO
            and self.filter.admits(self.merit.trial, self.rounding(), candidate.line.r_rounding)
        )

    def last_resort(self, candidate: Candidate) -> bool:
        return self.trust_region(candidate) or self._decreases_merit(candidate)

    def escape(self, candidate: Candidate) -> bool:
        """From a saddle point, the decrease must stand clear of rounding."""
        return (
            self._linear_enough(candidate)
            and self._flexible_decrease(candidate) > 100 * self.rounding()
            and self.ratio > LEAST_RATIO
        )

    def _linear_enough(self, candidate: Candidate) -> bool:
        merit, line = self.merit, candidate.line
        nonlinearity = MOST_NONLINEARITY * candidate.alpha * line.reach
        return merit.trial.violation <= max(merit.current.violation, nonlinearity, line.r_rounding, 1e-10)

    def _filtered(self, candidate: Candidate) -> bool:
        merit, line, alpha, rounding = self.merit, candidate.line, candidate.alpha, self.rounding()
        old, new = merit.current.violation, merit.trial.violation
        if not self.filter.admits(merit.trial, rounding, line.r_rounding):
            return False
        # The switching condition (19) of Waechter and Biegler 2006.
        slope, change = min(-line.slope, 1e100), candidate.phi_change - rounding
        self.for_feasibility = not (
            old <= self.filter.small and slope > 0 and alpha * slope**2.3 > old * old**0.1
        )
        if self.for_feasibility:
            return new < (1 - 1e-5) * old or change <= -1e-8 * old
        return change <= -ARMIJO * alpha * slope

    def _changes(self, candidate: Candidate) -> tuple[float, float, float]:
        """The predicted change in phi, and the predicted and actual changes in |r|^2 / 2."""
        line, alpha = candidate.line, candidate.alpha
        old, new = self.merit.current.violation, self.merit.trial.violation
        return (
            alpha * (line.slope + 0.5 * alpha * line.curvature),
            alpha * (line.r_slope + 0.5 * alpha * line.r_curvature),
            0.5 * (new - old) * (new + old),
        )

    def _flexible_decrease(self, candidate: Candidate) -> float:
        """Set `ratio` on phi - y'r + rho |r|^2 / 2, and return the predicted decrease.

        rho = |y| / max(|r|, alpha | |J| |dx| |), raised if need be so that the model predicts a decrease.
        """
        merit, line, alpha, rounding = self.merit, candidate.line, candidate.alpha, self.rounding()
        phi, square, actual_square = self._changes(candidate)
        lagrangian = phi - alpha * line.y_slope
        rho = merit.y_norm / max(merit.current.violation, alpha * line.reach, 1e-8)
        if square < 0 < lagrangian:
            rho = max(rho, -2 * lagrangian / square)
        predicted = lagrangian + rho * square
        self.decrease = candidate.y_change - candidate.phi_change - rho * actual_square
        self.ratio = (self.decrease + rounding) / (max(-predicted, 0.0) + rounding)
        self.for_feasibility = square < 0
        return -predicted

    def _decreases_merit(self, candidate: Candidate) -> bool:
        """(5.18), on psi minimised over the multipliers."""
        merit, violation = self.merit, self.merit.current.violation
        phi, square, actual_square = self._changes(candidate)
        predicted = max(candidate.alpha * candidate.line.yE_slope - phi - square / merit.muP, 0.0)
        self.decrease = candidate.yE_change - candidate.phi_change - actual_square / merit.muP
        rounding = self.rounding() + ROUNDING * violation * violation / merit.muP
        self.ratio = (self.decrease + rounding) / (predicted + rounding)
        self.for_feasibility = square / merit.muP < -0.5 * predicted
        return self.decrease + rounding >= ARMIJO * predicted
