"""The penalty parameter muP, the estimate yE and the weight of the objective, under the default preset.

With yE set to y at each iterate, muP is a proximal term on the multipliers, as in stabilised SQP: a step
leaves r = muP (yE - y). A larger muP keeps y bounded on degenerate rows and the factor accurate without
pivoting, and a smaller one reaches feasibility sooner. So muP falls when a step leaves too much of r, and
rises when the factor needs pivoting.
"""

from __future__ import annotations

from linalg._types import Vector
from nlp._interior.report import Report
from nlp._interior.state import State
from nlp._interior.termination import Termination

#: muP at the start, and its limits. Below the safe one the factor loses accuracy, so muP goes there only if
#: the residual muP (yE - y) that a step leaves is what prevents convergence.
FIRST_PENALTY, MOST_PENALTY, SAFE_PENALTY, LEAST_PENALTY = 1e-8, 1e-4, 1e-12, 1e-16
#: On a mesh of m rows the least singular value of J may be 1 / m, so muP starts below this over m^2.
FIRST_PER_MESH = 1e-4
#: At a first-order point, muP is at most this, so that the test of curvature sees only the null space of J.
FINAL_PENALTY = 1e-11
#: muP moves by FACTOR. A fall caps later rises, so that muP does not oscillate, and the cap grows by RECOVERY
#: at each step.
FACTOR, RECOVERY = 10.0, 3.0
#: Feasibility lags if a full step would leave this share of |r|,
LAGGING = 0.1
#: unless that residual's effect on f, |y| |r|, is below this share of the duality gap.
HARMLESS = 1e-4
#: A shift of the Hessian above this times max(1, |g|_inf) is taken to come from runaway multipliers,
RUNAWAY_SHIFT = 1e2
#: which are then clipped to this times max(1, |g|_inf).
LARGE_MULTIPLIER = 1e3
#: Below this violation, an inconsistent linearisation may be mere ill-conditioning, so y is not clipped.
SLIGHT_VIOLATION = 1e-5


class Penalty:
    """The only writer of `Merit.muP` and `f_weight`. muP is positive from the first `update` on."""

    def __init__(self, state: State, termination: Termination) -> None:
        self.state, self.merit, self.termination = state, state.merit, termination
        self._troubles = 0
        self.forget()

    def forget(self) -> None:
        """Drop what earlier iterates have taught."""
        first = max(min(FIRST_PENALTY, FIRST_PER_MESH / max(self.state.form.m, 1) ** 2), SAFE_PENALTY)
        self._muP, self._ceiling, self._floor = first, MOST_PENALTY, SAFE_PENALTY
        #: Whether the last step's multipliers reflect the shift or muP more than the problem.
        self.runaway = False

    def update(self, last: Report) -> None:
        state, merit = self.state, self.merit
        self.runaway = last.shift > RUNAWAY_SHIFT * max(1.0, state.form.largest_gradient)
        troubles = state.pencil.troubles()
        if not self.runaway and self._lags(last.left, last.violation):
            matters = state.inf_pr > merit.tau or merit.y_norm * last.left > self._total_gap()
            if self._muP <= self._floor and (matters or state.error <= self.termination.tol):
                self._floor = max(self._floor / FACTOR, LEAST_PENALTY)
            self._muP = self._ceiling = max(self._muP / FACTOR, self._floor)
        else:
            self._ceiling = min(RECOVERY * self._ceiling, MOST_PENALTY)
            if troubles > self._troubles and not self._lags(FACTOR * last.left, last.violation):
                self._muP = min(FACTOR * self._muP, self._ceiling)
        if last.inconsistent and last.violation > SLIGHT_VIOLATION:
            self.runaway = True
        merit.muP, self._troubles = self._muP, troubles
        merit.refresh_row_estimates()
        self.limit_multipliers(merit.y_estimate)

    def _total_gap(self) -> float:
        return self.merit.mean_gap * self.state.form.blocks.bounds

    def _lags(self, left: float, violation: float) -> bool:
        """Whether a step that leaves this much of the violation is held back by the penalty."""
        state, merit = self.state, self.merit
        if not left > LAGGING * violation:
            return False
        if merit.y_norm * left < HARMLESS * self._total_gap() and state.inf_pr <= 0.5 * state.error:
            return False
        if left * max(1.0, 1e-3 * merit.y_norm) > 0.1 * self.termination.tol:
            return True
        return left > 0.1 * merit.current.violation and not self.termination.feasible()

    def limit_multipliers(self, values: Vector) -> None:
        """The safeguard of (5.31) in Guldemond 2023, on y or yE, for when they have run away."""
        if not self.runaway:
            return
        limit = LARGE_MULTIPLIER * max(1.0, self.state.form.largest_gradient)
        if self.merit.largest_y > limit:
            values.clip(-limit, limit, out=values)

    def settle(self) -> None:
        self.merit.refresh_row_estimates()
        self.merit.muP = min(self.merit.muP or 1.0, FINAL_PENALTY)

    # Seeking feasibility

    def drop_objective(self, muP: float) -> None:
        """With f left out and yE = 0, psi is least where |r|^2 / (2 muP) plus the barrier is."""
        self.merit.f_weight, self.merit.muP = 0.0, max(muP, 1e-100)
        self.merit.y_estimate.fill(0.0)

    def resume(self) -> None:
        self.merit.f_weight = 1.0
        self.forget()
