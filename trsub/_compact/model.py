"""The quadratic model g's + s'Bs/2 of a compact matrix B, carried from one iterate to the next.

Equation numbers are those of Burdakov, Gong, Zikrin and Yuan (2017). Under linear equalities A s = 0, give
the model projected gradients. Its pairs and steps then lie in the null space of A, and it is the reduced
compact representation of Brust, Marcia, Petra and Saunders (2022, Lemmas 1 and 2).
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from linalg._blocked import add_multiple
from linalg._compact import RANK_THRESHOLD, CompactMatrix
from linalg._types import Matrix, Vector

#: Up to this many variables, products with V cost less than the bookkeeping that avoids them.
_SMALL = 300
#: The relative error at which a product V's from the Gram matrix is computed again from V.
_GRAM_TOLERANCE = 1e-10


@dataclass(slots=True)
class CompactStep:
    """The step -alpha g + V p (55)."""

    alpha: float
    p: Vector
    #: The value of the model there.
    value: float
    #: The length, in the norm of the trust region.
    norm: float

    def scaled(self, t: float, slope: float) -> CompactStep:
        """t times the step, given its slope g's."""
        value = t * slope + t * t * (self.value - slope)
        return CompactStep(t * self.alpha, t * self.p, value, t * self.norm)


class Diagonal(NamedTuple):
    """The model in the eigenvectors of B (28). The last entry stands for all that is orthogonal to V."""

    curvatures: Vector
    slopes: Vector
    basis: Matrix


class CompactModel:
    """Whatever does not depend on the radius is computed once for an iterate, when first asked for."""

    def __init__(self, matrix: CompactMatrix, g: Vector) -> None:
        self.matrix = matrix
        #: Iterations that took one more pass over V than the two of section 7.5.
        self.gram_refreshes = 0
        self.is_small = matrix.n <= _SMALL
        self._move(g, matrix.inner(g))

    def _move(self, g: Vector, Vg: Vector) -> None:
        self.g, self.Vg, self.gg = g, Vg, float(g @ g)
        self._newton: CompactStep | None = None
        self._diagonal: Diagonal | None = None

    def restart(self, g: Vector, delta: float) -> None:
        """Forget every pair, which leaves B = delta I."""
        self.matrix.clear()
        self.matrix.delta = delta
        self._move(g, np.empty(0))

    def vector(self, step: CompactStep) -> Vector:
        s = self.matrix.combine(step.p)
        add_multiple(s, -step.alpha, self.g)
        return s

    def length(self, alpha: float, p: Vector) -> float:
        """The Euclidean norm of -alpha g + V p, as in (60)."""
        along_g = alpha * alpha * self.gg
        square = along_g + float(p @ (self.matrix.gram @ p - 2 * alpha * self.Vg))
        if not square > 1e-8 * along_g:  # Cancellation has made the Gram formula inaccurate.
            s = self.vector(CompactStep(alpha, p, 0.0, 0.0))
            square = float(s @ s)
        return math.sqrt(square)

    def newton(self) -> CompactStep:
        """For BFGS, -B^-1 g with its value and Euclidean norm, in O(k^2) operations (section 7.6)."""
        if self._newton is None:
            alpha, p = 1 / self.matrix.delta, -self.matrix.inverse_coefficients(self.Vg)
            value = (float(p @ self.Vg) - alpha * self.gg) / 2
            self._newton = CompactStep(alpha, p, value, self.length(alpha, p))
        return self._newton

    def diagonal(self) -> Diagonal:
        if self._diagonal is None:
            values, basis = self.matrix.spectrum()
            parallel = self.Vg @ basis  # (24)
            # (25) cancels, and an underestimate would let the orthogonal part leave the trust region.
            orthogonal = math.sqrt(max(self.gg - float(parallel @ parallel), RANK_THRESHOLD**2 * self.gg))
            curvatures = np.append(values, self.matrix.delta)
            self._diagonal = Diagonal(curvatures, np.append(parallel, orthogonal), basis)
        return self._diagonal

    def advance(self, s: Vector, g: Vector, step: CompactStep | None = None) -> bool:
        """Move by s to where the gradient is g, and say whether B took in the pair.

        Given the step that s was formed from, this takes a single pass over V (section 7.3).
        """
        matrix, y = self.matrix, g - self.g
        if self.is_small or not matrix.pairs:
            taken = matrix.append(s, y)
            self._move(g, matrix.inner(g))
            return taken
        Vg = matrix.inner(g)
        taken = matrix.append(s, y, (self._inner_with_step(s, step), Vg - self.Vg))  # (58)
        if taken:
            Vg = np.append(Vg, (s @ g, y @ g))[-2 * matrix.pairs :]
        self._move(g, Vg)
        return taken

    def _inner_with_step(self, s: Vector, step: CompactStep | None) -> Vector:
        """V's by (57), whose errors compound: one entry is checked against the vectors themselves."""
        G = self.matrix.gram
        if step is not None:
            Vs = G @ step.p - step.alpha * self.Vg
            error = abs(Vs[-2] - self.matrix.column(-2) @ s)
            if error <= _GRAM_TOLERANCE * math.sqrt(G[-2, -2]) * step.norm:
                return Vs
        self.gram_refreshes += 1
        return self.matrix.inner(s)
