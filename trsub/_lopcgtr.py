"""The locally optimal preconditioned conjugate-gradient engine (Guldemond 2023, Algorithms 4.4 and 4.5)."""

from __future__ import annotations

from linalg._pencil import Pencil
from linalg._types import Vector
from trsub._engine import Step
from trsub._subspace.conjugate_gradients import ConjugateGradients
from trsub._subspace.engine import SubspaceEngine
from trsub._subspace.stopping import StoppingRule


class Lopcgtr(SubspaceEngine):
    """Conjugate gradients while the step is inside the region and the curvature positive.

    After that each iteration minimises over four vectors: the step x, the last move p, the leftmost
    Ritz vector u and the preconditioned residual z.
    """

    default_max_iter = 5000
    default_restart = 200
    #: x and u of the last subproblem, if it ended on the boundary.
    _warm: tuple[Vector, ...] = ()

    def _capacity(self, size: int) -> int:
        return 4

    def prepare(self, pencil: Pencil, g: Vector) -> None:
        super().prepare(pencil, g)
        self._seeded = False
        #: The tolerance to which the space holds the Newton step, if it does.
        self._newton_tolerance: float | None = None

    def solve(self, radius: float) -> Step:
        step = super().solve(radius)
        space = self._space
        self._warm = (space.point(space.y), space.point(space.leftmost()[1])) if space.sigma else ()
        return step

    def _iterate(self, radius: float) -> bool:
        if self._space.sigma == 0 and self._conjugate_gradient_phase(radius):
            return True
        self._newton_tolerance = None
        self._seed(radius)
        return self._locally_optimal_phase(radius)

    def _conjugate_gradient_phase(self, radius: float) -> bool:
        """Solve H x = -g from the present point. If that fails, leave its last directions in the space."""
        space, pencil, tolerance = self._space, self._pencil, self.settings.tolerance
        if self._newton_tolerance is not None and self._newton_tolerance <= tolerance:
            return True
        self._use_shift(0.0)
        start, decrease = space.point(space.y), -space.value
        cg = ConjugateGradients(pencil.h_times, self._preconditioner.solve, space.residual(space.y, 0.0))
        x, solved, first_square = start, False, 0.0
        while not solved and self._next_iteration():
            if not cg.turn():
                solved = not cg.r.any()
                break
            if not cg.curvature > 0:
                break
            cg.advance()
            trial = start + cg.x
            if pencil.m_norm(trial) > radius:
                break
            x, decrease = trial, decrease + cg.fall
            self._report(0.0, -decrease, cg.fall)
            if not first_square:
                first_square = cg.residual_square * decrease / max(cg.fall, 1e-300)
            solved = cg.fall <= tolerance**2 * decrease and cg.residual_square <= tolerance**2 * first_square
            if cg.fall <= 1e-32 * decrease:
                break
        space.clear()
        space.expand(x)
        if not solved:
            space.expand(cg.p)
        space.minimise(radius)
        self._seeded = False
        self._newton_tolerance = tolerance if solved else None
        return solved

    def _seed(self, radius: float) -> None:
        """Bring in the last subproblem's vectors, or else a random one for the hard case."""
        if self._seeded:
            return
        self._seeded = True
        warm = [vector for vector in self._warm if vector.size == self._pencil.size]
        for vector in warm or [self._random_direction()]:
            self._add(vector)
            self._space.minimise(radius)

    def _locally_optimal_phase(self, radius: float) -> bool:
        space = self._space
        rule = StoppingRule(self.settings, space)
        count, next_refresh = 0, 2
        while self._next_iteration():
            count += 1
            if count % self._restart == 0:
                self._renew_products(radius)
            if count == next_refresh:
                self._refresh(space.sigma)
                next_refresh = min(3 * count, count + 100)
            added = self._add(self._preconditioner.solve(space.residual(space.y, space.sigma)))
            fall = space.minimise(radius)
            self._report(space.sigma, space.value, fall)
            rule.record(fall, weight=0.5 if added else 1.0)
            if rule.finished:
                if space.size == self._pencil.size:
                    return True
                if not (self._refresh(space.sigma) or self._missed_descent(rule)):
                    return rule.converged
                rule.reopen()
        return False

    def _renew_products(self, radius: float) -> None:
        """Recompute HV and MV, which are otherwise updated by recurrence and gather rounding errors."""
        space = self._space
        space.compress()
        vectors = space.V[: space.size].copy()
        space.clear()
        for vector in vectors:
            space.expand(vector)
        space.minimise(radius)
