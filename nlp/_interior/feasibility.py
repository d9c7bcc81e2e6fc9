"""Steps towards r = 0 that need no second derivatives: Newton's for a root, and Levenberg-Marquardt's.

Both are shortest in the norm whose weights are W / max(1, |p|)^2, so each variable moves in proportion
to its size and the point stays near where it was.
"""

from __future__ import annotations

import numpy as np

from linalg._augmented.factor import ReducedFactor
from linalg._blocked import dot
from linalg._types import Vector
from nlp._interior.acceptance import ARMIJO
from nlp._interior.line import Candidate, Line
from nlp._interior.report import Report
from nlp._interior.search import Search
from nlp._interior.state import State
from nlp._interior.trial import Test

BACKTRACKS = 10
#: muP, w and the weight of the norm in a step for a root. The Levenberg-Marquardt parameter is muP times the
#: weight, 1e-20, so the step is Newton's.
ROOT_REGULARISATION = 1e-10
#: A step that the boundary cuts below this length is projected instead, onto this share of the room.
BLOCKED, PROJECTED_SHARE = 0.5, 0.9
#: The damping rises after a step that was halved to below this length.
OVERLONG = 0.2
#: A step is long if it changes a variable by over this many times max(1, its size). Projected steps are kept
#: shorter: a long one can pin some variables to their bounds while others, which multiply them, diverge.
LONG = 3.0
#: From a rough start, a long Newton step that crosses a bound tends to lead to a distant, unphysical root. Up
#: to DAMPED_ROOT_STEPS of them are damped, until their relative length is DAMPED_LENGTH.
DAMPED_ROOT_STEPS, DAMPED_LENGTH = 3, 0.5
#: The weights of the norm that are tried for that, in turn.
ROOT_DAMPINGS = 10.0 ** np.arange(-2, 38)


class FeasibilitySteps:
    """Owns the damping. `Restoration` sets the merit function's parameters to suit each kind of step."""

    def __init__(self, state: State, search: Search) -> None:
        self.merit, self.pencil, self.blocks = state.merit, state.pencil, state.form.blocks
        self.search, self.trial = search, search.trial
        #: Levenberg and Marquardt's parameter, for |r|^2.
        self.damping = 0.0
        self._damped_root_steps = 0

    def _factor(self, weights: Vector) -> ReducedFactor:
        self.merit.linearize()
        self.pencil.refresh()
        return self.pencil.weighted_metric_factor(weights)

    def _root_direction(self, damping: float) -> tuple[ReducedFactor, Vector]:
        factor = self._factor(self.merit.relative_weights(damping))
        return factor, factor.solve_reduced(self.merit.normal_rhs())

    def root_step(self, ceiling: float) -> Report | None:
        """Newton's step. It must pass Armijo's test on |r|, or else stay below the ceiling."""
        merit = self.merit
        factor, step = self._root_direction(ROOT_REGULARISATION)
        may_damp = not ceiling and self._damped_root_steps < DAMPED_ROOT_STEPS
        if may_damp and merit.relative_length(step) > LONG and merit.longest_steps(step, 1.0)[0] < 1:
            self._damped_root_steps += 1
            for damping in ROOT_DAMPINGS:
                factor, step = self._root_direction(damping)
                if not merit.relative_length(step) > DAMPED_LENGTH:
                    break
        longest = LONG / max(merit.relative_length(step), LONG)

        def test(candidate: Candidate) -> bool:
            return merit.trial.violation <= max(
                (1 - ARMIJO * candidate.alpha) * merit.current.violation, ceiling
            )

        report = Report()
        return report if self._follow(step, factor, test, report, longest) else None

    def damped_step(self) -> Report | None:
        """A predictor-corrector step on the Gauss-Newton model of |r|^2 plus the barrier."""
        merit, newton, weights = self.merit, self.search.newton, self.merit.relative_weights(1.0)
        violation, bounds = merit.current.violation, self.blocks.bounds
        # At least 0.01 tau, or variables without bounds, having no barrier term, would take the whole step.
        damping = max(self.damping / violation, 0.01 * merit.tau if bounds else 0.0, 1e-12 * violation)
        factor = self._factor(damping * weights)
        step = newton.predicted(factor, True) if bounds else None
        step = newton.plain(factor) if step is None else step
        report = Report()
        report.shift = self.damping
        line = self._follow(step, factor, self.search.tests.newton, report)
        if line is None:
            return None
        if not report.backtracked:
            self.damping /= 10
        elif report.alpha < OVERLONG:
            # The model's own curvature along the step is the damping that would halve it.
            square = dot(weights, line.step[: self.blocks.primal] ** 2)
            self.damping = max(4 * self.damping, 0.3 * line.r_curvature / (square + 1e-300))
        self.search.region.limit(max(report.alpha * merit.length(line.step), 1e-10))
        return report

    def _follow(
        self, step: Vector, factor: ReducedFactor, test: Test, report: Report, longest: float = 1.0
    ) -> Line | None:
        return self._project(step, factor, report, longest) or self.trial.follow(
            step, factor, test, BACKTRACKS, report
        )

    def _project(self, step: Vector, factor: ReducedFactor, report: Report, longest: float) -> Line | None:
        """Where a few bounds block the step, stop those variables short and let the others go on."""
        merit, at, sign = self.merit, self.blocks.bound_index, self.blocks.bound_sign
        cut, violation = merit.longest_steps(step, 1.0)[0], merit.current.violation
        if not cut < BLOCKED:
            return None
        # The projection must promise twice the gain of the cut step, and give half of what it promises.
        least_gain = max(2 * cut, 0.05)
        room, length = PROJECTED_SHARE * merit.current.distance, longest
        best, promised = None, (1 - least_gain) * violation
        while length > least_gain:
            projected = length * step
            blocked = sign * projected[at] < -room
            projected[at[blocked]] = -(sign * room)[blocked]
            if (left := Line(merit, projected, 0.0, False).left) < promised:
                best, promised = projected, left
            length *= 0.4
        if best is None:
            return None
        enough = (violation + promised) / 2
        line = self.trial.follow(best, factor, lambda _: merit.trial.violation <= enough, 0, report)
        if line is not None:
            report.letters += "p"
        return line
