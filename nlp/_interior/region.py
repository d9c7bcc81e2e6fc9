"""Trust-region steps, which the engine finds.

With a small muP, the part of a step that restores feasibility would fill the doubly-augmented norm, and
the radius would say nothing about the rest. So the region is centred on that normal step, and the engine
finds the tangential one (as in Byrd, Hribar and Nocedal 1999).
"""

from __future__ import annotations

import numpy as np

from linalg._types import Vector
from nlp._interior.line import Line
from nlp._interior.report import Report
from nlp._interior.state import State
from nlp._interior.trial import Trial
from trsub._engine import Engine, Step

#: Halvings of a step before the radius shrinks, and of the step for the last radius.
BACKTRACKS, LAST_BACKTRACKS = 2, 40
#: The radii tried in one iteration, and in leaving a saddle point.
MOST_RADII, MOST_ESCAPE_RADII = 5, 20
#: The normal step is cut to this many radii.
LONGEST_NORMAL = 5.0
#: Where Newton's step must come from the engine, it is the interior solution for this many radii.
NEWTON_REACH = 1e4
#: A multiplier below this share of H's size marks a direction of almost no curvature: see `_temper`.
SLIGHT = 1e-4
#: Negative curvature below this share of H's size is put down to rounding and the tolerances.
FLAT = 1e-6


