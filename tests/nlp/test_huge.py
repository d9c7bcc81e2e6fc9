"""Rules that apply only to the largest problems."""

from types import SimpleNamespace

import numpy as np
from numpy.testing import assert_allclose

import nlp


def test_a_huge_nonconvex_problem_spares_most_factors_that_would_fail():
    """Double wells in x, tied to y by x = y. The start is where every well is concave."""
    n, shifts = 40_000, []
    depth, k = np.geomspace(1e-3, 1, n), np.arange(n)
    problem = SimpleNamespace(
        objective=lambda z: (z[:n] ** 4 / 4 - depth * z[:n] ** 2 / 2).sum(),
        gradient=lambda z: np.r_[z[:n] ** 3 - depth * z[:n], np.zeros(n)],
        constraints=lambda z: z[:n] - z[n:],
        jacobianstructure=lambda: (np.r_[k, k], np.r_[k, n + k]),
        jacobian=lambda z: np.repeat([1.0, -1.0], n),
        hessianstructure=lambda: (k, k),
        hessian=lambda z, lagrange, factor: factor * (3 * z[:n] ** 2 - depth),
        intermediate=lambda *figures: shifts.append(figures[7]),
        x0=np.tile(0.1 * np.sqrt(depth), 2),
        cl=np.zeros(n),
        cu=np.zeros(n),
    )
    info = nlp.solve(problem, print_level=0)
    assert info["status"] == 0
    assert_allclose(abs(info["x"][:n]), np.sqrt(depth), atol=1e-4)
    # Trying the unshifted matrix first would cost at least one more factor for each shifted step.
    shifted = np.count_nonzero(shifts)
    assert shifted > 10
    assert info["counts"]["factors"] < info["iter_count"] + shifted
