"""A search space, and the subproblem's solution within it."""

from __future__ import annotations

import math

import numpy as np

from linalg._pencil import Pencil
from linalg._types import Matrix, Vector
from trsub._projected import solve_dense

#: A direction lies in the space if less than this share of it is outside.
_DEPENDENT = 1e-14


class SearchSpace:
    """The rows of V, M-orthonormal, with their products HV and MV, and T = V H V' and h = V g.

    The current point is x = V'y, with multiplier sigma.
    """

    def __init__(self, pencil: Pencil, g: Vector, capacity: int) -> None:
        self.pencil, self.g = pencil, g
        self.capacity = capacity = min(capacity, pencil.size)
        self.V = np.empty((capacity, pencil.size))
        self.HV = np.empty_like(self.V)
        self.MV = self.V if pencil.m_is_identity else np.empty_like(self.V)
        self._T = np.empty((capacity, capacity))
        self._h = np.empty(capacity)
        self.clear()

    def clear(self) -> None:
        self.size = 0
        self.y: Vector = np.empty(0)
        self._previous_y: Vector = self.y
        self.sigma = self.value = 0.0

    @property
    def T(self) -> Matrix:
        return self._T[: self.size, : self.size]

    @property
    def h(self) -> Vector:
        return self._h[: self.size]

    def expand(self, direction: Vector) -> bool:
        """Add a direction, at one product with each matrix. False if it brings nothing new."""
        k = self.size
        largest = float(np.abs(direction).max(initial=0.0))
        if k == self.capacity or not 0 < largest < math.inf:
            return False
        V, MV = self.V[:k], self.MV[:k]
        v = direction / largest
        inside = MV @ v
        v -= inside @ V
        for _ in range(3):
            Mv = v if self.pencil.m_is_identity else self.pencil.m_times(v)
            square, left = float(v @ Mv), V @ Mv
            if not square > _DEPENDENT**2 * float(inside @ inside):
                return False
            if Mv is not v:
                Mv -= left @ MV
            v -= left @ V
            # Otherwise so much was removed that Mv is mostly rounding error, and is formed again.
            if left @ left < 0.01 * square:
                break
        else:
            return False
        scale = 1 / math.sqrt(square - float(left @ left))
        if Mv is not v:
            np.multiply(Mv, scale, out=self.MV[k])
        v = np.multiply(v, scale, out=self.V[k])
        self.HV[k] = self.pencil.h_times(v)
        self._T[k, : k + 1] = self._T[: k + 1, k] = self.V[: k + 1] @ self.HV[k]
        self._h[k] = v @ self.g
        if not np.isfinite(self._T[k, : k + 1]).all():
            raise ValueError("a product with H is NaN or infinite")
        self.size = k + 1
        self.y = np.append(self.y, 0.0)
        return True

    def minimise(self, radius: float) -> float:
        """Move to the best point of the space, and return how far the value fell."""
        if not self.size:
            return 0.0
        old, was_inside = self.y, self.sigma == 0
        # Curvatures may span fourteen orders. LAPACK keeps the small ones if the large ones come last.
        order = np.abs(self.T.diagonal()).argsort()
        y, self.sigma, self.value = solve_dense(self.T[order][:, order], self.h[order], radius)
        self.y = np.empty_like(y)
        self.y[order] = y
        self._previous_y = old
        # A difference of values would lose all that is below their rounding error; this form does not.
        fall = self.energy(self.y - old) / 2
        if was_inside and self.sigma > 0:
            fall += self.sigma * max(radius**2 - float(old @ old), 0.0) / 2
        return fall

    def energy(self, y: Vector) -> float:
        """x'(H + sigma M) x for x = V'y."""
        return abs(float(y @ (self.T @ y + self.sigma * y)))

    def point(self, y: Vector) -> Vector:
        return y @ self.V[: self.size]

    def m_point(self, y: Vector) -> Vector:
        return y @ self.MV[: self.size]

    def residual(self, y: Vector, sigma: float) -> Vector:
        """-g - (H + sigma M) x for x = V'y."""
        r = -y @ self.HV[: self.size]
        r -= self.g
        if sigma:
            r -= self.m_point(sigma * y)
        return r

    def leftmost(self) -> tuple[float, Vector]:
        """The least Ritz value, and its vector's coordinates."""
        values, vectors = np.linalg.eigh(self.T)
        return float(values[0]), vectors[:, 0]

    def compress(self) -> None:
        """Keep only the point, the leftmost Ritz vector and the last move. This needs no products."""
        k = self.size
        if k <= 3:
            return
        previous = np.zeros(k)
        previous[: self._previous_y.size] = self._previous_y
        C = np.linalg.qr(np.column_stack([self.y, self.y - previous, self.leftmost()[1]]))[0].T
        for rows in (self.V, self.HV) if self.MV is self.V else (self.V, self.HV, self.MV):
            rows[:3] = C @ rows[:k]
        self.size = 3
        self.y, self._previous_y = C @ self.y, C @ previous
        T = self.V[:3] @ self.HV[:3].T
        self._T[:3, :3] = (T + T.T) / 2
        self._h[:3] = self.V[:3] @ self.g
