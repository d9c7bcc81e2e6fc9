"""A search for negative curvature at a stationary point, from differences of gradients.

A descent method ends at a saddle when it starts on one, or when symmetry confines it to a subspace. So
the directions to examine are those in which no step was taken.
"""

from __future__ import annotations

import math

import numpy as np

from linalg._types import Checkpoint, Vector
from nlp._lbfgs.space import Iterate, Space

#: Up to this many variables the steps are kept, and the search may use all its probes.
_SMALL = 100
#: Beyond that, it may add one gradient for every so many iterations.
_ITERATIONS_PER_PROBE = 10


class SaddleCheck:
    def __init__(self, space: Space, n: int, probes: int, checkpoint: Checkpoint) -> None:
        self.space, self.n, self.probes, self.checkpoint = space, n, probes, checkpoint
        self._steps: list[Vector] = []
        self._moves = 0

    def record(self, here: Iterate, there: Iterate) -> None:
        self._moves += 1
        if self.n <= _SMALL and len(self._steps) < 4 * self.n:
            self._steps.append(there.x - here.x)

    def escape(self, here: Iterate, noise: float) -> Iterate | None:
        """A point where f is lower by more than noise, along negative curvature, if one is found."""
        found = self._negative_direction(here)
        if found is None:
            return None
        direction, curvature = found
        direction *= -1.0 if here.g @ direction > 0 else 1.0
        for length in max(1.0, math.sqrt(here.x @ here.x)) * 0.25 ** np.arange(8):
            trial = self.space.trial(here.x + length * direction)
            expected = -curvature * length**2 / 2
            if here.decrease_to(trial) > max(noise, 0.1 * expected, here.error * length):
                self._steps.clear()
                return self.space.iterate(trial, here.multipliers)
            # At a quarter of the length, the predicted decrease would be too small to pass that test.
            if expected / 16 < max(noise, here.error * length / 4):
                break
        return None

    def _negative_direction(self, here: Iterate) -> tuple[Vector, float] | None:
        """Conjugate gradients on a random right-hand side, until a direction has p'Hp < 0."""
        probes = self.probes
        if self.n > _SMALL and self._moves:
            probes = min(probes, self._moves // _ITERATIONS_PER_PROBE)
        if not probes:
            return None
        explored = np.empty((0, self.n))
        if self._steps:
            _, sizes, basis = np.linalg.svd(np.array(self._steps), full_matrices=False)
            explored = basis[sizes > 1e-7 * sizes[0]]

        def unexplored(v: Vector) -> Vector:
            return v - (explored @ v) @ explored if explored.size else v

        self.space.project(residual := np.random.default_rng(0).standard_normal(self.n))
        residual = unexplored(residual)
        accuracy = max(self.space.evaluator.model.derivative_error, float(np.finfo(float).eps))
        h = accuracy ** (1 / 3) * max(1.0, float(np.abs(here.x).max()))
        p, square = residual, float(residual @ residual)
        for _ in range(probes):
            # CG cannot shrink the residual along negative curvature, and a standard normal component is
            # below 0.01 with a chance of under 1%.
            if square <= 1e-4:
                break
            self.checkpoint()
            length = math.sqrt(p @ p)
            gradient = self.space.projected_gradient(here.x + (h / length) * p, here)
            if gradient is None:
                break
            product = unexplored(gradient - here.g) * (length / h)
            if not (curvature := float(p @ product)) > 0:
                return (p / length, curvature / length**2) if curvature < 0 else None
            residual = residual - (square / curvature) * product
            previous, square = square, float(residual @ residual)
            p = residual + (square / previous) * p
        return None
