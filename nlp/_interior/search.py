"""Which step the default preset takes: Newton's, Newton's with a shifted Hessian, or the trust region's."""

from __future__ import annotations

from linalg._augmented.factor import ReducedFactor
from linalg._types import Count, Vector
from nlp._interior.barrier import Barrier
from nlp._interior.line import Line
from nlp._interior.newton import SLIGHT_SHIFT, Newton
from nlp._interior.region import Region
from nlp._interior.report import Report
from nlp._interior.state import State
from nlp._interior.strategy import Strategy
from nlp._interior.trial import Trial

#: Halvings of a Newton step, and of one with a shifted Hessian, before the trust region takes over.
BACKTRACKS, SHIFTED_BACKTRACKS = 3, 10
#: If a factor's cost in solves, times the order, is above this, one that is likely to fail is not tried.
DEAR = 5000
#: From this size, a shifted step is followed by another, with no try of the unshifted matrix, until the shift
#: has fallen FALLS_TO_CONVEX times in a row. While it cannot fall, that try nearly always fails.
HUGE, FALLS_TO_CONVEX = 100_000, 2
#: An inertia correction above this indicates negative curvature, and not just a singular matrix.
REAL_SHIFT = 1e-6
#: Below this violation the multipliers, and so the Hessian's negative curvature, can be trusted.
NEARLY_FEASIBLE = 1e-4
#: A shifted step shorter than this share of the radius suggests a saddle point, which it would leave slowly.
TIMID = 0.1
#: After a shifted step, Newton's step is refused if it is longer than this many radii.
REACH = 3.0
#: The least length of a step that counts as drift along a flat valley: see `_note_drift`.
SHORTEST_DRIFT = 1e-6


