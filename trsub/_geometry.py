"""Steps and the boundary of the trust region."""

from __future__ import annotations

import math

from linalg._pencil import Pencil
from linalg._types import Vector
from trsub._engine import Step


def to_boundary(xx: float, xz: float, zz: float, radius: float) -> tuple[float, float] | None:
    """The roots tau of |x + tau z| = radius, the smaller in size first, given x'Mx, x'Mz and z'Mz.

    None if the line misses the boundary.
    """
    along, room = xz / zz, (radius * radius - xx) / zz
    discriminant = along * along + room
    if discriminant < 0.0:
        return None
    far = -along - math.copysign(math.sqrt(discriminant), along)
    return (-room / far if far else 0.0), far


def model_value(pencil: Pencil, g: Vector, x: Vector) -> float:
    """g'x + x'Hx/2."""
    return float(g @ x + 0.5 * pencil.h_inner(x, x))


def measured_step(
    pencil: Pencil, g: Vector, x: Vector, radius: float, multiplier: float, converged: bool, iterations: int
) -> Step:
    """x as a Step, pulled back into the region, with its norm and value computed afresh."""
    norm = pencil.m_norm(x)
    if norm > radius:
        x, norm = x * (radius / norm), radius
    return Step(x, multiplier, model_value(pencil, g, x), norm, converged, iterations)


def cauchy_step(pencil: Pencil, g: Vector, radius: float, iterations: int) -> Step:
    """The best step along -g, for an engine that met its cap before it had anything better."""
    norm, slope, curvature = pencil.m_norm(g), float(g @ g), pencil.h_inner(g, g)
    length = radius / norm if norm > 0.0 else 0.0
    if length * curvature > slope:
        length = slope / curvature
    multiplier = max(slope / length - curvature, 0.0) / norm / norm if length > 0.0 else 0.0
    value = length * (0.5 * length * curvature - slope)
    return Step(-length * g, multiplier, value, length * norm, False, iterations)
