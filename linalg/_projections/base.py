"""What all projections share: an approximate inverse of A A', refined until the answer is accurate."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np
import scipy.sparse as sp

from linalg._types import Checkpoint, Vector

_EPS = float(np.finfo(float).eps)
#: The cosine between a projected vector and any row that counts as zero.
_TOLERANCE = 1e-14
#: A pass of iterative refinement must multiply the error by at most this, or LSQR takes over.
_CONTRACTION = 1e-2
_MAX_PASSES = 8
#: LSQR's damping. With dependent rows, rounding errors in the null space of A' grow as 1 / damping^2.
_DAMPING, _SAFE_DAMPING = 1e-8, 3e-7


def row_norms(A: Any) -> Vector:
    """The lengths of the rows, with 1 for an empty one."""
    norms = np.sqrt(A.multiply(A).sum(axis=1) if sp.issparse(A) else np.einsum("ij,ij->i", A, A))
    return np.where(norms > 0, norms, 1.0)


class Projection(ABC):
    """P = I - A^+ A. Rows are scaled to unit length inside, so their units have no effect."""

    name: str
    #: Whether `_solve_normal` is close enough to the inverse to be used without LSQR.
    _direct = True

    def __init__(self, A: Any, checkpoint: Checkpoint | None) -> None:
        self.A, self._transpose = A, A.T
        self.row_norms = row_norms(A)
        self.checkpoint = checkpoint
        self.projections = self.lsqr_iterations = 0
        self._max_iterations = 4 * min(A.shape) + 50

    @abstractmethod
    def _solve_normal(self, r: Vector) -> Vector:
        """Roughly (A A')^+ r for the scaled rows. It must be symmetric and positive semidefinite."""

    def holds(self, A: Any) -> bool:
        """Whether this is still the projection for A. An array may have been changed in place."""
        return sp.issparse(A) and sp.issparse(self.A) and A.shape == self.A.shape and not (A != self.A).nnz

    def _times(self, v: Vector) -> Vector:
        return (self.A @ v) / self.row_norms

    def _transpose_times(self, w: Vector) -> Vector:
        return self._transpose @ (w / self.row_norms)

    def _add_rows(self, v: Vector, w: Vector) -> None:
        """v += A'w, for the rows as they were given."""
        v += self._transpose @ w

    def project(self, p: Vector, guess: Vector | None = None) -> Vector:
        """Replace p by P p = p + A'w, and return w. A guess at w saves refinement where |p| >> |P p|."""
        self.projections += 1
        w = np.zeros(self.A.shape[0]) if guess is None else guess * self.row_norms
        if guess is not None:
            self._add_rows(p, guess)
        # Below this, only rounding errors are left.
        noise = _EPS * math.sqrt(p @ p)
        direct, previous = self._direct, math.inf
        for _ in range(_MAX_PASSES):
            r = self._times(p)
            error, length = math.sqrt(r @ r), math.sqrt(p @ p)
            if not error > _TOLERANCE * length or length <= noise:
                break
            if error > _CONTRACTION * previous:
                if not direct or error <= 100 * _TOLERANCE * length:
                    break
                direct = False
            reduction = 0.1 * _TOLERANCE * length / error
            change = self._solve_normal(r) if direct else self._lsqr(p, 0 * r, _DAMPING, reduction)
            self._add_rows(p, -change / self.row_norms)
            w -= change
            previous = error
        return w / self.row_norms

    def shortest_solution(self, r: Vector) -> Vector:
        """The shortest d with A d = r. For inconsistent rows, one that leaves a small residual."""
        r, zero = r / self.row_norms, np.zeros(self.A.shape[1])
        w = self._solve_normal(r) if self._direct else self._lsqr(zero, r, _SAFE_DAMPING, _TOLERANCE)
        d = self._transpose_times(w)
        left = r - self._times(d)
        if np.linalg.norm(left) > 1e-3 * np.linalg.norm(r):
            # The rows are ill conditioned, which less damping cures, or inconsistent, which it makes worse.
            closer = d + self._transpose_times(self._lsqr(zero, left, _DAMPING, 1e-8))
            if np.linalg.norm(r - self._times(closer)) < 0.1 * np.linalg.norm(left):
                return closer
        return d

    def converges_within(self, iterations: int) -> bool:
        """Whether a random vector is projected in so many LSQR iterations."""
        usual, before = self._max_iterations, self.lsqr_iterations
        self._max_iterations = iterations
        self.project(np.random.default_rng(0).standard_normal(self.A.shape[1]))
        self._max_iterations = usual
        return self.lsqr_iterations - before < iterations

    def _lsqr(self, v: Vector, r: Vector, damping: float, reduction: float) -> Vector:
        """The w that minimises |A'w - v|^2 + damping^2 |w|^2 - 2 r'w.

        This is Paige and Saunders's (1982) LSQR for the matrix K = [A'; damping I], in the inner product of
        the preconditioner, so that unlike SciPy's it needs no square root of that.
        """
        top, bottom, beta = _unit(v, r / damping)
        z, solved, alpha = self._preconditioned(self._times(top) + damping * bottom)
        w, direction = np.zeros_like(r), solved
        phi_bar, rho_bar, enough = beta, alpha, reduction * alpha * beta
        for _ in range(self._max_iterations):
            if not phi_bar * abs(rho_bar) > enough:
                break
            if self.checkpoint:
                self.checkpoint()
            self.lsqr_iterations += 1
            top, bottom, beta = _unit(
                self._transpose_times(solved) - alpha * top, damping * solved - alpha * bottom
            )
            z, solved, alpha = self._preconditioned(self._times(top) + damping * bottom - beta * z)
            rho = math.hypot(rho_bar, beta)
            cosine, sine = rho_bar / rho, beta / rho
            w += (cosine * phi_bar / rho) * direction
            direction = solved - (sine * alpha / rho) * direction
            rho_bar, phi_bar = -cosine * alpha, sine * phi_bar
        return w

    def _preconditioned(self, z: Vector) -> tuple[Vector, Vector, float]:
        """z at unit length in the preconditioner's norm, its solve, and the length that z had."""
        solved = self._solve_normal(z)
        length = math.sqrt(max(float(z @ solved), 0.0))
        return (z / length, solved / length, length) if length else (z, solved, 0.0)


def _unit(top: Vector, bottom: Vector) -> tuple[Vector, Vector, float]:
    length = math.sqrt(top @ top + bottom @ bottom)
    return (top / length, bottom / length, length) if length else (top, bottom, 0.0)
