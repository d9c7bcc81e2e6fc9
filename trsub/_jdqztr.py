"""The Jacobi-Davidson QZ engine (Guldemond 2023, section 4.8.1), for doubly-augmented problems."""

from __future__ import annotations

from linalg._pencil import Pencil
from linalg._types import Vector
from trsub._jdtr import CORRECTION_TOLERANCE, Correction, Jdtr
from trsub._subspace.gmres import gmres
from trsub._subspace.petrov_galerkin import PetrovGalerkin
from trsub._subspace.space import SearchSpace
from trsub._subspace.stopping import StoppingRule

_GMRES_RESTART = 40


class Jdqztr(Jdtr):
    """JDTR with GMRES, correcting the point at which the Petrov-Galerkin conditions (4.61) hold.

    That point need not lower the value at all, and an outer method depends on descent. So the answer
    is the best point of the search space, and an iteration corrects that point instead when the
    other does not exist, is far from it, or has just given no decrease. `galerkin_iterations` counts
    those since `prepare`.
    """

    preconditioner = "incomplete-cholesky"

    def prepare(self, pencil: Pencil, g: Vector) -> None:
        super().prepare(pencil, g)
        self._conditions = PetrovGalerkin(self._space)
        self._last_value = 0.0
        self._pause, self._next_pause = 0, 8
        self._krylov = SearchSpace(pencil, self._g, min(_GMRES_RESTART, 2 * self._space.capacity))
        self.galerkin_iterations = 0

    def _add(self, direction: Vector) -> bool:
        if self._space.size == self._space.capacity:
            self._conditions.restart()
        return super()._add(direction)

    def _correction(self, radius: float, least_shift: float, rule: StoppingRule) -> Correction:
        """GMRES on (4.62), preconditioned from the left.

        The pencil's preconditioner is that of the saddle form times R, and R R = I. So the preconditioned
        operator is the same in both forms, and this one avoids the cancellation of applying R twice.
        """
        space = self._space
        y, multiplier = self._point_to_correct(radius, rule)
        if self._pause:
            self._pause, least_shift = self._pause - 1, self._held_shift
        sigma = max(multiplier, least_shift)
        self._refresh(sigma)
        # The projected preconditioner annihilates M x, so the operator needs no projection of its own.
        _, precondition = self._projected(y, sigma)
        r = space.residual(y, multiplier)
        v, solved, downhill = gmres(
            self._krylov, sigma, precondition, r, CORRECTION_TOLERANCE, self._checkpoint
        )
        if not solved and self._shift is not None and sigma < self._shift:
            # GMRES stalls far from a fixed preconditioner's shift, so go back to that for a while.
            self._pause = self._next_pause
            self._next_pause *= 2
        directions = [v] if downhill is None else [v, downhill]
        if space.energy(y - space.y) > 2 * rule.allowance:
            return Correction(directions, 0.0)
        return Correction(directions, 1.0 if solved and sigma == multiplier else 0.5)

    def _point_to_correct(self, radius: float, rule: StoppingRule) -> tuple[Vector, float]:
        space = self._space
        found = self._conditions.solve(radius)
        stalled = self._iterations > 1 and self._last_value - space.value <= rule.allowance
        self._last_value = space.value
        if found is not None:
            excess = space.energy(found[0] - space.y) / 2
            if excess <= (rule.allowance if stalled else abs(space.value) / 2):
                return found
        self.galerkin_iterations += 1
        return space.y, space.sigma
