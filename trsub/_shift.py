"""Finding a shift at which H + sigma M is positive definite, with few factorisations.

The pole is minus the leftmost eigenvalue of (H, M): the shift above which H + sigma M is definite.
"""

from __future__ import annotations

import math
import sys

import numpy as np

from linalg._blocked import dot
from linalg._pencil import Pencil
from linalg._types import Vector
from trsub._engine import Settings

EPSILON = sys.float_info.epsilon
#: A pencil that is indefinite at this shift is taken to be invalid, and the search for a factor ends.
LARGEST_SHIFT = 1e120


class Memory:
    """What an engine carries from one subproblem to the next."""

    def __init__(self, settings: Settings) -> None:
        self._seed = settings.seed
        self._rng: np.random.Generator | None = None
        #: Whether the last step lay inside the region; None before the first.
        self.inside: bool | None = None
        #: The last positive multiplier, and the radius that it went with.
        self.multiplier = self.radius = 0.0
        #: The last estimate of minus the leftmost eigenvalue, where that was negative.
        self.pole = 0.0
        #: max(pole, 0.6 peak): a decaying maximum, since the pole can change tenfold between iterates.
        self.peak = 0.0
        #: The last estimate of the leftmost eigenvector.
        self.vector: Vector | None = None

    def fit(self, pencil: Pencil) -> None:
        """Forget a vector from a problem of another size."""
        if self.vector is not None and self.vector.size != pencil.size:
            self.vector = None

    def note(self, multiplier: float, radius: float, pole: float) -> None:
        self.inside = multiplier == 0.0
        if not self.inside:
            self.multiplier, self.radius, self.pole = multiplier, radius, min(pole, multiplier)
            self.peak = max(self.pole, 0.6 * self.peak)

    def guess(self, pencil: Pencil, g: Vector, radius: float, safety: float) -> float:
        """A positive guess at the multiplier, and at least `safety` times the recent poles."""
        if self.multiplier:
            guess = self.pole + (self.multiplier - self.pole) * min(self.radius / radius, 100.0)
        else:
            guess = cold_shift(pencil, g, radius, self)
        return max(guess, safety * self.peak, 2.0 * pencil.indefinite_up_to)

    def random_gradient(self, pencil: Pencil) -> Vector:
        if self._rng is None:
            self._rng = np.random.default_rng(self._seed)
        return pencil.random_gradient(self._rng)


def require_factors(pencil: Pencil, engine: str) -> None:
    if not pencil.can_factor:
        raise ValueError(
            f"engine {engine!r} factors H + sigma M, and so needs H and M as matrices; "
            "with products alone use 'gltr', 'lopcgtr' or 'steihaug'"
        )


def curvature_scale(pencil: Pencil, g: Vector, memory: Memory) -> float:
    """The size of a typical eigenvalue: a Rayleigh quotient, or 1 if those tried are zero."""
    for attempt in range(2):
        v = memory.random_gradient(pencil) if attempt else g
        vv = pencil.m_inner(v, v)
        if vv > 0.0 and (quotient := abs(pencil.h_inner(v, v)) / vv) > 0.0:
            return quotient
    return 1.0


def gradient_term(pencil: Pencil, g: Vector, radius: float) -> float:
    """g'g / (radius |g|_M): a lower bound on |g|_M^-1 / radius that needs no solve (Guldemond 2023, 4.30)."""
    norm = pencil.m_norm(g)
    return dot(g, g) / norm / radius if norm > 0.0 else 0.0


def cold_shift(pencil: Pencil, g: Vector, radius: float, memory: Memory) -> float:
    """A positive guess at the multiplier where no earlier subproblem offers one."""
    lowest, _ = pencil.eigenvalue_bounds()
    scale = curvature_scale(pencil, g, memory)
    if -math.inf < lowest < 0.0:
        # The geometric mean guards against both a loose bound and a quotient that is small by chance.
        scale = 1.01 * min(-lowest, math.sqrt(-lowest * scale))
    return gradient_term(pencil, g, radius) + scale


def raised_shift(pencil: Pencil, failed: float, failures: int) -> float:
    """The shift to try after `failures` failures in a row, with no definite one known above them."""
    shift = failed * 2.0 ** min(failures + 1, 40)
    safe = -1.01 * pencil.eigenvalue_bounds()[0]
    return min(shift, safe) if safe > failed else shift
