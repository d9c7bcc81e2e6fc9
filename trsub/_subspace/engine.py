"""The base of the preconditioned engines: the preconditioner's shift, the hard case and the answer."""

from __future__ import annotations

import math
from abc import abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from linalg._pencil import Factor, Pencil
from linalg._types import Vector
from trsub._engine import Engine, Settings, Step
from trsub._geometry import measured_step
from trsub._progress import Callback, Progress
from trsub._subspace.conjugate_gradients import ConjugateGradients
from trsub._subspace.space import SearchSpace
from trsub._subspace.stopping import StoppingRule
from trsub._validation import check_count, check_shift, check_vector

#: The most times that the iteration resumes from newly found negative curvature, for one radius.
_MAX_ESCAPES = 20
_MAX_REFRESHES = 12
_MAX_DOUBTS = 15


class SubspaceEngine(Engine):
    """Runs a subclass's iteration to a stationary point, then makes sure that it is the global one.

    `shift` fixes the sigma for which the preconditioner is made, which otherwise follows the multiplier.
    `start` is a guess at the first subproblem's step. `restart` is the iterations between restarts:
    for JDTR and JDQZTR, the most vectors in the search space.
    """

    #: The cap on iterations where the settings give none; a small problem's is lower.
    default_max_iter: int
    default_restart: int

    def __init__(
        self,
        settings: Settings,
        *,
        shift: float | None = None,
        start: ArrayLike | None = None,
        restart: int | None = None,
        callback: Callback | None = None,
    ) -> None:
        super().__init__(settings)
        self._shift = check_shift(shift)
        self._start = None if start is None else check_vector(start, "start")
        self._restart = self.default_restart if restart is None else check_count(restart, "restart", 5)
        self._callback = callback
        self._prepared = False

    @abstractmethod
    def _capacity(self, size: int) -> int:
        """The most vectors in the search space."""

    @abstractmethod
    def _iterate(self, radius: float) -> bool:
        """Improve the space's point until it is stationary (True) or the iterations run out."""

    def prepare(self, pencil: Pencil, g: Vector) -> None:
        self._pencil, self._g = pencil, g.copy()
        self._space = SearchSpace(pencil, self._g, self._capacity(pencil.size))
        self._random = np.random.default_rng(self.settings.seed)
        self._held: Factor | None = None
        self._held_shift = self._shift or 0.0
        self._tried_safe_shift = False
        self._lowest_eigenvalue = pencil.eigenvalue_bounds()[0]
        #: H + sigma M is taken to be positive semidefinite from this shift on.
        self._definite_from = -self._lowest_eigenvalue
        if self._start is not None:
            self._space.expand(check_vector(self._start, "start", pencil.size))
            self._start = None
        self._prepared = True

    def solve(self, radius: float) -> Step:
        if not self._prepared:
            raise RuntimeError("call prepare before solve")
        space = self._space
        self._iterations = self._refreshes = 0
        space.minimise(radius)
        converged = self._iterate(radius)
        for escapes in range(_MAX_ESCAPES + 1):
            direction = self._negative_curvature(radius) if converged else None
            if direction is None:
                break
            before = space.value
            self._add(direction)
            space.minimise(radius)
            converged = escapes < _MAX_ESCAPES and self._iterate(radius)
            if space.value >= before - 1e-14 * abs(before):
                break  # The curvature was rounding error.
        x = space.point(space.y)
        return measured_step(self._pencil, self._g, x, radius, space.sigma, converged, self._iterations)

    def _next_iteration(self) -> bool:
        """Count one more iteration, unless the cap is reached."""
        self._checkpoint()
        cap = self.settings.max_iter
        if cap is None:
            cap = min(self.default_max_iter, 500 + 50 * self._pencil.size)
        if self._iterations >= cap:
            return False
        self._iterations += 1
        return True

    def _report(self, multiplier: float, value: float, fall: float) -> None:
        if self._callback is not None:
            self._callback(Progress(self._iterations, multiplier, value, math.sqrt(2 * fall)))

    def _checkpoint(self) -> None:
        if self.settings.checkpoint is not None:
            self.settings.checkpoint()

    def _add(self, direction: Vector) -> bool:
        """Extend the space, restarting it first if it is full."""
        space = self._space
        if space.size == space.capacity < self._pencil.size:
            space.compress()
        return space.expand(direction)

    def _random_direction(self) -> Vector:
        """A random vector, preconditioned to damp its components of very high curvature."""
        return self._preconditioner.solve_m(self._random.standard_normal(self._pencil.size))

    def _shifted_times(self, v: Vector, sigma: float) -> Vector:
        """(H + sigma M) v."""
        product = self._pencil.h_times(v)
        if sigma:
            product += sigma * (v if self._pencil.m_is_identity else self._pencil.m_times(v))
        return product

    @property
    def _preconditioner(self) -> Factor:
        if self._held is None:
            self._held = self._pencil.preconditioner(self._held_shift)
        return self._held

    def _use_shift(self, shift: float) -> None:
        if shift != self._held_shift and self._shift is None:
            self._held, self._held_shift = None, shift

    def _refresh(self, sigma: float) -> bool:
        """Move the preconditioner's shift near sigma, if their gap rivals the newest vector's curvature."""
        space = self._space
        if self._shift is not None or self._refreshes >= _MAX_REFRESHES:
            return False
        if sigma == self._held_shift or not space.size:
            return False
        curvature = max(float(space.T[-1, -1]) + sigma, 0.0)
        gap = self._held_shift - sigma
        if -curvature / 2 <= gap <= max(curvature, 1e-5 * sigma) and (
            gap > 0 or space.leftmost()[0] + self._held_shift >= 0
        ):
            return False
        # At sigma itself the matrix may be singular, and when g = 0 its inverse maps r back to x.
        shift = sigma + max(0.1 * min(sigma, curvature), 1e-6 * sigma)
        if not self._tried_safe_shift and shift < -self._lowest_eigenvalue < 30 * sigma:
            # Early multipliers are too small, and an indefinite shift would amplify interior eigenvectors.
            shift, self._tried_safe_shift = -self._lowest_eigenvalue * (1 + 1e-6), True
        self._use_shift(shift)
        self._refreshes += 1
        return True

    def _missed_descent(self, rule: StoppingRule) -> bool:
        """Whether the residual itself gives descent, which a singular preconditioner can hide."""
        space = self._space
        if space.size == self._pencil.size:
            return False
        r = space.residual(space.y, space.sigma)
        if not r.any():
            return False
        direction = r / np.abs(r).max()
        slope, curvature = (
            float(r @ direction),
            float(direction @ self._shifted_times(direction, space.sigma)),
        )
        return slope * slope > 2 * abs(curvature) * rule.allowance and self._add(r)

    def _negative_curvature(self, radius: float) -> Vector | None:
        """A direction of curvature below -tolerance |value| / radius^2 for H + sigma M, if one is found.

        While conjugate gradients meet only positive curvature, their residual's component along any
        eigenvector of negative curvature cannot shrink. So if a standard normal right-hand side is
        brought to the norm `risk`, such a vector exists with a probability of about `risk` at most.
        """
        space, size = self._space, self._pencil.size
        tolerance = self.settings.boundary_tolerance
        rounding = 1e-12 * min(1.0, float(np.abs(space.T).max(initial=0.0)))
        sigma = space.sigma + max(tolerance * abs(space.value) / radius / radius, rounding)
        if sigma >= self._definite_from or space.size == size:
            return None
        risk = min(max(tolerance, 1e-4), 0.05)
        search = ConjugateGradients(
            lambda v: self._shifted_times(v, sigma),
            self._preconditioner.solve,
            self._random.standard_normal(size),
        )
        doubts = 0
        for _ in range(min(2 * size + 10, max(200 if risk > 1e-2 else 1000, 2 * self._iterations))):
            self._checkpoint()
            if not search.turn():
                break
            if not search.curvature > 0:
                return search.p
            search.advance()
            # r'p < 0 shows an indefinite preconditioner, with which the iteration may not converge.
            doubts += search.slope < 0
            if math.sqrt(search.r @ search.r) <= risk or doubts > _MAX_DOUBTS:
                break
        self._definite_from = sigma
        return None
