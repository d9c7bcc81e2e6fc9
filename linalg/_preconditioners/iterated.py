"""Solves with [[G, J'], [J, -D]], for positive diagonals G and D, that make no complete factor."""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_array

from linalg._pencil import Counts
from linalg._preconditioners.matching import schur_inverse
from linalg._types import Checkpoint, Vector

#: The error that a solve may leave in J x - D z, relative to the solution, in the norm of D^-1.
FORCING = 1e-2
MOST_ITERATIONS = 1000
#: A residual below this share of the first one is rounding error.
_ROUNDING = 1e-15


class IteratedSolve:
    """Preconditioned conjugate gradients on the Schur complement S = D + J G^-1 J'.

    Every iterate satisfies G x + J'z = top, and leaves a residual rho = J x - D z - bottom. That adds
    about rho'D^-1 rho to the square of the error in the doubly-augmented norm, so a solve ends when

        rho'D^-1 rho <= FORCING^2 (x'G x + z'D z + bottom'D^-1 bottom).

    For a normal step this is the forcing condition |rho| <= FORCING |r| of an inexact Newton method.
    For a tangential step it keeps the penalty on rho a small part of the model's decrease.
    """

    def __init__(
        self, G: Vector, J: csr_array, D: Vector, counts: Counts, checkpoint: Checkpoint | None = None
    ) -> None:
        self._G, self._J, self._Jt, self._D = G, J, csr_array(J.T), D
        self._precondition, self._counts, self._checkpoint = schur_inverse(G, J, D), counts, checkpoint
        self._first_z: Vector | None = None

    def __call__(self, b: Vector) -> Vector:
        G, D = self._G, self._D
        top, bottom = b[: G.size], b[G.size :]
        x, z = top / G, np.zeros(D.size)
        rho = self._J @ x - bottom
        given, floor = bottom @ (bottom / D), _ROUNDING**2 * (rho @ (rho / D))

        def is_accurate() -> bool:
            return bool(rho @ (rho / D) <= max(FORCING**2 * (x @ (G * x) + z @ (D * z) + given), floor))

        # An engine's later right-hand sides are nearly multiples of its first, so start along that one's z.
        if self._first_z is not None:
            self._advance(self._first_z, x, z, rho)
        p, Sp, curvature = np.zeros(D.size), np.zeros(D.size), 1.0
        for _ in range(MOST_ITERATIONS):
            if is_accurate() or not curvature > 0:
                break
            if self._checkpoint is not None:
                self._checkpoint()
            self._counts.inner_iterations += 1
            direction = self._precondition(rho)
            p = direction - (float(direction @ Sp) / curvature) * p
            Sp, curvature = self._advance(p, x, z, rho)
        self._counts.inner_failures += not is_accurate()
        if self._first_z is None and z.any():
            self._first_z = z
        return np.concatenate([x, z])

    def _advance(self, p: Vector, x: Vector, z: Vector, rho: Vector) -> tuple[Vector, float]:
        """Move z along p to the least error in the S-norm, and x and rho with it. Returns S p and p'S p."""
        Jtp = self._Jt @ p
        dx = Jtp / self._G
        Sp = self._J @ dx + self._D * p
        curvature = float(Jtp @ dx + p @ (self._D * p))
        if curvature > 0:
            length = float(rho @ p) / curvature
            x -= length * dx
            z += length * p
            rho -= length * Sp
        return Sp, curvature
