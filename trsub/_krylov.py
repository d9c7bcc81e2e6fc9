"""The subproblem on a growing Krylov space: what GLTR and SIGLTR share (Guldemond 2023, 4.4 and 4.5).

The space grown from g misses any eigenvector that g is orthogonal to. So once the residual is small, a
second Lanczos process, the probe, starts from a random vector. It either shows that H + sigma M is
semidefinite, or finds the leftmost eigenpair (-pole, z). In that hard case the solution is
x(pole) + tau z, and the first space gives x(pole) with no further work.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from linalg._pencil import Pencil
from linalg._types import Vector
from trsub._engine import Settings, Step
from trsub._geometry import measured_step, to_boundary
from trsub._lanczos import Lanczos
from trsub._progress import Callback, Progress
from trsub._projected import solve_band
from trsub._shift import EPSILON

_NO_GRADIENT, _FIRST_AXIS = np.zeros(0), np.ones(1)


class Estimate(NamedTuple):
    """The solution on a Krylov space, in its coordinates."""

    y: Vector
    multiplier: float
    value: float
    #: The M-norm of the step, and the Euclidean norm of y.
    norm: float
    length: float
    #: In the norm dual to that of y.
    residual: float


_AT_ORIGIN = Estimate(_NO_GRADIENT, 0.0, 0.0, 0.0, 0.0, 0.0)


class KrylovSearch:
    """The state of one subproblem at one shift, good for any radius.

    With shift None the Lanczos pencil is (H, M), and otherwise (M, H + shift M).
    """

    def __init__(
        self,
        pencil: Pencil,
        g: Vector,
        shift: float | None,
        settings: Settings,
        start_probe: Callable[[], Lanczos],
        callback: Callback | None,
    ) -> None:
        self._pencil, self._g, self.shift = pencil, g, shift
        self._settings, self._start_probe, self._callback = settings, start_probe, callback
        self._tolerance = max(settings.boundary_tolerance, 10.0 * EPSILON)
        self.lanczos: Lanczos
        self.probe: Lanczos | None = None
        self.estimate = _AT_ORIGIN
        #: Steps of both processes. The owner resets it for each radius.
        self.iterations = 0
        #: The least multiplier at which H + sigma M is known to be semidefinite.
        self._safe = math.inf if shift is None else shift
        #: The hard case's eigenpair, where the probe has found one.
        self.pole = 0.0
        self.eigenvector: Vector | None = None

    def begin(self, lanczos: Lanczos) -> None:
        """Search this space, whose first vector comes from g."""
        self.lanczos = lanczos
        self._b = np.array([lanczos.beta])
        #: The steps at the last projected solve, and the logarithm of its error over the tolerance.
        self._last_excess = (0, 0.0)

    def run(self, radius: float, limit: int, max_order: int) -> bool:
        """Iterate until solved, or else until `iterations` reaches `limit` or the space `max_order`."""
        lanczos = self.lanczos
        if lanczos.k == 0:
            # The whole first block, even past the limit, so that a restart loses nothing.
            self._extend(lanczos, lanczos.T.shape[1] - 1)
        while True:
            estimate = self._project(radius)
            if self._is_accurate(estimate):
                pole, slack = self.pole, self._slack(estimate, radius)
                if not (self._is_global(slack) or self._run_probe(slack, limit)):
                    return False
                if self.pole > pole:
                    continue
                if estimate.multiplier > 0.0 or lanczos.exhausted or self._solves_newton_system(estimate):
                    return True
            steps = min(self._main_stride(estimate), limit - self.iterations, max_order - lanczos.k)
            if steps <= 0:
                return False
            self._extend(lanczos, steps)

    def step(self, radius: float, converged: bool) -> Step:
        """The latest estimate in the full space."""
        estimate = self.estimate
        x = self.lanczos.combine(estimate.y) if estimate.y.size else np.zeros(self._pencil.size)
        step = self._measured(x, radius, converged)
        if estimate.multiplier > 0.0 and step.norm < (1.0 - min(self._tolerance, 1e-6)) * radius:
            # Apart from the hard case, this corrects a step left short by loss of orthogonality.
            z = self.eigenvector
            if z is None:
                z = self.lanczos.combine(self.leftmost(self.lanczos).y)
            step = self._to_boundary(step, z, radius)
        return step

    def leftmost(self, lanczos: Lanczos) -> Estimate:
        """The leftmost Ritz pair, as the solution for g = 0 on the unit sphere."""
        return Estimate(
            *solve_band(lanczos.T, lanczos.k, _NO_GRADIENT, 1.0, self.shift, -math.inf, -math.inf)
        )

    def pole_estimate(self) -> tuple[float, float]:
        """Minus the least Ritz value of either process, and the residual's bound on its error."""
        pairs = [self.leftmost(process) for process in (self.lanczos, self.probe) if process and process.k]
        return max(((pair.multiplier, pair.residual * pair.length) for pair in pairs), default=(0.0, 0.0))

    def _stride(self, lanczos: Lanczos) -> int:
        # A projected solve costs O(k), so that one at every step would come to dominate.
        return 1 if self._callback is not None else 1 + lanczos.k // 40

    def _main_stride(self, estimate: Estimate) -> int:
        """For a process that `leaps`, half the steps that the recent rate of convergence says are left."""
        k, allowed = self.lanczos.k, -2.0 * self._tolerance * estimate.value
        error = estimate.residual * estimate.length
        if not (self.lanczos.leaps and self._callback is None and math.inf > error > allowed > 0):
            return self._stride(self.lanczos)
        excess = math.log(error) - math.log(allowed)
        (last_k, last_excess), self._last_excess = self._last_excess, (k, excess)
        left = excess * (k - last_k) / (last_excess - excess) if last_excess > excess else k
        return max(int(min(left / 2, k / 4)), 1)

    def _extend(self, lanczos: Lanczos, steps: int) -> None:
        checkpoint = self._settings.checkpoint
        for _ in range(steps):
            if lanczos.exhausted:
                return
            if checkpoint is not None:
                checkpoint()
            lanczos.extend()
            self.iterations += 1

    def _project(self, radius: float) -> Estimate:
        """Solve the projected subproblem. While its solution is interior, that is the CG iterate."""
        lanczos, guess = self.lanczos, self.estimate.multiplier
        if lanczos.k:
            estimate = Estimate(
                *solve_band(lanczos.T, lanczos.k, self._b, radius, self.shift, self.pole, guess)
            )
        else:
            estimate = _AT_ORIGIN._replace(multiplier=self.pole)
        if self.pole > 0.0 and estimate.multiplier == self.pole:
            room = (radius - estimate.norm) * (radius + estimate.norm)
            estimate = estimate._replace(value=estimate.value - 0.5 * self.pole * room)
        self.estimate = estimate
        if self._callback is not None:
            self._callback(Progress(self.iterations, estimate.multiplier, estimate.value, estimate.residual))
        return estimate

    def _is_accurate(self, estimate: Estimate) -> bool:
        """Whether the residual could change the value by no more than the tolerance."""
        if self.lanczos.exhausted:
            return True
        gain, length = -2.0 * estimate.value, estimate.length
        if self.shift is not None:
            # Above the shift, residual^2 / 2 bounds the error in the value.
            length = max(length, math.sqrt(max(gain, 0.0)))
        return self.lanczos.k > 0 and estimate.residual * length <= self._tolerance * gain

    def _solves_newton_system(self, estimate: Estimate) -> bool:
        return estimate.residual <= max(self._settings.tolerance, EPSILON) * self.lanczos.beta

    def _slack(self, estimate: Estimate, radius: float) -> float:
        """How far beyond the multiplier an unseen eigenvalue may lie and not matter to the value."""
        return -self._tolerance * estimate.value / radius / radius

    def _is_global(self, slack: float) -> bool:
        threshold = self.estimate.multiplier + slack
        if threshold < self._safe and self.probe is None:
            self._safe = min(self._safe, -self._pencil.eigenvalue_bounds()[0])
        return threshold >= self._safe

    def _run_probe(self, slack: float, limit: int) -> bool:
        """Settle whether an eigenvalue lies left of -(multiplier + slack). False if `limit` comes first."""
        threshold = self.estimate.multiplier + slack
        probe = self.probe = self.probe or self._start_probe()
        self._catch_up(probe, threshold)
        while probe.k or not probe.exhausted:
            if probe.k:
                ritz = self.leftmost(probe)
                pole, error = ritz.multiplier, ritz.residual * ritz.length
                noise = self._noise(probe, pole)
                if pole <= threshold + noise:
                    if error <= noise or self._rules_out(probe, pole, error, slack):
                        break
                elif error <= max(self._tolerance * pole, noise):
                    self._safe = self.pole = pole
                    self.eigenvector = probe.combine(ritz.y)
                    return True
            # Only an overflow leaves an exhausted probe undecided.
            if self.iterations >= limit or probe.exhausted:
                return False
            self._extend(probe, min(self._stride(probe), limit - self.iterations))
        self._safe = threshold
        return True

    def _rules_out(self, probe: Lanczos, pole: float, error: float, slack: float) -> bool:
        """Whether the probe has run long enough to rule out an eigenvalue below -(multiplier + slack)."""
        tolerance, threshold = self._tolerance, self.estimate.multiplier + slack
        if self._pencil.indefinite_up_to >= threshold:
            return False
        if error <= 1e-6 * max(abs(pole), slack / tolerance):
            return True
        # Conjugate gradients that meet no negative curvature cannot shrink the part of their right-hand
        # side that has it, and a random vector's part is under r / sqrt(n) with a chance of about r.
        # With g = 0 the answer rests on the probe alone, so the chance of a miss is at most 1e-4.
        chance = math.sqrt(tolerance if slack > 0.0 else min(tolerance, 1e-8))
        return pole < threshold and (
            self._conjugate_gradients(probe, probe.k, threshold).residual
            <= chance / math.sqrt(self._pencil.size)
        )

    def _catch_up(self, probe: Lanczos, sigma: float) -> None:
        """Take the steps that a paired process has computed, unless they show an eigenvalue below -sigma.

        An eigenvector must be taken as soon as it converges, before loss of orthogonality duplicates it.
        """
        known = probe.steps_known()
        if known > probe.k and self._conjugate_gradients(probe, known, sigma).multiplier == sigma:
            for _ in range(known - probe.k):
                probe.extend()

    def _conjugate_gradients(self, probe: Lanczos, steps: int, sigma: float) -> Estimate:
        """On H + sigma M, from the probe's unit starting vector. Negative curvature raises the multiplier."""
        return Estimate(*solve_band(probe.T, steps, _FIRST_AXIS, 1e60, self.shift, sigma, sigma))

    def _noise(self, probe: Lanczos, pole: float) -> float:
        """The rounding error in a Ritz value."""
        scale = abs(probe.T[: probe.k]).max() if self.shift is None else max(self.shift, abs(pole))
        return 20.0 * EPSILON * float(scale)

    def _measured(self, x: Vector, radius: float, converged: bool) -> Step:
        multiplier = self.estimate.multiplier
        return measured_step(self._pencil, self._g, x, radius, multiplier, converged, self.iterations)

    def _to_boundary(self, step: Step, z: Vector, radius: float) -> Step:
        pencil, x = self._pencil, step.step
        zz = pencil.m_inner(z, z)
        roots = to_boundary(step.norm**2, pencil.m_inner(x, z), zz, radius) if zz > 0.0 else None
        if roots is None:
            return step
        moved = self._measured(x + roots[0] * z, radius, step.converged)
        return moved if moved.value <= step.value else step
