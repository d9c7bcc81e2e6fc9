"""The published preset: Algorithms 5.3 to 5.5 of Guldemond 2023, with the constants of its Table 6.6.

The symbols are those of merit.pyx, with theta = muB and tau = 0. The thesis calls the merit function M,
whence M-iterate, `M_MAX` and `M_tolerance`. If halving muB leaves a bound's distance at or below -muB, the
bound is held as a temporary equality (section 5.2.4) until that distance is above -muB again.
docs/published.md lists the departures from the text.
"""

from __future__ import annotations

import math
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from linalg._types import Vector
from nlp._interior import rejection, scaling, starting
from nlp._interior.form import Iterate
from nlp._interior.infeasibility import infeasible, is_stationary
from nlp._interior.report import Report
from nlp._interior.rules import Rules
from nlp._interior.state import State
from nlp._interior.termination import Termination
from nlp._model import Start
from nlp._status import Status, Stop
from trsub._engine import Step
from trsub._geometry import model_value

ETA = (1e-3, 0.25)  # successful, very successful
ETA_F = (0.9, 0.45)
CONTRACTION, EXPANSION = 0.5, 2.0
LARGEST_ESTIMATE = 1e6
BOUNDARY_FRACTION = 0.9
FIRST_SHIFT, SHIFT_GROWTH = 0.1, 1.5
UNBOUNDED_OBJECTIVE = -1e9
M_MAX = 1e15
INFEASIBLE_TOL = 1e-5

#: The entry of D for a slack that is held on its bound: small enough that it does not move.
PINNED = 1e-20
#: The thesis leaves these open: the first w, and the least w of a bound that is released.
FIRST_MULTIPLIER, RELEASED_MULTIPLIER = 1.0, 1e-4
#: The Hessian is taken at pi after LAGGING_STEPS steps in a row with a trust-region multiplier above
#: LAGGING_MULTIPLIER, and until one is at most CAUGHT_UP_MULTIPLIER. See `_linearize`.
LAGGING_STEPS, LAGGING_MULTIPLIER, CAUGHT_UP_MULTIPLIER = 10, 100.0, 1.0
MOST_TRIALS, LEAST_RADIUS = 200, 1e-100


class _Grade(IntEnum):
    REJECTED = 0
    SUCCESSFUL = 1
    VERY_SUCCESSFUL = 2


class _Reference(NamedTuple):
    """The current point's merit function at muP and at muL, and its residual |F| of (5.15)."""

    merits: tuple[float, float]
    residual: float

    @property
    def rounding(self) -> float:
        return 10 * math.ulp(self.merits[0])


class _Cut(NamedTuple):
    """A step that satisfies (5.46), its model value (5.11), and the primal step length."""

    step: Vector
    value: float
    alpha: float


def _largest(v: Vector) -> float:
    return float(np.abs(v).max(initial=0.0))


def _longest_step(change: Vector, room: Vector) -> float:
    """The largest alpha, at most 1, with alpha * change >= -room."""
    blocked = change < -room
    return float((room[blocked] / -change[blocked]).min(initial=1.0))


