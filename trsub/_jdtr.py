"""The Jacobi-Davidson engine (Guldemond 2023, Algorithm 4.3)."""

from __future__ import annotations

from typing import NamedTuple

from linalg._types import Vector
from trsub._subspace.conjugate_gradients import ConjugateGradients, Operator
from trsub._subspace.engine import SubspaceEngine
from trsub._subspace.stopping import StoppingRule

#: The relative residual at which a correction equation is solved.
CORRECTION_TOLERANCE = 1e-3
_MAX_INNER = 200
#: Iterations on the boundary that use the initial shift in place of the multiplier.
_SHIFTED_ITERATIONS = 2


class Correction(NamedTuple):
    directions: list[Vector]
    #: For `StoppingRule.record`: 1 if the equation was solved at the current multiplier, and otherwise less.
    weight: float


class Jdtr(SubspaceEngine):
    """Each iteration extends the space by a rough solution of the correction equation (4.49)."""

    default_max_iter = 300
    default_restart = 50

    def _capacity(self, size: int) -> int:
        # A huge problem restarts sooner, to keep each array of vectors near 160 MB.
        return min(self._restart, max(8, 20_000_000 // max(size, 1)))

    def _iterate(self, radius: float) -> bool:
        space = self._space
        if space.size < 2:
            # Steepest descent in the preconditioner's norm, and the vector for the hard case.
            self._add(self._preconditioner.solve(-self._g))
            self._add(self._random_direction())
            space.minimise(radius)
        rule = StoppingRule(self.settings, space)
        initial_shift = self._initial_shift()
        while space.size < self._pencil.size:
            if not self._next_iteration():
                return False
            least_shift = initial_shift if self._iterations <= _SHIFTED_ITERATIONS else 0.0
            correction = self._correction(radius, least_shift, rule)
            fall = 0.0
            for direction in correction.directions:
                if self._add(direction):
                    fall += space.minimise(radius)
            self._report(space.sigma, space.value, fall)
            rule.record(fall, correction.weight)
            if rule.finished:
                if not self._missed_descent(rule):
                    return rule.converged
                space.minimise(radius)
                rule.reopen()
        return True

    def _initial_shift(self) -> float:
        """The first multipliers are too small: add 5% of the gap to Gershgorin's bound, as in (4.64)."""
        space = self._space
        if self._shift is not None:
            return self._shift
        if not space.sigma:
            return 0.0
        doubt = space.leftmost()[0] - self._lowest_eigenvalue
        return space.sigma + 0.05 * min(max(doubt, 0.0), 10 * space.sigma)

    def _correction(self, radius: float, least_shift: float, rule: StoppingRule) -> Correction:
        """Conjugate gradients on the correction equation, cut short by negative curvature."""
        space = self._space
        sigma = max(space.sigma, least_shift)
        self._refresh(sigma)
        times, precondition = self._projected(space.y, sigma)
        cg = ConjugateGradients(times, precondition, space.residual(space.y, space.sigma))
        total, negligible = 0.0, rule.negligible
        for _ in range(min(_MAX_INNER, 2 * self._pencil.size)):
            self._checkpoint()
            if not cg.turn():
                return Correction([cg.x], 1.0)
            if not cg.curvature > 0:
                return Correction([cg.x, cg.p], 0.5)
            cg.advance()
            total += cg.fall
            if cg.fall <= max(CORRECTION_TOLERANCE**2 * total, 1e-3 * negligible):
                return Correction([cg.x], 1.0 if sigma == space.sigma else 0.5)
        return Correction([cg.x], 0.5)

    def _projected(self, y: Vector, sigma: float) -> tuple[Operator, Operator]:
        """H + sigma M and its preconditioner, on the vectors that are M-orthogonal to x = V'y.

        A step inside the region is free to change its length, so then nothing is projected.
        """
        solve = self._preconditioner.solve
        if not sigma or not y.any():
            return lambda v: self._shifted_times(v, sigma), solve
        y = y / float(y @ y) ** 0.5
        x, Mx = self._space.point(y), self._space.m_point(y)
        w = self._preconditioner.solve_m(x)
        pivot = float(Mx @ w)
        w = w / pivot if pivot else x

        def times(v: Vector) -> Vector:
            product = self._shifted_times(v, sigma)
            product -= float(x @ product) * Mx
            return product

        def precondition(r: Vector) -> Vector:
            z = solve(r)
            z -= float(Mx @ z) * w
            # A nearly singular preconditioner leaves rounding errors along x.
            z -= float(Mx @ z) * x
            return z

        return times, precondition
