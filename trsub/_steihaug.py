"""Conjugate gradients, truncated at the boundary (Steihaug 1983; Toint 1981)."""

from __future__ import annotations

import math

import numpy as np

from linalg._pencil import Pencil
from linalg._types import Vector
from trsub._engine import Engine, Settings, Step
from trsub._geometry import measured_step, to_boundary
from trsub._progress import Callback, Progress
from trsub._shift import EPSILON


class Steihaug(Engine):
    """Exact inside the region; on its boundary, at least as good as the Cauchy step."""

    finds_hard_case = False

    def __init__(self, settings: Settings, *, callback: Callback | None = None) -> None:
        super().__init__(settings)
        self._callback = callback

    def prepare(self, pencil: Pencil, g: Vector) -> None:
        self._pencil, self._g = pencil, g

    def solve(self, radius: float) -> Step:
        pencil, g, settings = self._pencil, self._g, self.settings
        limit = settings.max_iter or 10 * pencil.size + 100
        x, r, p = np.zeros(pencil.size), g.copy(), -pencil.m_solve(g)
        # r'M^-1 r, and the M-inner products of x and p, kept by recurrence.
        rr = -float(r @ p)
        xx, xp, pp = 0.0, 0.0, rr
        target = max(settings.tolerance, EPSILON) ** 2 * rr
        value, iteration = 0.0, 0
        while rr > max(target, 0.0) and iteration < limit:
            iteration += 1
            if settings.checkpoint is not None:
                settings.checkpoint()
            Hp = pencil.h_times(p)
            curvature = float(p @ Hp)
            alpha = rr / curvature if curvature > 0.0 else math.inf
            if alpha == math.inf or xx + alpha * (2.0 * xp + alpha * pp) >= radius * radius:
                return self._truncated(x, p, radius, iteration, math.sqrt(rr))
            x += alpha * p
            r += alpha * Hp
            value -= 0.5 * alpha * rr
            z = pencil.m_solve(r)
            rr, last = max(float(r @ z), 0.0), rr
            beta = rr / last
            p *= beta
            p -= z
            xx, xp, pp = xx + alpha * (2.0 * xp + alpha * pp), beta * (xp + alpha * pp), rr + beta * beta * pp
            if self._callback is not None:
                self._callback(Progress(iteration, 0.0, value, math.sqrt(rr)))
        return measured_step(pencil, g, x, radius, 0.0, rr <= max(target, 0.0), iteration)

    def _truncated(self, x: Vector, p: Vector, radius: float, iteration: int, residual: float) -> Step:
        pencil, g = self._pencil, self._g
        pp = pencil.m_inner(p, p)
        roots = to_boundary(pencil.m_inner(x, x), pencil.m_inner(x, p), pp, radius) if pp > 0.0 else None
        step = measured_step(
            pencil, g, x if roots is None else x + max(roots) * p, radius, 0.0, True, iteration
        )
        # The multiplier that leaves the residual orthogonal to the step.
        step.multiplier = max((float(g @ step.step) - 2.0 * step.value) / radius / radius, 0.0)
        if self._callback is not None:
            self._callback(Progress(iteration, step.multiplier, step.value, residual))
        return step
