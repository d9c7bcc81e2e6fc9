"""Five answers to the trust-region subproblem of a `CompactModel`, all in the coordinates of its pairs.

Equation numbers are those of Burdakov, Gong, Zikrin and Yuan (2017).
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from linalg._types import Vector
from trsub._compact.model import CompactModel, CompactStep
from trsub._projected import solve_dense

#: Newton's method on the secular equation converges from one side, in a handful of iterations.
_MAX_SHIFTS = 50


def euclidean(model: CompactModel, radius: float) -> CompactStep:
    """The exact step in the Euclidean norm, hard case included (section 3)."""
    curvatures, slopes, _ = model.diagonal()
    v = _in_ball(curvatures, slopes, radius)
    return _from_eigenvectors(model, v, float(np.linalg.norm(v)))


def shape_infinity(model: CompactModel, radius: float) -> CompactStep:
    """The exact step in the (P, inf) norm, in closed form: (37) to (39)."""
    curvatures, slopes, _ = model.diagonal()
    v = np.copysign(radius, -slopes)
    inside = np.abs(slopes) < radius * curvatures
    v[inside] = -slopes[inside] / curvatures[inside]
    return _from_eigenvectors(model, v, float(np.abs(v).max()))


def shape_two(model: CompactModel, radius: float) -> CompactStep:
    """The exact step in the (P, 2) norm (41)."""
    curvatures, slopes, _ = model.diagonal()
    parallel = _in_ball(curvatures[:-1], slopes[:-1], radius)
    orthogonal = min(slopes[-1] / curvatures[-1], radius)
    norm = max(float(np.linalg.norm(parallel)), orthogonal)
    return _from_eigenvectors(model, np.append(parallel, -orthogonal), norm)


def _in_ball(curvatures: Vector, slopes: Vector, radius: float) -> Vector:
    return solve_dense(np.diag(curvatures), slopes, radius)[0] if slopes.size else slopes


def _from_eigenvectors(model: CompactModel, v: Vector, norm: float) -> CompactStep:
    """The step whose coordinates in the eigenvectors are v: (27), (40)."""
    curvatures, slopes, basis = model.diagonal()
    alpha = float(-v[-1] / slopes[-1]) if slopes[-1] else 0.0
    value = float(v @ (slopes + curvatures * v / 2))
    return CompactStep(alpha, basis @ (v[:-1] + alpha * slopes[:-1]), value, norm)


def nearly_exact(model: CompactModel, radius: float, tolerance: float = 0.1) -> CompactStep:
    """The Euclidean step by the Sherman-Morrison-Woodbury formula, with no eigenvalues (section 8.1)."""
    step, matrix = model.newton(), model.matrix
    G, middle = matrix.gram, matrix.middle_inverse()
    lengths = np.sqrt(G.diagonal())

    def solve(tau: float, b: Vector) -> Vector:
        """(61), with the columns of V at unit length."""
        return np.linalg.solve((tau * middle + G) / lengths / lengths[:, None], b / lengths) / lengths

    sigma = 0.0
    for _ in range(_MAX_SHIFTS):
        if step.norm <= (1 + tolerance) * radius:
            break
        Vs, square = G @ step.p - step.alpha * model.Vg, step.norm**2
        # s'(B + sigma I)^-1 s, the derivative in (19).
        derivative = (square - float(Vs @ solve(matrix.delta + sigma, Vs))) * step.alpha
        if not derivative > 0:
            break
        sigma += (step.norm / radius - 1) * square / derivative
        alpha = 1 / (matrix.delta + sigma)
        p = alpha * solve(1 / alpha, model.Vg)  # (62)
        norm = model.length(alpha, p)
        step = CompactStep(alpha, p, (float(p @ model.Vg) - alpha * model.gg - sigma * norm**2) / 2, norm)
    if step.norm <= radius:
        return step
    return step.scaled(radius / step.norm, float(step.p @ model.Vg) - step.alpha * model.gg)


def dogleg(model: CompactModel, radius: float) -> CompactStep:
    """The double-dogleg step in the Euclidean norm (section 8.2)."""
    newton, gg = model.newton(), model.gg
    if newton.norm <= radius:
        return newton
    columns, weights = model.matrix.low_rank()
    gHg = -2 * newton.value
    # Rounding must not break gg^2 <= gBg gHg, on which the path's shape depends.
    gBg = max(model.matrix.delta * gg + float(weights @ (model.Vg @ columns) ** 2), gg / gHg * gg)
    tau = 0.2 + 0.8 * (gg / gHg) * (gg / gBg)
    if tau * newton.norm <= radius:
        return newton.scaled(radius / newton.norm, -gHg)
    mu, theta = min(gg / gBg, radius / math.sqrt(gg)), 0.0
    cauchy = mu * mu * gg
    if (beta := radius**2 - cauchy) > 1e-12 * cauchy:
        psi = tau * mu * gHg - cauchy
        leg = (tau * newton.norm) ** 2 - 2 * psi - cauchy
        theta = beta / (psi + math.sqrt(psi * psi + max(leg, 0.0) * beta))
    # The step is -a g + b s_N (63).
    a, b = (1 - theta) * mu, theta * tau
    value = (b - 1) * a * gg + (b / 2 - 1) * b * gHg + a * a * gBg / 2
    return CompactStep(a + b * newton.alpha, b * newton.p, value, radius)


STEPS: dict[str, Callable[[CompactModel, float], CompactStep]] = {
    "euclidean": euclidean,
    "shape-inf": shape_infinity,
    "shape-2": shape_two,
    "nearly-exact": nearly_exact,
    "dogleg": dogleg,
}
#: The steps that need B to be positive definite, which SR1's is not.
NEED_DEFINITE = ("nearly-exact", "dogleg")