class PublishedRules(Rules):
    """The thesis's rules. Under this preset they alone set the parameters."""

    def __init__(self, state: State, termination: Termination) -> None:
        self.state, self.merit, self.form, self.termination = state, state.merit, state.form, termination
        self.blocks = state.form.blocks
        self.muL, self.F_max, self.chi_max, self.M_tolerance = 0.1, 1e8, 1e3, 0.1
        self.radius = 0.0
        self.on_slack = self.blocks.bound_index >= self.blocks.n
        #: Whether a bound is the only one on its entry of p.
        self.alone = np.bincount(self.blocks.bound_index)[self.blocks.bound_index] == 1
        self.held = np.zeros(self.blocks.bounds, bool)
        self.muL_sufficed = True
        self._damped_steps = 0
        #: Whether the last step's predicted decrease was lost in the rounding error of the merit function.
        self._stagnant = False

    def begin(self, start: Start) -> None:
        state, merit = self.state, self.merit
        starting.evaluate_start(state, start.x, 0.0, 0.0)
        scaling.apply_given(state)
        self.form.place_slacks(merit.current, 0.0, 0.0)
        merit.current.w[:] = FIRST_MULTIPLIER
        if starting.is_warm(start):
            starting.warm_multipliers(state, start)
        merit.muP = 1e-3
        self._set_shift(1e-3)
        self._refresh_estimates(math.inf)

    # The merit function and the path-following equations

    def _set_shift(self, muB: float) -> None:
        self.merit.muB = self.merit.theta_x = self.merit.theta_s = muB

    def _t(self) -> Vector:
        muB = self.merit.muB
        return muB * (self.wE + self.aE + muB)

    def _value(self, point: Iterate, mu: float) -> float:
        """The merit function (5.6), with the penalty parameter mu."""
        muB, barred, penalised = self.merit.muB, ~self.held, self.held & ~self.on_slack
        r = np.concatenate((point.residual, point.distance[penalised]))
        estimate = np.concatenate((self.merit.y_estimate, self.wE[penalised]))
        perturbed = r + mu * (np.concatenate((point.y, point.w[penalised])) - estimate)
        a, w = point.distance[barred] + muB, point.w[barred] + muB
        penalty = (r @ r + perturbed @ perturbed) / (2 * mu) - r @ estimate
        barrier = a @ (w + muB) - self._t()[barred] @ (2 * np.log(a) + np.log(w))
        return float(self.form.obj_scale * point.objective + penalty + barrier)

    def _merits(self, point: Iterate) -> tuple[float, float]:
        return self._value(point, self.merit.muP), self._value(point, self.muL)

    def _dual_residual(self, point: Iterate) -> tuple[Vector, Vector]:
        """The last two blocks of F in (5.15), and the factors that turn them into D (u - pi)."""
        merit, a, w = self.merit, point.distance, point.w
        rows = point.residual + merit.muP * (point.y - merit.y_estimate)
        as_equality = np.where(self.on_slack, 0.0, a + merit.muP * (w - self.wE))
        bounds = np.where(self.held, as_equality, (a + merit.muB) * (w + merit.muB) - self._t())
        factors = 1 / np.where(self.held, 1.0, w + merit.muB)
        return np.concatenate((rows, bounds)), np.concatenate((np.ones(rows.size), factors))

    def _residual_norm(self) -> float:
        return max(_largest(self.merit.stationarity), _largest(self._dual_residual(self.merit.current)[0]))

    def _write_d(self) -> None:
        self.merit.linearize()
        held = np.where(self.on_slack, PINNED, self.merit.muP)[self.held]
        self.blocks.d_values[self.blocks.m :][self.held] = held

    def _gradient(self) -> Vector:
        """(5.9), once D is written."""
        residual, factors = self._dual_residual(self.merit.current)
        return self.state.pencil.to_saddle_form(
            np.concatenate((self.merit.stationarity, -residual * factors))
        )

    # Algorithm 5.4

    def update_parameters(self) -> str:
        state, merit, point = self.state, self.merit, self.merit.current
        if self.form.obj_scale * point.objective < UNBOUNDED_OBJECTIVE and self.termination.feasible():
            raise Stop(Status.UNBOUNDED)
        if state.iter_count == 0:
            return ""
        muP = merit.muP
        feasibility, complementarity = _largest(point.residual), self._complementarity()
        if feasibility + _largest(merit.stationarity) + complementarity <= self.chi_max:
            kind = "O"
            self.chi_max /= 2
            self._refresh_estimates(math.inf)
        elif self._nearly_minimises_merit():
            kind = "M"
            tolerance = self.M_tolerance
            self._refresh_estimates(LARGEST_ESTIMATE)
            if feasibility > tolerance:
                self._stop_if_infeasible()
                merit.muP /= 2
            least = min(point.distance.min(initial=0), point.w[~self.held].min(initial=0))
            if complementarity > tolerance or least < -tolerance:
                self._halve_shift()
            self.M_tolerance /= 2
        else:
            kind = "F"
            # On an infeasible problem the merit function grows like 1 / muP. Its rounding error then
            # hides every decrease, so that no further iterate passes (5.30).
            if self._stagnant:
                self._stop_if_infeasible()
        if not (self.muL_sufficed and merit.muP == muP):  # (5.45)
            self.muL = max(self.muL / 2, merit.muP)
        self._release()
        return kind

    def _stop_if_infeasible(self) -> None:
        """A departure: stop if the violation is stationary, relative to the violated rows' gradients."""
        state, blocks, rows = self.state, self.blocks, self.merit.current.rows
        violated = np.maximum(state.model.cl - rows, rows - state.model.cu) > state.options.constr_viol_tol
        if not violated.any() or self.termination.feasible():
            return
        size = max(1.0, _largest(blocks.j_values[violated[blocks.j_rows]]))
        if is_stationary(state, INFEASIBLE_TOL * size):
            raise infeasible(state)

    def _complementarity(self) -> float:
        """chi_comp of (5.27)."""
        a, w, muB = self.merit.current.distance, self.merit.current.w, self.merit.muB

        def error(a: Vector, w: Vector) -> Vector:
            return np.maximum(abs(np.minimum(np.minimum(a, w), 0)), abs(a * w))

        return _largest(np.minimum(error(a, w), np.maximum(muB, error(a + muB, w + muB))))

    def _nearly_minimises_merit(self) -> bool:
        """(5.30). A departure: g - C'u stands for the primal part of the merit function's gradient.

        The two agree where the dual part vanishes, but the gradient multiplies the rounding error of the
        residual by J / muP, and on a badly scaled problem never meets the tolerance.
        """
        self._write_d()
        merit, m = self.merit, self.blocks.m
        residual, factors = self._dual_residual(merit.current)
        dual = residual * factors
        return (
            _largest(merit.stationarity) <= self.M_tolerance
            and _largest(dual[:m]) <= self.M_tolerance * merit.muP
            and _largest(dual[m:]) <= self.M_tolerance * _largest(self.blocks.d_values[m:])
        )

    def _refresh_estimates(self, limit: float) -> None:
        """(5.31)."""
        point = self.merit.current
        self.merit.y_estimate[:] = np.clip(point.y, -limit, limit)
        self.wE, self.aE = np.minimum(point.w, limit), np.clip(point.distance, 0, limit)

    def _halve_shift(self) -> None:
        point, blocks = self.merit.current, self.blocks
        muB = self.merit.muB / 2
        self._set_shift(muB)
        low = ~self.held & (point.w + muB <= 0)
        point.w[low] = np.maximum(self._balancing_multipliers(), point.w / 2)[low]
        self.wE[low] = point.w[low]
        violated = ~self.held & (point.distance + muB <= 0)
        self.held |= violated
        self._move_slacks(violated & self.on_slack, self.form.target[blocks.m :])

    def _balancing_multipliers(self) -> Vector:
        """For each bound, the w that would make its entry of g - C'u vanish."""
        blocks = self.blocks
        return self.merit.current.w + blocks.bound_sign * self.merit.stationarity[blocks.bound_index]

    def _move_slacks(self, bounds: NDArray[np.bool_], values: Vector) -> None:
        point = self.merit.current
        point.p[self.blocks.bound_index[bounds]] = values[bounds]
        self.form.measure_distances(point)
        self.merit.measure()

    def _on_rows(self, values: Vector) -> Vector:
        """For each bound, the entry of `values` on the row of its slack; 0 for a bound on x."""
        blocks = self.blocks
        return np.concatenate((np.zeros(blocks.n), values[blocks.slack_rows]))[blocks.bound_index]

    def _release(self) -> None:
        if not self.held.any():
            return
        point, blocks, muB = self.merit.current, self.blocks, self.merit.muB
        change = self._on_rows(point.residual)
        back = self.held & (point.distance + blocks.bound_sign * change > -muB)
        self.held &= ~back
        point.w[back] = np.maximum(point.w[back], RELEASED_MULTIPLIER)
        self.wE[back] = np.maximum(self.wE[back], RELEASED_MULTIPLIER)
        # A released slack moves to its constraint's value, but no further than the middle of a range.
        room = np.bincount(blocks.bound_index, point.distance)[blocks.bound_index]
        inward = np.minimum(blocks.bound_sign * change, np.where(self.alone, math.inf, room / 2))
        self._move_slacks(back & self.on_slack, point.p[blocks.bound_index] + blocks.bound_sign * inward)

    # Algorithms 5.3 and 5.5

    def idle(self) -> int:
        return 0

    def settle(self) -> None:
        pass

    def at_saddle(self) -> bool:
        return False  # The thesis stops at any first-order point.

    def leave_saddle(self) -> Report | None:
        return None

    def step(self) -> Report:
        state, merit, report = self.state, self.merit, Report()
        self._linearize()
        gradient = self._gradient()
        if self.radius == 0:
            self.radius = self._first_radius(gradient)
        self._find_trial_point(gradient, report)
        merit.swap()
        if not state.curvature.differentiate():
            raise Stop(Status.INVALID_NUMBER, f"{self.form.failure} in iteration {state.iter_count + 1}")
        self._reset_slacks(self.muL if self.muL_sufficed else merit.muP)
        limit = CAUGHT_UP_MULTIPLIER if self._damped_steps >= LAGGING_STEPS else LAGGING_MULTIPLIER
        self._damped_steps = self._damped_steps + 1 if report.shift > limit else 0
        return report

    def _linearize(self) -> None:
        """(5.12). A departure: while y lags behind pi, the Hessian of the Lagrangian is taken at pi.

        A step with multiplier sigma takes y only 1 / (1 + sigma) of the way to pi. Near a minimum of the
        violation H(x, y) then lacks the curvature of the penalty term, so the radius stays small and sigma
        large, and an infeasible problem is never recognised.
        """
        merit, point = self.merit, self.merit.current
        y = point.y.copy()
        if self._damped_steps >= LAGGING_STEPS:
            point.y[:] = merit.y_estimate - point.residual / merit.muP
        try:
            self.state.linearize()
        finally:
            point.y[:] = y
        self._write_d()

    def _find_trial_point(self, gradient: Vector, report: Report) -> None:
        """Shrink the radius until a step is accepted. Its end is left in `merit.trial`."""
        state = self.state
        reference = _Reference(self._merits(self.merit.current), self._residual_norm())
        state.engine.prepare(state.pencil, gradient)
        solve: rejection.StepForRadius = state.engine.solve
        for report.trials in range(1, MOST_TRIALS):
            answer = solve(self.radius)
            cut = self._cut(answer, gradient)
            if grade := self._grade(cut, reference):
                report.radius, report.shift = self.radius, answer.multiplier
                report.alpha = report.dual_alpha = cut.alpha
                self._stagnant = -cut.value < reference.rounding
                report.step_size = _largest(answer.step[: self.blocks.n])
                if grade is _Grade.VERY_SUCCESSFUL:
                    self.radius = max(self.radius, EXPANSION * cut.alpha * answer.norm)
                return
            self.radius = CONTRACTION * min(answer.norm, self.radius)
            if not self.radius > LEAST_RADIUS:
                break
            if report.trials == 1:
                solve = self._after_rejection(gradient, answer)
        self._stop_if_infeasible()
        raise Stop(Status.ACCEPTABLE if self.termination.acceptable() else Status.STEP_TOO_SMALL)

    def _after_rejection(self, gradient: Vector, rejected: Step) -> rejection.StepForRadius:
        state = self.state
        if state.options.after_rejection == "line-search":
            return rejection.along_line(state.pencil, gradient, rejected)
        if state.options.after_rejection == "two-dimensional":
            return rejection.in_plane(state.pencil, gradient, rejected)
        return state.engine.solve

    def _cut(self, answer: Step, gradient: Vector) -> _Cut:
        """A departure: a step that breaks (5.46) is not rejected, but (dp, dy) is cut and dw projected.

        Rejection would halve the radius whenever a single bound blocks the step. Table 6.7, which counts
        one evaluation for each trial step, implies that the thesis's program seldom did so.
        """
        blocks, point, muB, step = self.blocks, self.merit.current, self.merit.muB, answer.step
        barred, w_at = ~self.held, blocks.primal + blocks.m
        da, room = blocks.bound_sign * step[blocks.bound_index], BOUNDARY_FRACTION * (point.distance + muB)
        dw, w_room = step[w_at:], np.where(barred, BOUNDARY_FRACTION * (point.w + muB), math.inf)
        alpha, alpha_w = _longest_step(da[barred], room[barred]), _longest_step(dw, w_room)
        if alpha == alpha_w == 1:
            return _Cut(step, answer.value, 1.0)
        cut = np.concatenate((alpha * step[:w_at], np.maximum(dw, -w_room)))
        if (value := model_value(self.state.pencil, gradient, cut)) < 0:
            return _Cut(cut, value, alpha)
        # The projected step does not lower the model. A fraction of the whole step always does.
        alpha = min(alpha, alpha_w)
        return _Cut(alpha * step, model_value(self.state.pencil, gradient, alpha * step), alpha)

    def _first_radius(self, gradient: Vector) -> float:
        """The length of the step from the first shift that makes the model convex (Algorithm 5.5)."""
        pencil, sigma = self.state.pencil, 0.0
        while pencil.can_factor and not pencil.iterates and sigma < 1e20:
            if (factor := pencil.factor(sigma)) is not None:
                return pencil.m_norm(factor.solve(gradient)) or 1.0
            sigma = max(FIRST_SHIFT, SHIFT_GROWTH * sigma)
        return pencil.m_norm(pencil.m_solve(gradient)) or 1.0

    def _grade(self, cut: _Cut, reference: _Reference) -> _Grade:
        """Evaluate the trial point, and judge it by (5.44) and then by (5.43)."""
        if not self._evaluate_trial(cut.step):
            return _Grade.REJECTED
        before, after = reference.merits, self._merits(self.merit.trial)
        decreases = [b - a + reference.rounding for b, a in zip(before, after, strict=True)]
        self.muL_sufficed = decreases[1] >= -ETA[0] * cut.value
        grade = sum(max(decreases) >= -eta * cut.value for eta in ETA)
        bounded = all(a < max(b, M_MAX) for b, a in zip(before, after, strict=True))
        if grade < _Grade.VERY_SUCCESSFUL and bounded:
            allowed = min(reference.residual, self.F_max)
            reached = self._trial_residual_norm(ETA_F[0] * allowed)
            if reached < ETA_F[0] * allowed:
                self.F_max *= ETA_F[0]
                grade = max(grade, 1 + (reached < ETA_F[1] * allowed))
        return _Grade(grade)

    def _evaluate_trial(self, step: Vector) -> bool:
        """False if the merit function is not defined at the end of the step."""
        old, new, form = self.merit.current, self.merit.trial, self.form
        new.vector[:] = old.vector + step
        new.p[form.fixed] = old.p[form.fixed]
        form.measure_distances(new)
        # Rounding can put a point on the shifted boundary though its step stopped short of it.
        inside = np.minimum(new.distance, new.w)[~self.held] > -self.merit.muB
        if not (inside.all() and form.evaluate(new)):
            return False
        form.measure_distances(new)
        self._correct_slacks(new)
        return True

    def _correct_slacks(self, point: Iterate) -> None:
        """A departure: before a trial point is judged, each slack takes a Newton step on the merit function.

        The slack reset of Algorithm 5.3 comes only after a step is accepted, so the curvature of an inactive
        constraint would count as a violation, and keep the radius small. A slack moves only if that lowers
        the merit function.
        """
        merit, blocks = self.merit, self.blocks
        at, sign, muP, muB = blocks.bound_index, blocks.bound_sign, merit.muP, merit.muB

        def over_slack(terms: NDArray[Any]) -> Vector:
            """For each bound, the sum over the one or two bounds of its slack."""
            return np.bincount(at, terms).astype(float)[at]

        free = self.on_slack & (over_slack(self.held) == 0)
        if not free.any():
            return
        a, t = np.where(free, point.distance + muB, 1.0), self._t()
        # The merit function's slope along the slack, apart from the logarithms.
        slope = self._on_rows(2 * (merit.y_estimate - point.residual / muP) - point.y)
        slope += over_slack(sign * (point.w + 2 * muB))
        change = (over_slack(2 * sign * t / a) - slope) / (2 / muP + over_slack(2 * t / a**2))
        free &= over_slack(sign * change < -a / 2) == 0  # Each bound keeps half its distance.
        logarithms = over_slack(2 * t * np.log1p(np.where(free, sign * change / a, 0.0)))
        lowers = free & (slope * change + change**2 / muP < logarithms)
        point.p[at[lowers]] += change[lowers]
        self.form.measure_distances(point)

    def _trial_residual_norm(self, limit: float) -> float:
        """|F| at the trial point, or a lower bound on it that is at least `limit`."""
        merit, form = self.merit, self.form
        norm = _largest(self._dual_residual(merit.trial)[0])
        if norm >= limit:
            return norm
        kept = [(array, array.copy()) for array in (form.gradient, self.blocks.j_values)]
        merit.swap()
        try:
            finite = form.differentiate(merit.current)
            merit.measure()
            return max(norm, _largest(merit.stationarity)) if finite else math.inf
        finally:
            merit.swap()
            for array, values in kept:
                array[:] = values
            merit.measure()

    def _reset_slacks(self, mu: float) -> None:
        """Line 12 of Algorithm 5.3, for slacks with one bound: with two, the merit function may rise."""
        merit, point, blocks = self.merit, self.merit.current, self.blocks
        sign = blocks.bound_sign
        change = self._on_rows(point.residual - mu * (merit.y_estimate - point.y / 2))
        change -= mu * sign * (point.w / 2 + merit.muB)
        inward = self.on_slack & self.alone & ~self.held & (sign * change > 0)
        self._move_slacks(inward, point.p[blocks.bound_index] + change)
