"""The optimality conditions in saddle-point form, tested against a second space (Guldemond 2023, 4.61).

K = R H and T = R M are the saddle-point matrices, and the test space is that of T V.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.linalg import qz
from scipy.linalg.blas import ztrsv

from linalg._types import Matrix, Vector
from trsub._subspace.space import SearchSpace

_MAX_NEWTON = 60


class PetrovGalerkin:
    """Follows a search space with an orthonormal test basis W, and with W K V', W T V' and W R g."""

    def __init__(self, space: SearchSpace) -> None:
        self._space = space
        self._g = space.pencil.to_saddle_form(space.g)
        self._W, self._KV = np.empty_like(space.V), np.empty_like(space.V)
        self._K, self._T = np.zeros((2, space.capacity, space.capacity))
        self._size = 0

    def restart(self) -> None:
        """The search space has a new basis."""
        self._size = 0

    def solve(self, radius: float) -> tuple[Vector, float] | None:
        """The coordinates and multiplier that meet the conditions; None if T's projection is singular."""
        while self._size < self._space.size:
            if not self._extend():
                return None
        k = self._size
        return solve_by_qz(self._K[:k, :k], self._T[:k, :k], self._W[:k] @ self._g, radius) if k else None

    def _extend(self) -> bool:
        space, k = self._space, self._size
        W = self._W[:k]
        w = space.pencil.to_saddle_form(space.MV[k])
        self._T[: k + 1, k] = 0.0
        for _ in range(2):
            inside = W @ w
            w -= inside @ W
            self._T[:k, k] += inside
        self._T[k, k] = norm = np.linalg.norm(w)
        if not norm > 1e-14 * np.linalg.norm(self._T[:k, k]):
            return False
        self._W[k] = w / norm
        self._KV[k] = space.pencil.to_saddle_form(space.HV[k])
        self._K[: k + 1, k] = self._W[: k + 1] @ self._KV[k]
        self._K[k, :k] = self._KV[:k] @ self._W[k]
        self._size += 1
        return True


def solve_by_qz(K: Matrix, T: Matrix, h: Vector, radius: float) -> tuple[Vector, float] | None:
    """y and sigma with (K + sigma T) y = -h, |y| <= radius and the other conditions of (4.63).

    The complex Schur form is used, in which every shifted system is triangular.
    """
    S, P, Q, Z = qz(K, T, output="complex", check_finite=False)
    with np.errstate(all="ignore"):
        eigenvalues = S.diagonal() / P.diagonal()
        if not np.isfinite(eigenvalues).all():
            return None
        real = eigenvalues.real[np.abs(eigenvalues.imag) <= 1e-8 * np.abs(eigenvalues)]
        z, sigma = _solve_triangular_form(S, P, -Q.conj().T @ h, float(real.min(initial=math.inf)), radius)
        y = (Z @ z).real
        if sigma and np.linalg.norm(y) < (1 - 1e-8) * radius:
            # The hard case. So close to the eigenvalue, one step of inverse iteration gives its vector.
            u = Z @ ztrsv(S + sigma * P, P @ np.ones(len(h), dtype=complex))
            u = (u / u[np.abs(u).argmax()]).real
            u /= np.linalg.norm(u)
            along = float(y @ u)
            y = y + (math.copysign(math.sqrt(along**2 + radius**2 - y @ y), along) - along) * u
    return (y, sigma) if np.isfinite(y).all() else None


def _solve_triangular_form(
    S: np.ndarray, P: np.ndarray, b: np.ndarray, least: float, radius: float
) -> tuple[np.ndarray, float]:
    """Newton's method on 1/|z| - 1/radius for (S + sigma P) z = b, to the right of -least."""
    low = 0.0 if least > 0 else -least * (1 + 1e-13) + 1e-100
    sigma, high = low, math.inf
    for _ in range(_MAX_NEWTON):
        A = S + sigma * P
        z = ztrsv(A, b)
        norm = np.linalg.norm(z)
        if abs(norm - radius) <= 1e-12 * radius or high - low <= 1e-15 * low:
            break
        if norm < radius:
            if sigma == low:
                break
            high = sigma
        else:
            low = sigma
        rate = np.vdot(z, ztrsv(A, P @ z)).real / norm**2
        sigma = float(sigma + (norm / radius - 1) / rate)
        # The pencil is not symmetric, so |z| need not fall as sigma grows.
        if not low < sigma < high:
            sigma = (low + high) / 2 if high < math.inf else 2 * low + float(np.abs(b).max()) / radius
    return z, sigma
