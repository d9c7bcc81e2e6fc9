"""Lanczos processes for a pencil (A, B): a basis U with U'BU = I and U'AU = T, a band matrix.

Both keep V = BU beside U, so that a step takes one product with A and one solve with B.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from linalg._deferred import blas
from linalg._types import Checkpoint, Matrix, Vector

#: The memory that one process may spend on its basis.
BASIS_BYTES = 2**28
#: Up to this order a basis of the whole space is cheap to keep orthogonal, and the process then ends.
SMALL_ORDER = 400
#: A new vector this small, beside the product that it came from, is rounding error.
BREAKDOWN = 1e-14


class Operators(NamedTuple):
    """The product with A, and the solve with B, which is None for the identity."""

    a_times: Callable[[Vector], Vector]
    b_solve: Callable[[Vector], Vector] | None


class Lanczos(ABC):
    """T[j, i] is entry (j + i, j). The first k columns are known, with their entries below row k."""

    T: Matrix
    k: int
    #: The B^-1-norm of the first starting vector.
    beta: float
    #: Whether the basis spans an invariant subspace, so that there is no further step.
    exhausted: bool
    #: Whether steps are so cheap that several may be taken between tests of convergence.
    leaps = False

    @abstractmethod
    def extend(self) -> None:
        """Take one step."""

    @abstractmethod
    def combine(self, y: Vector) -> Vector:
        """U y."""

    def steps_known(self) -> int:
        """The columns of T that are there already, which may be more than k."""
        return self.k


def start_lanczos(operators: Operators, v: Vector, checkpoint: Checkpoint | None) -> Lanczos:
    """A process that starts from B^-1 v and can go on for any number of steps."""
    if v.size <= SMALL_ORDER:
        return BandLanczos(operators, [v], v.size)
    return ThreeTermLanczos(operators, v, checkpoint)


class BandLanczos(Lanczos):
    """Block Lanczos a vector at a time (Ruhe 1979), fully reorthogonalised, for up to `steps` steps.

    A dependent vector is dropped and the block shrinks, which does the work of Algorithm 4.1 of
    Guldemond (2023).
    """

    def __init__(self, operators: Operators, starts: Sequence[Vector], steps: int) -> None:
        self._a_times, self._b_solve = operators
        order, width = starts[0].size, len(starts)
        rows = min(steps + width, order)
        self._U = np.empty((rows, order))
        self._V = self._U if self._b_solve is None else np.empty((rows, order))
        self.T = np.zeros((rows, width + 1))
        self.k = self._count = 0
        self.beta = self._append(starts[0], 0.0)
        for v in starts[1:]:
            remainder, coefficients = self._orthogonalise(v.copy())
            self._append(remainder, float(coefficients.dot(coefficients)))
        self.exhausted = self._count == 0

    def extend(self) -> None:
        j, count = self.k, self._count
        remainder, coefficients = self._orthogonalise(self._a_times(self._U[j]))
        column = self.T[j]
        column[: count - j] = coefficients[j:]
        column[count - j] = self._append(remainder, float(coefficients.dot(coefficients)))
        self.k = j + 1
        self.exhausted = self.k == self._count

    def combine(self, y: Vector) -> Vector:
        return y.dot(self._U[: y.size])

    def _orthogonalise(self, w: Vector) -> tuple[Vector, Vector]:
        """Classical Gram-Schmidt, twice. Overwrites w."""
        U, V = self._U[: self._count], self._V[: self._count]
        first = U.dot(w)
        w -= first.dot(V)
        second = U.dot(w)
        w -= second.dot(V)
        return w, first + second

    def _append(self, v: Vector, removed: float) -> float:
        """Add B^-1 v to the basis and return its norm, or return 0 if it is negligible beside `removed`."""
        count = self._count
        if count == v.size:
            return 0.0
        u = v if self._b_solve is None else self._b_solve(v)
        square = float(u.dot(v))
        if not BREAKDOWN**2 * removed < square < math.inf:
            return 0.0
        norm = math.sqrt(square)
        np.divide(u, norm, out=self._U[count])
        if u is not v:
            np.divide(v, norm, out=self._V[count])
        self._count = count + 1
        return norm


class ThreeTermLanczos(Lanczos):
    """The three-term recurrence. It stores its vectors while they fit in memory, and recomputes the rest."""

    def __init__(
        self, operators: Operators, v: Vector, checkpoint: Checkpoint | None, memory: int = BASIS_BYTES
    ) -> None:
        self._a_times, self._b_solve = operators
        self._checkpoint = checkpoint
        self._room = max(memory // v.nbytes, 1)
        self.T = np.zeros((64, 2))
        self.k = 0
        u, v, self.beta = self._normalise(v.copy(), 0.0)
        self.exhausted = self.beta == 0.0
        #: u(j), v(j) and v(j - 1) for the newest vector, and for the last one kept.
        self._state = self._last_kept = (u, v, v)
        self._kept = [u]

    def extend(self) -> None:
        j = self.k
        if j == len(self.T):
            self.T = np.concatenate([self.T, np.zeros_like(self.T)])
        self._state, alpha, beta = self._step(j, *self._state)
        self.T[j] = alpha, beta
        self.k, self.exhausted = j + 1, beta == 0.0
        if len(self._kept) < self._room:
            self._kept.append(self._state[0])
            self._last_kept = self._state

    def combine(self, y: Vector) -> Vector:
        x = np.zeros_like(self._kept[0])
        for u, weight in zip(self._kept, y, strict=False):
            x = blas.daxpy(u, x, a=weight)
        state = self._last_kept
        for j in range(len(self._kept), y.size):
            if self._checkpoint is not None:
                self._checkpoint()
            state = self._step(j - 1, *state)[0]
            x = blas.daxpy(state[0], x, a=y[j])
        return x

    def _step(
        self, j: int, u: Vector, v: Vector, previous: Vector
    ) -> tuple[tuple[Vector, Vector, Vector], float, float]:
        w = self._a_times(u)
        last = float(self.T[j - 1, 1]) if j else 0.0
        w = blas.daxpy(previous, w, a=-last)
        alpha = float(u.dot(w))
        w = blas.daxpy(v, w, a=-alpha)
        next_u, next_v, beta = self._normalise(w, alpha * alpha + last * last)
        return (next_u, next_v, v), alpha, beta

    def _normalise(self, v: Vector, removed: float) -> tuple[Vector, Vector, float]:
        u = v if self._b_solve is None else self._b_solve(v)
        square = float(u.dot(v))
        if not BREAKDOWN**2 * removed < square < math.inf:
            return u, v, 0.0
        norm = math.sqrt(square)
        v *= 1.0 / norm
        if u is not v:
            u *= 1.0 / norm
        return u, v, norm
