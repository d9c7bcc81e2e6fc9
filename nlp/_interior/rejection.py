"""What the published preset tries after a rejected step (Guldemond 2023, section 6.2).

Each strategy takes the subproblem and the rejected step, and gives a function from a smaller radius to the
next step to try. M is the matrix of the norm.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

import trsub
from linalg._pencil import Pencil
from linalg._types import Vector
from trsub._engine import Step

StepForRadius = Callable[[float], Step]

#: Directions at a smaller angle than this are taken as parallel: rounding would decide their plane.
PARALLEL = 1e-7


def along_line(pencil: Pencil, gradient: Vector, rejected: Step) -> StepForRadius:
    """Backtracking, which makes the method the hybrid of a trust region and a line search."""
    slope, curvature = float(gradient @ rejected.step), pencil.h_inner(rejected.step, rejected.step)

    def solve(radius: float) -> Step:
        alpha = radius / rejected.norm
        value = alpha * slope + 0.5 * alpha**2 * curvature
        return replace(rejected, step=alpha * rejected.step, value=value, norm=radius)

    return solve


def in_plane(pencil: Pencil, gradient: Vector, rejected: Step) -> StepForRadius:
    """The subproblem projected onto span{d, M^-1 g}, which contains the Cauchy step for every radius."""
    basis = _orthonormal(pencil, rejected.step, pencil.m_solve(gradient))
    H = np.array([[pencil.h_inner(u, v) for u in basis] for v in basis])
    H, g = (H + H.T) / 2, np.array([gradient @ u for u in basis])
    # Near a singularity of the functions the entries may exceed what trsub.solve takes.
    scale = float(np.abs(np.c_[H, g]).max())
    if not 0 < scale < math.inf:
        return along_line(pencil, gradient, rejected)

    def solve(radius: float) -> Step:
        small = trsub.solve(H / scale, g / scale, min(radius, 1e100), engine="more-sorensen")
        step = small.step @ np.array(basis)
        return Step(step, scale * small.multiplier, scale * small.value, small.norm, small.converged, 0)

    return solve


def _orthonormal(pencil: Pencil, first: Vector, second: Vector) -> list[Vector]:
    """An M-orthonormal basis of their span, by Gram-Schmidt with one reorthogonalisation."""
    first, length = first / pencil.m_norm(first), pencil.m_norm(second)
    for _ in range(2):
        second = second - pencil.m_inner(first, second) * first
    left = pencil.m_norm(second)
    return [first, second / left] if left > PARALLEL * length else [first]
