"""Newton's method on the secular equation, with a factor at each shift (More and Sorensen 1983).

x(sigma) solves (H + sigma M) x = -g. With H + sigma M definite, gain = -g'x + sigma radius^2 is at least
twice the best possible decrease, so the stopping tests bound the error in the value.
"""

from __future__ import annotations

from math import inf as INFINITY
from math import sqrt
from typing import Any

import numpy as np

from linalg._blocked import dot
from linalg._pencil import Factor, Pencil
from linalg._types import Vector
from trsub._engine import Engine, Settings, Step
from trsub._geometry import cauchy_step, to_boundary
from trsub._progress import Callback, Progress
from trsub._shift import EPSILON, LARGEST_SHIFT, Memory, curvature_scale, raised_shift, require_factors
from trsub._validation import check_shift

_MAX_ITER = 100
#: With no estimate of the leftmost eigenvalue, the next shift is lower + t (sigma - lower), and t is squared
#: before each use. These are t's first value, and its value after a failed factor.
_FIRST_FALL, _CAUTIOUS_FALL = 0.55, 0.7


class SecularNewton:
    """All that `MoreSorensen` does. A compiled class cannot derive from `Engine`."""

    def __init__(self, settings: Settings, shift: Any, callback: Callback | None) -> None:
        self.settings = settings
        self._tolerance = max(settings.boundary_tolerance, 4.0 * EPSILON)
        self._shift = check_shift(shift)
        self._callback = callback
        self._memory = Memory(settings)

    def prepare(self, pencil: Pencil, g: Vector) -> None:
        require_factors(pencil, "more-sorensen")
        self._memory.fit(pencil)
        self._pencil, self._g = pencil, g
        #: sigma, x(sigma), its norm and -g'x for the last factor.
        self._point = (-1.0, g, 0.0, 0.0)
        #: The least shift known to be definite, and a lower bound on all that are.
        self._definite, self._pole = INFINITY, -INFINITY
        self._fall = _FIRST_FALL

    def solve(self, radius: float) -> Step:
        pencil, settings = self._pencil, self.settings
        sigma = self._first_shift(radius)
        #: Bounds on the multiplier for this radius.
        self._lower, self._upper = max(self._pole, 0.0), INFINITY
        best: Step | None = None
        iteration = failures = 0
        while iteration < (settings.max_iter or _MAX_ITER):
            iteration += 1
            if settings.checkpoint is not None:
                settings.checkpoint()
            # A bracket this narrow fixes the multiplier, so accept its step even if rounding fails the tests.
            narrow = self._lower >= (1.0 - 0.01 * self._tolerance) * self._upper
            factor = pencil.factor(sigma)
            if factor is None:
                failures += 1
                proposal = self._after_failure(sigma, failures, radius)
            else:
                failures = 0
                step, proposal = self._advance(factor, radius)
                if self._callback is not None:
                    self._report(iteration, step)
                if step.converged:
                    return self._finish(step, radius, iteration)
                if best is None or step.value < best.value:
                    best = step
            if best is not None and (self._is_stuck(sigma, proposal) or (narrow and factor is not None)):
                best.converged = True
                break
            if factor is None and not proposal <= LARGEST_SHIFT:
                break
            sigma = proposal
        if best is None:
            return cauchy_step(pencil, self._g, radius, iteration)
        if pencil.held_factor is None:
            pencil.factor(self._definite)
        return self._finish(best, radius, iteration)

    def _is_stuck(self, sigma: float, proposal: float) -> bool:
        """Whether rounding has left the next shift equal to this one, or outside the bracket."""
        return proposal == sigma or proposal < self._lower or self._upper <= proposal < INFINITY

    def _first_shift(self, radius: float) -> float:
        pencil = self._pencil
        if pencil.held_factor is not None and pencil.held_factor.sigma >= 0.0:
            return pencil.held_factor.sigma
        if self._shift is not None:
            return self._shift
        if pencil.indefinite_up_to < 0.0 and self._memory.inside is not False:
            return 0.0
        return self._positive_guess(radius)

    def _positive_guess(self, radius: float) -> float:
        return self._memory.guess(self._pencil, self._g, radius, safety=1.5)

    def _after_failure(self, sigma: float, failures: int, radius: float) -> float:
        """The next shift, after `failures` indefinite ones in a row that end with sigma."""
        lower = self._lower = max(self._lower, sigma, self._pencil.indefinite_up_to)
        upper, self._fall = self._upper, _CAUTIOUS_FALL
        if upper < INFINITY:
            if lower == 0.0:
                return 0.01 * upper
            share = 0.1 if failures == 1 else 0.5
            return min(sqrt(lower) * sqrt(upper), lower + share * (upper - lower))
        if lower == 0.0:
            return self._positive_guess(radius)
        return raised_shift(self._pencil, lower, failures)

    def _advance(self, factor: Factor, radius: float) -> tuple[Step, float]:
        """The best step that this factor gives, and the next shift."""
        pencil, sigma = self._pencil, factor.sigma
        if self._point[0] != sigma:
            x = -factor.solve(self._g)
            self._point = (sigma, x, pencil.m_norm(x), -dot(self._g, x))
            self._definite = min(self._definite, sigma)
        _, x, norm, descent = self._point
        if not norm < INFINITY:
            # H + sigma M is numerically singular.
            step = Step(np.zeros(pencil.size), sigma, 0.0, 0.0, False, 0)
            return step, self._after_failure(sigma, 1, radius)
        if sigma == 0.0 and norm <= radius:
            return Step(x, 0.0, -0.5 * descent, norm, True, 0), sigma

        # The best multiple of x in the region.
        curvature = descent - sigma * norm * norm
        scale = radius / norm if norm > 0.0 else 0.0
        if scale * curvature > descent > 0.0:
            scale = descent / curvature
        value = scale * (0.5 * scale * curvature - descent)
        step = Step(scale * x, sigma, value, scale * norm, abs(norm - radius) <= self._tolerance * radius, 0)
        if step.converged:
            return step, sigma

        w = factor.solve_m(x) if norm > 0.0 else x
        xw = pencil.m_inner(x, w)
        newton = sigma + norm * norm / xw * (norm - radius) / radius if xw > 0.0 else -INFINITY
        if norm > radius:
            if newton - sigma <= 1e-9 * sigma:
                # Near the hard case, no floating-point shift may give |x| = radius: move along dx/dsigma.
                ww = pencil.m_inner(w, w)
                step = self._along(w, ww, xw / ww, radius, step) if ww > 0.0 else step
            self._lower = sigma
            return step, max(newton, sigma)
        self._upper = sigma
        if newton >= self._definite:
            return step, newton
        return self._from_inside(factor, w, newton, radius, step)

    def _from_inside(
        self, factor: Factor, w: Vector, newton: float, radius: float, step: Step
    ) -> tuple[Step, float]:
        """`_advance` where x(sigma) is too short, and the leftmost eigenvector may be needed."""
        pencil, sigma = self._pencil, factor.sigma
        (_, x, norm, descent), tolerance = self._point, self._tolerance
        zero_is_open = self._lower == 0.0 and pencil.indefinite_up_to < 0.0
        if zero_is_open and newton <= 0.0:
            return step, 0.0
        # A multiplier this small changes neither the value nor the step.
        negligible = min(tolerance, self.settings.tolerance) * descent / (radius * radius)
        if sigma <= negligible or (
            sigma < EPSILON and sigma <= EPSILON * curvature_scale(pencil, self._g, self._memory)
        ):
            return Step(x, 0.0, -0.5 * (descent + sigma * norm * norm), norm, True, 0), sigma

        z, gap, least_gap = self._inverse_iteration(factor, w if norm > 0.0 else None)
        self._pole = max(self._pole, sigma - gap)
        lower = self._lower = max(self._lower, self._pole)
        step = self._along(z, 1.0, gap, radius, step)
        # Far enough above the pole to be definite, and near enough to pass the test in `_along`.
        pole = max(sigma - least_gap, lower)
        proposal = max(newton, pole + max(0.5 * (tolerance * pole + negligible), 8.0 * EPSILON * sigma))
        if sigma - least_gap <= pencil.indefinite_up_to or pole == 0.0:
            # z gives no new bound on the pole. H may be singular, so approach `lower` superlinearly.
            self._fall *= self._fall
            proposal = max(proposal, lower + max(self._fall, 1e-4) * (sigma - lower))
        if proposal >= sigma:
            proposal = 0.5 * (lower + sigma)
        return step, proposal

    def _inverse_iteration(self, factor: Factor, start: Vector | None) -> tuple[Vector, float, float]:
        """A unit vector z near the leftmost eigenvector, z'(H + sigma M)z, and an estimate of its minimum."""
        pencil, memory, tolerance = self._pencil, self._memory, self._tolerance
        z = start if memory.vector is None else memory.vector
        size = 0.0 if z is None else pencil.m_norm(z)
        # A failed factor above the estimated pole shows that z has missed the leftmost eigenvector.
        if z is None or not 0.0 < size < INFINITY or -INFINITY < self._pole < pencil.indefinite_up_to:
            fresh = factor.solve(memory.random_gradient(pencil))
            fresh /= pencil.m_norm(fresh)
            z = fresh + (0.5 / size) * z if z is not None and 0.0 < size < INFINITY else fresh
            size = pencil.m_norm(z)
        z = z / size
        for _ in range(2 if tolerance > 1e-3 else 4):
            image = factor.solve_m(z)
            quotient, size = pencil.m_inner(z, image), pencil.m_norm(image)
            if not 0.0 < size < INFINITY or not quotient > 0.0:
                # Overflow, underflow or a useless factor: learn nothing from it.
                return z, INFINITY, INFINITY
            z = image / size
            residual = sqrt(max((size - quotient) * (size + quotient), 0.0))
            if residual <= 0.1 * tolerance * size:
                break
        # Rounded up, since sigma - gap must bound the pole from below even where sigma dwarfs it.
        gap = (1.0 + 1e-9) * quotient / size / size
        memory.vector = z
        return z, gap, 1.0 / (size + residual)

    def _along(self, z: Vector, zz: float, gap: float, radius: float, other: Step) -> Step:
        """The better of `other` and x(sigma) moved to the boundary along z, of curvature gap - sigma."""
        sigma, x, norm, descent = self._point
        roots = to_boundary(norm * norm, self._pencil.m_inner(x, z), zz, radius)
        if roots is None or gap == INFINITY:
            return other
        length = abs(roots[0]) * sqrt(zz)
        gain = descent + sigma * radius * radius
        value = 0.5 * (length * length * gap - gain)
        # Stricter than (4.9) of Guldemond (2023), so that the multiplier is as accurate as the value.
        converged = length * radius * gap <= self._tolerance * gain
        if value < other.value or (converged and value <= other.value + 4.0 * EPSILON * gain):
            return Step(x + roots[0] * z, sigma, value, radius, converged, 0)
        other.converged = converged
        return other

    def _report(self, iteration: int, step: Step) -> None:
        assert self._callback is not None
        pencil = self._pencil
        residual = pencil.h_times(step.step) + step.multiplier * pencil.m_times(step.step) + self._g
        self._callback(Progress(iteration, step.multiplier, step.value, float(np.linalg.norm(residual))))

    def _finish(self, step: Step, radius: float, iterations: int) -> Step:
        step.iterations = iterations
        if step.converged:
            self._memory.note(step.multiplier, radius, max(self._pole, self._pencil.indefinite_up_to, 0.0))
        return step


class MoreSorensen(SecularNewton, Engine):
    """Exact, hard case included; the quickest engine where factors are cheap.

    `shift` is the first multiplier to try.
    """

    uses_factors = needs_factors = True

    def __init__(
        self, settings: Settings, *, shift: float | None = None, callback: Callback | None = None
    ) -> None:
        SecularNewton.__init__(self, settings, shift, callback)
