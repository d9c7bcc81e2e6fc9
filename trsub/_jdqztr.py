"""The Jacobi-Davidson QZ engine (Guldemond 2023, section 4.8.1), for any preconditioner of the saddle form."""

from __future__ import annotations

import numpy as np

from linalg._pencil import Pencil
from linalg._types import Vector
from trsub._jdtr import CORRECTION_TOLERANCE, Correction, Jdtr
from trsub._subspace.petrov_galerkin import PetrovGalerkin
from trsub._subspace.stopping import StoppingRule

_GMRES_RESTART = 40
_GMRES_CYCLES = 3


class Jdqztr(Jdtr):
    """JDTR with GMRES, correcting the point at which the Petrov-Galerkin conditions (4.61) hold.

    That point need not lower the value at all, and an outer method depends on descent. So the answer
    is the best point of the search space, and an iteration corrects that point instead when the
    other is missing, poor, or has just led nowhere. `galerkin_iterations` counts those since `prepare`.
    """

    preconditioner = "incomplete-cholesky"

    def prepare(self, pencil: Pencil, g: Vector) -> None:
        super().prepare(pencil, g)
        self._conditions = PetrovGalerkin(self._space)
        self._last_value = 0.0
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
        from scipy.sparse.linalg import LinearOperator, gmres

        space, size = self._space, self._pencil.size
        y, multiplier = self._point_to_correct(radius, rule)
        sigma = max(multiplier, least_shift) if multiplier else 0.0
        self._refresh(sigma)
        times, precondition = self._projected(y, sigma)

        def preconditioned_times(v: Vector) -> Vector:
            self._checkpoint()
            return precondition(times(np.ascontiguousarray(v)))

        z = precondition(space.residual(y, multiplier))
        if not z.any():
            return Correction([], 0.5)
        v, failed = gmres(
            LinearOperator((size, size), preconditioned_times, dtype=np.float64),
            z / np.abs(z).max(),
            rtol=CORRECTION_TOLERANCE,
            restart=max(10, min(_GMRES_RESTART, 20_000_000 // size)),
            maxiter=_GMRES_CYCLES,
        )
        if space.energy(y - space.y) > 2 * rule.allowance:
            return Correction([v], 0.0)
        if failed:
            return Correction([v, z], 0.5)
        return Correction([v], 1.0 if sigma == space.sigma or y is not space.y else 0.5)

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
