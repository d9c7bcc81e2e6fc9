"""When to stop, and which point to hand back."""

from __future__ import annotations

from math import inf as INFINITY

from nlp._interior.form import Iterate
from nlp._interior.noise import gradient_noise
from nlp._interior.state import FLAT_OBJECTIVE, State
from nlp._status import Status

#: The unscaled first-order error, relative to the terms that make it up, may be this many times tol, or
#: this many times acceptable_tol.
OPTIMAL_ALLOWANCE, ACCEPTABLE_ALLOWANCE = 100, 5
#: Those terms count as at most this many times |g|, or huge multipliers that cancel would hide any error.
MOST_EXCUSED = 1e3
#: The least tau, over the complementarity tolerance. The margin lets the last step meet it at once.
TAU_MARGIN = 1e-3


class Termination:
    """The verdicts on the current point, and the best point so far. It changes no point or parameter."""

    def __init__(self, state: State) -> None:
        self.state, options = state, state.options
        self.tol = options.tol
        self.acceptable_tol = max(options.acceptable_tol, self.tol)
        #: The error of the scaled gradient, where that comes from differences.
        self._noise, self._has_noise = 0.0, bool(state.model.derivative_error)
        self._acceptable_run = 0
        self._unscaled_gap = options.compl_inf_tol
        self._last_objective = self._objective = INFINITY
        self._best = Iterate(state.form.blocks)
        self._best_violation = self._best_objective = self._least_violation = self._least_error = INFINITY

    def least_tau(self) -> float:
        return TAU_MARGIN * min(self.tol, self._unscaled_gap * abs(self.state.form.obj_scale))

    def feasible(self) -> bool:
        """A tolerance that the user set is absolute. The default grows with a bound beyond 1."""
        state = self.state
        return state.form.user_violation(state.merit.current, state.is_relative) <= state.constr_viol_tol

    def _acceptably_feasible(self) -> bool:
        state, options = self.state, self.state.options
        if not options.given("acceptable_constr_viol_tol"):
            return self.feasible()
        return state.form.user_violation(state.merit.current, False) <= options.acceptable_constr_viol_tol

    def _holds_unscaled(self, relative: float, dual: float, gap: float) -> bool:
        state, merit, scale = self.state, self.state.merit, abs(self.state.form.obj_scale)
        if merit.dual_error > max(dual * scale, self._noise) or merit.gap_error > gap * scale:
            return False
        error, size = state.form.user_optimality(merit.current, 1.0)
        gradient = max(state.form.largest_gradient, state.unit)
        allowed = max(relative * min(max(size, gradient), MOST_EXCUSED * gradient), self._noise)
        if error > allowed:
            self._unscaled_gap = min(self._unscaled_gap, allowed / scale)
        return error <= allowed

    def first_order(self) -> Status | None:
        """OPTIMAL or ACCEPTABLE if the point has earned it, curvature apart."""
        state, options = self.state, self.state.options
        if self.tol < state.inf_pr == state.error:
            self._discount_rounding()
        if self._has_noise:
            self._noise = gradient_noise(state, self.acceptable_tol)
            if state.inf_du <= self._noise:
                state.error = max(state.inf_pr, state.scaled_gap)
        if state.error <= self.acceptable_tol and state.model.x_scaling is not None:
            # In the user's units of x, where a large variable's slight derivative is no longer small.
            force = abs(state.merit.stationarity[: state.form.n] / state.model.x_scaling).max()
            state.error = max(state.error, force / state.dual_scale)
        if state.error > self.acceptable_tol or state.restoring:
            self._acceptable_run = 0
            return None
        if (
            state.error <= self.tol
            and self._holds_unscaled(
                OPTIMAL_ALLOWANCE * self.tol, options.dual_inf_tol, options.compl_inf_tol
            )
            and self.feasible()
            and self._gap_suits_objective()
        ):
            return Status.OPTIMAL
        self._acceptable_run = self._acceptable_run + 1 if self.acceptable() else 0
        return Status.ACCEPTABLE if 0 < options.acceptable_iter <= self._acceptable_run else None

    def _discount_rounding(self) -> None:
        """Take from the error what the rows cannot resolve, as where their terms are large and cancel."""
        state = self.state
        others = max(state.inf_du / state.dual_scale, state.scaled_gap)
        if others <= self.acceptable_tol:
            state.error = max(others, state.form.primal_error_beyond_rounding(state.merit.current))

    def _gap_suits_objective(self) -> bool:
        """Where f has turned out flat, a gap of tol leaves the point far from its bounds, so ask for less."""
        state, gradient = self.state, self.state.form.largest_gradient
        if self._last_objective == INFINITY or not 0 < gradient < FLAT_OBJECTIVE * state.unit:
            return True
        size = max(gradient, state.curvature.size() if state.curvature.exact else state.unit)
        gap = self.tol * min(max(size / FLAT_OBJECTIVE, 1e-4 * state.unit), state.unit)
        self._unscaled_gap = min(self._unscaled_gap, gap / abs(state.form.obj_scale))
        return state.merit.gap_error <= gap

    def acceptable(self) -> bool:
        options = self.state.options
        change = abs(self._objective - self._last_objective) / max(1.0, abs(self._objective))
        return (
            self.state.error <= self.acceptable_tol
            and not self.state.restoring
            and min(change, 1e20) <= options.acceptable_obj_change_tol
            and self._holds_unscaled(
                ACCEPTABLE_ALLOWANCE * self.acceptable_tol,
                options.acceptable_dual_inf_tol,
                options.acceptable_compl_inf_tol,
            )
            and self._acceptably_feasible()
        )

    # The best point

    def rank(self) -> tuple[float, float]:
        """The violation, or 0 if within the tolerance, and the objective. The lower the better."""
        state, objective = self.state, self.state.merit.current.objective
        violation = 0.0 if state.violation <= state.constr_viol_tol else state.violation
        return violation, objective if state.form.obj_scale > 0 else -objective

    def best_rank(self) -> tuple[float, float]:
        return self._best_violation, self._best_objective

    def remember(self) -> None:
        """Keep the current point if it is less violated than the one kept, or has a lower objective.

        In the second case its violation must be within 10 times the least seen, or its error the least.
        """
        state, point = self.state, self.state.merit.current
        self._last_objective, self._objective = self._objective, point.objective
        violation, objective = self.rank()
        self._least_violation = min(self._least_violation, violation)
        if not state.restoring:
            self._least_error = min(self._least_error, max(state.error, violation))
        sound = violation <= 10 * self._least_violation or max(state.error, violation) == self._least_error
        if violation < self._best_violation or (sound and objective <= self._best_objective):
            self._best_violation, self._best_objective = violation, objective
            self._best.assign(point)

    def has_point(self) -> bool:
        return self._best_violation < INFINITY

    def best(self) -> Iterate:
        return self._best if self.has_point() else self.state.merit.current