class Region:
    """Owns the radius. The pencil must be linearised before `prepare`, and that must precede a step."""

    def __init__(self, state: State, trial: Trial) -> None:
        self.state, self.merit, self.pencil = state, state.merit, state.pencil
        self.trial, self.tests = trial, trial.acceptance
        self.reset()

    def reset(self) -> None:
        merit, blocks = self.merit, self.pencil.blocks
        self.radius = max(1.0, merit.current_length())
        if self.radius > 1 and not blocks.m:
            # At most sqrt(n) times the median |x_i|, or one large variable would allow the small ones
            # a first step far beyond their own size.
            squares = np.sort(blocks.weights * merit.current.p**2)
            self.radius = min(self.radius, max(1.0, (blocks.n * squares[(blocks.n - 1) // 2]) ** 0.5))
        #: The length of the last step from the region, before any cut.
        self.length = 0.0

    def follow_step(self, length: float, report: Report) -> None:
        """Update the radius after a step of `report.alpha` times this length."""
        taken = report.alpha * length
        self.radius = max(taken, 0.1 * self.radius) if report.backtracked else max(2 * taken, self.radius / 2)

    def limit(self, radius: float) -> None:
        self.radius = min(self.radius, radius)

    def prepare(self, engine: Engine) -> None:
        """Find the centre of the region, and hand the engine its subproblem."""
        state, merit, pencil = self.state, self.merit, self.pencil
        self._engine, self._normal = engine, 0.0
        self._centre: Vector | None = None
        if not state.uses_factors:
            engine.settings.tolerance = max(min(1e-2 * state.error, 1e-4), 1e-10)
        if state.restoring:
            # In restoration the linearised constraints are the model, so the region bounds the whole step.
            rhs = merit.newton_rhs(merit.tau)
            rhs[: pencil.blocks.primal] *= -1
            gradient = pencil.to_saddle_form(rhs)
        else:
            normal, length, fraction = None, 0.0, 1.0
            if self.trial.has_rows:
                normal = pencil.metric_factor().solve_reduced(merit.normal_rhs())
                length = merit.length(normal)
                if length > LONGEST_NORMAL * self.radius:
                    fraction = LONGEST_NORMAL * self.radius / length
            self._centre = merit.centre(normal, fraction)
            gradient = merit.gradient_at(pencil.reduced_h_times(self._centre))
            self.radius, self._normal = max(self.radius, length), fraction * length
        self._gradient = gradient if np.isfinite(gradient).all() else np.zeros_like(gradient)
        engine.prepare(pencil, self._gradient)

    def interior_step(self) -> Vector | None:
        """Newton's step as the engine finds it, if the model is convex."""
        answer = self._engine.solve(NEWTON_REACH * self.radius)
        return self._joined(answer) if answer.multiplier == 0 else None

    def step(self, report: Report) -> Line | None:
        """Take a step, with smaller radii until one is accepted."""
        tests = self.tests
        for attempt in range(1, MOST_RADII + 1):
            answer = self._engine.solve(self.radius)
            if attempt == 1:
                answer = self._temper(answer)
            # The radius bounds only the tangential part, so a mostly normal step must be backtracked.
            last = attempt == MOST_RADII or self.merit.length(answer.step) < 0.5 * self._normal
            test = tests.last_resort if last else tests.trust_region
            report.shift, report.radius = answer.multiplier, self.radius
            line = self.trial.follow(
                self._joined(answer), None, test, LAST_BACKTRACKS if last else BACKTRACKS, report
            )
            if line is not None:
                self._resize(max(answer.norm, self._normal), report)
                self.length = max(self.merit.length(answer.step), self._normal)
                report.from_region = True
                report.letters += "t"
                return line
            if last:
                break
            self._shrink(answer, report)
        return None

    def _joined(self, answer: Step) -> Vector:
        if self._centre is None:
            return answer.step
        return self.merit.join(self._centre, answer.step, answer.multiplier)

    def _temper(self, answer: Step) -> Step:
        """Keep a step from running along a direction of almost no curvature.

        Where minimisers are not isolated, tiny negative eigenvalues would send every step to the boundary.
        A shift of 3 sigma damps their part, so the radius is cut to
        10 |(HM + 3 sigma M)^-1 g|, in the norm of M.
        """
        state, sigma = self.state, answer.multiplier
        if not (state.uses_factors and 0 < sigma < SLIGHT * state.curvature.size()):
            return answer
        factor = self.pencil.factor(3 * sigma)
        if factor is None:
            return answer
        radius = 10 * self.pencil.m_norm(factor.solve(self._gradient))
        return self._engine.solve(radius) if 1e-100 < radius < answer.norm else answer

    def _shrink(self, rejected: Step, report: Report) -> None:
        length = min(self.radius, max(rejected.norm, 1e-3 * self.radius))
        self.radius = max(0.5 * max(report.alpha, 0.1) * length, 1e-100)

    def _resize(self, length: float, report: Report) -> None:
        """The radius follows the step that was taken, not the one that was computed."""
        ratio = self.tests.ratio
        if report.alpha < 1:
            self.follow_step(length, report)
        elif ratio > 0.5:
            self.radius = max(self.radius, (4 if abs(ratio - 1) < 0.1 else 2) * length)
        elif ratio < 0.1:
            self.radius *= 0.5
        self.radius = min(max(self.radius, 1e-100), 1e100)

    # Saddle points

    def sees_negative_curvature(self, unit: float) -> bool:
        """Whether (HM, M) has an eigenvalue below -FLAT max(|H|, unit). The pencil must be linearised."""
        state = self.state
        if not state.curvature.exact:
            return False
        allowance = FLAT * max(state.curvature.size(), unit)
        if state.uses_factors:
            return self.pencil.factor(allowance) is None
        engine = state.saddle_engine()
        engine.prepare(self.pencil, np.zeros(self.pencil.size))
        return engine.solve(1.0).value < -0.5 * allowance

    def escape(self) -> Report | None:
        """Step along negative curvature from a first-order point."""
        self.reset()
        self.prepare(self.state.saddle_engine())
        report = Report()
        report.letters = "n"
        for _ in range(MOST_ESCAPE_RADII):
            answer = self._engine.solve(self.radius)
            if answer.norm < 0.5 * self.radius:
                break
            report.shift, report.radius = answer.multiplier, self.radius
            if self.trial.follow(self._joined(answer), None, self.tests.escape, BACKTRACKS, report):
                self._resize(answer.norm, report)
                report.from_region = True
                return report
            if -answer.value < 100 * self.tests.rounding():
                break
            self._shrink(answer, report)
        return None
