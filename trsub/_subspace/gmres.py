"""Restarted GMRES in the inner product of M.

SciPy's measures the residual in the Euclidean norm, in which a doubly-augmented problem's dual variables
dominate the primal ones. It also hides its basis, which here shows negative curvature at no cost.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from linalg._types import Checkpoint, Vector
from trsub._subspace.conjugate_gradients import Operator
from trsub._subspace.space import SearchSpace

_CYCLES = 3
_ORTHOGONAL = 0.01


class Outcome(NamedTuple):
    x: Vector
    solved: bool
    #: A direction of negative curvature, if the basis of an unconverged cycle contains one.
    downhill: Vector | None = None


def gmres(
    basis: SearchSpace,
    sigma: float,
    precondition: Operator,
    b: Vector,
    tolerance: float,
    checkpoint: Checkpoint,
) -> Outcome:
    """Solve (H + sigma M) x = b, preconditioned from the left. `basis` is workspace for one cycle."""
    x, r, target = np.zeros_like(b), b, 0.0
    for _ in range(_CYCLES):
        basis.clear()
        z = precondition(r)
        if not basis.expand(z):
            break
        hessenberg, rhs = np.zeros((basis.capacity, basis.capacity)), np.zeros(basis.capacity)
        rhs[0] = basis.MV[0] @ z
        target = target or tolerance * rhs[0]
        # The Hessenberg matrix's left null vector, whose length gives the residual with no solve.
        null = np.zeros(basis.capacity)
        null[0] = 1.0
        for k in range(1, basis.capacity + 1):
            checkpoint()
            w = precondition(basis.HV[k - 1] + sigma * basis.MV[k - 1])
            grew = basis.expand(w)
            hessenberg[: basis.size, k - 1] = column = basis.MV[: basis.size] @ w
            overlap = null[:k] @ column[:k]
            # Once the residual is at rounding level, the cycle can do no more.
            invariant = not (grew and abs(column[k]) > 1e-16 * abs(overlap))
            if not invariant:
                null[k] = -overlap / column[k]
            small = invariant or rhs[0] <= target * np.linalg.norm(null)
            last = invariant or k + 1 == basis.capacity < b.size
            if not (small or last):
                continue
            y = np.linalg.lstsq(hessenberg[: basis.size, :k], rhs[: basis.size])[0]
            new_x, new_r = x + y @ basis.V[:k], r - y @ basis.HV[:k] - (sigma * y) @ basis.MV[:k]
            # An inexact factor of the saddle form puts errors of size 1/D into z, and removing just those
            # can pass the preconditioned test. So also ask for the Galerkin condition x'r = 0, roughly.
            if small and abs(new_x @ new_r) <= _ORTHOGONAL * abs(new_x @ b):
                return Outcome(new_x, True)
            if last:
                x, r = new_x, new_r
                break
            target /= 10
        least, vector = basis.leftmost()
        if least + sigma < 0:
            return Outcome(x, False, basis.point(vector))
    return Outcome(x, False)