class Search:
    """Chooses among the kinds of step. The pencil must be linearised before each call of `step`."""

    def __init__(self, state: State, barrier: Barrier, strategy: Strategy) -> None:
        self.state, self.merit, self.pencil, self.barrier = state, state.merit, state.pencil, barrier
        self.trial = Trial(state, not strategy.line_search)
        self.newton, self.region = Newton(state, barrier), Region(state, self.trial)
        self.tests = self.trial.acceptance
        self._shifts = strategy.shifts if state.form.m else strategy.shifts_unconstrained
        self._line_search = strategy.line_search
        #: Exponential back-off: the trust-region steps to skip now, and after the next one that gains less
        #: than twice what the shifted step predicts.
        self._wait, self._next_wait = 0, 1
        #: Of the last step: that it had a shift, followed negative curvature, or drifted.
        self._shifted = self._nonconvex = self._drifting = False

    def reset(self) -> None:
        self.region.reset()
        self._shifted = self._nonconvex = self._drifting = False

    def step(self) -> Report | None:
        """None if no step was found."""
        self._report = Report()
        drifting, self._drifting = self._drifting, False
        if drifting:
            found = self._region_step()
        elif self.state.uses_factors:
            found = self._factored_step()
        else:
            found = self._engine_step()
        self._shifted = self._report.shift > REAL_SHIFT and not self._line_search
        return self._report if found else None

    def _factored_step(self) -> bool:
        shifts = self._shifts and not self.state.restoring
        # After negative curvature the factor at sigma = 0 will probably fail. If not, the engine finds out.
        if not shifts and self._nonconvex and self.pencil.factor_cost() * self.pencil.size > DEAR:
            return self._region_step()
        if shifts and self._shifted and self.pencil.size >= HUGE and self.newton.falls < FALLS_TO_CONVEX:
            return self._nonconvex_step()
        factor = self.pencil.newton_factor(0.0)
        if factor is not None and self._shifted and self._overreaches(factor):
            factor = None
        if factor is None and shifts:
            return self._nonconvex_step()
        self._nonconvex = False
        return (factor is not None and self._newton_step(factor, 0.0)) or self._region_step()

    def _overreaches(self, factor: ReducedFactor) -> bool:
        """Where H has only just become definite it is nearly singular, and Newton's step is far too long."""
        return self.merit.length(self.newton.plain(factor)) > REACH * self.region.radius

    def _nonconvex_step(self) -> bool:
        """A shifted step as a rule, since far from feasibility the curvature reflects poor multipliers.

        But near a saddle point that step is short, and the trust region follows the negative curvature.
        """
        factor = self.newton.corrected_factor()
        if factor is None:
            return self._region_step()
        shift = self.newton.shift
        if shift > REAL_SHIFT and self.state.inf_pr < NEARLY_FEASIBLE and not self._line_search:
            self._wait -= 1
            if self._wait < 0:
                step = self.newton.plain(factor)
                if self.merit.length(step) < TIMID * self.region.radius:
                    return self._region_step_instead(Line(self.merit, step, 0.0))
        return self._newton_step(factor, shift) or self._region_step()

    def _region_step_instead(self, shifted: Line) -> bool:
        found = self._region_step()
        if found and self.tests.decrease > 2 * abs(shifted.slope - shifted.y_slope):
            self._next_wait = 1
        else:
            self._wait, self._next_wait = self._next_wait, min(2 * self._next_wait, 1000)
        return found

    def _newton_step(self, factor: ReducedFactor, shift: float) -> bool:
        """Try the step with its predictor and correctors, and then search along the plain one."""
        newton, barrier = self.newton, self.barrier
        self._report.shift, plain, step = shift, None, None
        if barrier.free and barrier.bounds and not self.state.restoring:
            step = newton.predicted(factor, shift <= SLIGHT_SHIFT)
        if step is None:
            step = plain = newton.plain(factor)
        if barrier.bounds:
            step = newton.centred(factor, step)
        if step is not plain and self._follow(step, factor, 0):
            return True
        if plain is None:
            plain = newton.plain(factor)
        if self._follow(plain, factor, SHIFTED_BACKTRACKS if shift or self._line_search else BACKTRACKS):
            return True
        self.region.limit(max(self._report.alpha * self.merit.length(plain), 1e-3 * self.region.radius))
        return False

    def _follow(self, step: Vector, factor: ReducedFactor | None, backtracks: Count) -> bool:
        report = self._report
        line = self.trial.follow(step, factor, self.tests.newton, backtracks, report)
        if line is None:
            return False
        if report.shift:
            report.letters += "s"
        length = self.merit.length(step)
        self.region.follow_step(length, report)
        self._note_drift(line, length)
        return True

    def _engine_step(self) -> bool:
        """Newton's step, as the engine's interior solution for a large radius; or else the region's."""
        self.region.prepare(self.state.engine)
        step = None if self._nonconvex else self.region.interior_step()
        return (step is not None and self._follow(step, None, BACKTRACKS)) or self._prepared_region_step()

    def _region_step(self) -> bool:
        self.region.prepare(self.state.engine)
        return self._prepared_region_step()

    def _prepared_region_step(self) -> bool:
        line = self.region.step(self._report)
        if line is None:
            return False
        self._nonconvex = line.curvature < 0 < self._report.shift
        self._note_drift(line, self.region.length)
        return True

    def _note_drift(self, line: Line, length: float) -> None:
        """Shrink the radius if this step was long, but its predicted decrease was within the tolerance.

        Along a curved valley of near-minimisers, a step d leaves a dual error of order |d|^2. Long steps
        would keep that error above the tolerance for ever.
        """
        state, alpha = self.state, self._report.alpha
        if length <= SHORTEST_DRIFT or state.inf_pr > NEARLY_FEASIBLE or state.restoring:
            return
        gain = abs(line.slope - line.y_slope + 0.5 * alpha * line.curvature)
        flat = state.tol * min(1.0, state.unit)
        # The first bound is absolute: where x is large, a slope below tol can still give a large decrease.
        if gain < min(100 * flat, length * min(flat, 0.01 * state.inf_du)):
            self._drifting = True
            self.region.limit(0.1 * alpha * length)
            self._report.letters += "d"
