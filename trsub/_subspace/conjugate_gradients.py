"""Preconditioned conjugate gradients, one step at a time, so that each caller has its own rule to stop."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from linalg._types import Vector

Operator = Callable[[Vector], Vector]


class ConjugateGradients:
    """Minimises x'Ax/2 - b'x from zero. Call `turn` and, if the curvature is positive, `advance`.

    The line search is exact and each direction is made conjugate to the last, so the value falls even
    under a preconditioner that is not symmetric or not definite.
    """

    def __init__(self, times: Operator, precondition: Operator, b: Vector) -> None:
        self._times, self._precondition = times, precondition
        self.x = np.zeros_like(b)
        self.r = b.copy()
        self.p: Vector = self.x
        self._Ap: Vector | None = None
        #: r'B^-1 r, r'p and p'Ap for the present direction p.
        self.residual_square = self.slope = self.curvature = 0.0

    def turn(self) -> bool:
        """Find the next direction. False if there is none."""
        p = self._precondition(self.r)
        self.residual_square = abs(float(self.r @ p))
        if self._Ap is not None:
            p -= (float(p @ self._Ap) / self.curvature) * self.p
        if not p.any():
            return False
        self.p, self._Ap = p, self._times(p)
        self.slope, self.curvature = float(self.r @ p), float(p @ self._Ap)
        return True

    @property
    def length(self) -> float:
        return self.slope / self.curvature

    @property
    def fall(self) -> float:
        """How far `advance` lowers the value."""
        return self.slope * self.length / 2

    def advance(self) -> None:
        assert self._Ap is not None
        self.x += self.length * self.p
        self.r -= self.length * self._Ap
