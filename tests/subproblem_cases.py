"""Seeded random subproblems, and their values from a dense eigendecomposition."""

from typing import NamedTuple

import numpy as np
import scipy.linalg

KINDS = (
    "definite",
    "indefinite",
    "singular",
    "consistent",
    "hard",
    "double-hard",
    "nearly-hard",
    "no-gradient",
)


class Case(NamedTuple):
    H: np.ndarray
    g: np.ndarray
    radius: float
    M: np.ndarray | None


def make_case(kind, n, metric, seed):
    """`metric` is "identity", "diagonal" or "full"."""
    rng = np.random.default_rng([KINDS.index(kind), n, seed])
    eigenvalues = np.sort(rng.uniform(0.1, 10.0, n))
    c = rng.standard_normal(n)
    radius = 10.0 ** rng.uniform(-2, 2)
    if kind in ("singular", "consistent"):
        eigenvalues[: 1 + n // 5] = 0.0
        c[: 1 + n // 5] *= kind == "singular"
    elif kind != "definite":
        eigenvalues -= eigenvalues[0] + rng.uniform(0.1, 5.0)
    if kind.endswith("hard"):
        copies = 2 if kind == "double-hard" else 1
        eigenvalues[:copies] = eigenvalues[0] - 0.05
        c[:copies] *= 10.0 ** rng.uniform(-12, -3) if kind == "nearly-hard" else 0.0
        radius = (1.0 + np.linalg.norm(c[copies:] / (eigenvalues[copies:] - eigenvalues[0]))) * rng.uniform(
            1, 5
        )
    if kind == "no-gradient":
        c[:] = 0.0
    # Every third case stays diagonal, where rounding does not soften the hard case.
    basis = np.linalg.qr(rng.standard_normal((n, n)))[0] if seed % 3 else np.eye(n)[rng.permutation(n)]
    M = None
    if metric != "identity":
        root = np.diag(10.0 ** rng.uniform(-1, 1, n))
        if metric == "full":
            root = root @ (np.eye(n) + 0.3 * np.tril(rng.standard_normal((n, n)), -1) / np.sqrt(n))
        basis, M = root @ basis, root @ root.T
    H = (basis * eigenvalues) @ basis.T
    return Case((H + H.T) / 2, basis @ c, radius, M)


def optimal_value(H, g, radius, M=None):
    """The maximum of the dual function, by bisection on its slope."""
    eigenvalues, vectors = scipy.linalg.eigh(H, M)
    c = vectors.T @ g
    if not c.any():
        return 0.5 * min(eigenvalues[0], 0.0) * radius**2
    pole = max(0.0, -eigenvalues[0])
    shifted = np.maximum(eigenvalues + pole, 0.0)
    low, high = 1e-100, np.linalg.norm(c) / radius + 1e-100
    for _ in range(64):
        middle = np.sqrt(low * high)
        low, high = (middle, high) if np.linalg.norm(c / (shifted + middle)) > radius else (low, middle)
    return -0.5 * (np.sum(c**2 / (shifted + high)) + (pole + high) * radius**2)
