"""When to stop, and which point to hand back."""

from __future__ import annotations

import math

from nlp._interior.form import Iterate
from nlp._interior.state import State
from nlp._interior.tuning import T
from nlp._status import Status

#: The unscaled first-order error, relative to the terms that make it up, may be this many tolerances.
UNSCALED_ALLOWANCE = 100


class Termination:
    def __init__(self, state: State) -> None:
        self.state = state
        options = state.options
        self.tol = max(options.tol, state.model.derivative_error)
        self.acceptable_tol = max(options.acceptable_tol, 10 * self.tol)
        self.acceptable_run = 0
        self._unscaled_gap = math.inf
        self._relative = not options.given("constr_viol_tol")
        self._best: Iterate | None = None
        self._best_violation = self._best_objective = math.inf

    @property
    def least_tau(self) -> float:
        """The centring term need not fall below this."""
        gap = min(self.state.options.compl_inf_tol, self._unscaled_gap) * abs(self.state.form.obj_scale)
        return min(self.tol, gap) / T("leastdiv", 11)

    def feasible(self) -> bool:
        state = self.state
        return state.form.user_violation(state.merit.current, self._relative) <= state.options.constr_viol_tol

    def _holds_unscaled(self, tolerance: float) -> bool:
        state, merit = self.state, self.state.merit
        error, size = state.form.user_optimality(merit.current, 1.0)
        allowed = tolerance * max(size, state.unit)
        if error > allowed:
            self._unscaled_gap = min(self._unscaled_gap, allowed / abs(state.form.obj_scale))
            return False
        return self.feasible()

    def first_order(self) -> Status | None:
        """OPTIMAL or ACCEPTABLE if the point has earned it, curvature apart."""
        state = self.state
        if state.error > self.acceptable_tol:
            self.acceptable_run = 0
            return None
        options, merit, scale = state.options, state.merit, abs(state.form.obj_scale)
        if (
            state.error <= self.tol
            and merit.dual_error <= options.dual_inf_tol * scale
            and merit.gap_error <= options.compl_inf_tol * scale
            and self._holds_unscaled(UNSCALED_ALLOWANCE * self.tol)
        ):
            return Status.OPTIMAL
        self.acceptable_run = self.acceptable_run + 1 if self.acceptable() else 0
        return Status.ACCEPTABLE if 0 < options.acceptable_iter <= self.acceptable_run else None

    def acceptable(self) -> bool:
        return self.state.error <= self.acceptable_tol and self._holds_unscaled(5 * self.acceptable_tol)

    def diverging(self) -> bool:
        state = self.state
        point = state.merit.current
        return state.form.largest_x(point) > state.options.diverging_iterates_tol

    def remember(self) -> None:
        """Keep the current point, unless the one kept is better in both objective and feasibility."""
        state = self.state
        point = state.merit.current
        violation = max(state.inf_pr, state.options.constr_viol_tol)
        objective = point.objective if state.form.obj_scale > 0 else -point.objective
        if violation < self._best_violation or objective <= self._best_objective:
            self._best_violation, self._best_objective, self._best = violation, objective, None
        elif self._best is None:
            # The point kept was the last one, which the step has just left in `trial`.
            self._best = Iterate(state.form.blocks)
            self._best.assign(state.merit.trial)

    def best(self) -> Iterate:
        return self._best or self.state.merit.current
