"""Symmetric test matrices, and their inertia found without the code under test."""

from fractions import Fraction
from unittest import mock

import numpy as np
import scipy.sparse as sp

from linalg._ldl import LDL, analysis

METHODS = {
    "dense": ("dense",),
    "simplicial": ("simplicial", "pivoting", "feral"),
    "frontal": ("frontal", "pivoting", "feral"),
    "supernodal": ("supernodal", "pivoting", "feral"),
    "pivoting": ("pivoting", "feral"),
    "feral": ("feral",),
}


def forced(method, matrix, negative=0, threads=1):
    """An LDL that starts from `method` whatever the matrix, and the values to give it.

    The exception is a matrix too wide for "frontal", which gets "simplicial".
    """
    lower = sp.tril(sp.coo_array(matrix), format="coo")
    settings = {"_DENSE_ORDER": np.inf if method == "dense" else 0, "_DENSE_SHARE": 9, "_THREADED_COST": 0}
    if method == "frontal":
        settings |= {"_SIMPLICIAL_FLOPS": np.inf, "_FRONTAL_ORDER": 0, "_FRONTAL_WIDTH": 64}
    with mock.patch.multiple(analysis, thread_count=lambda: threads, **settings):
        ldl = LDL(matrix.shape[0], lower.row, lower.col, negative=negative)
        if method != "frontal":
            ldl._inner.analysis.methods = METHODS[method]
        return ldl.twin(), lower.data


def random_saddle(rng, n, m, per_row=3, shift=0.0):
    def scattered(rows):
        return rng.standard_normal((rows, n)) * (rng.random((rows, n)) < per_row / n)

    half, jacobian = scattered(n) / 2, scattered(m) + np.eye(m, n)
    hessian = half + half.T + np.diag(shift + rng.standard_normal(n))
    return np.block([[hessian, jacobian.T], [jacobian, -np.diag(10.0 ** rng.uniform(-10, 0, m))]])


def laplacian(side, dimensions):
    grid = line = sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(side, side))
    for _ in range(dimensions - 1):
        grid = sp.kronsum(grid, line)
    return sp.csr_array(grid)


def control_saddle(side, dimensions, curvature=1e-3):
    jacobian = laplacian(side, dimensions)
    identity = sp.eye_array(jacobian.shape[0])
    return sp.block_array([[curvature * identity, jacobian], [jacobian, -1e-8 * identity]], format="csr")


def eigen_inertia(matrix):
    values = np.linalg.eigvalsh(matrix)
    return int((values > 0).sum()), int((values < 0).sum()), 0


def exact_inertia(matrix):
    """By congruence in rational arithmetic."""
    a = np.array([[Fraction(v) for v in row] for row in matrix], dtype=object)
    signs = []
    while a.size and (a != 0).any():
        if not (a.diagonal() != 0).any():
            i, j = np.argwhere(a != 0)[0]
            a[i] += a[j]
            a[:, i] += a[:, j]
        k = np.flatnonzero(a.diagonal() != 0)[0]
        signs.append(a[k, k] > 0)
        rest = np.arange(len(a)) != k
        a = a[np.ix_(rest, rest)] - np.outer(a[rest, k], a[rest, k] / a[k, k])
    return sum(signs), len(signs) - sum(signs), len(matrix) - len(signs)


def backward_error(matrix, x, b):
    """Row by row, against the row's size times that of x."""
    return np.max(abs(matrix @ x - b) / (abs(matrix) @ np.full(x.shape, abs(x).max()) + abs(b)))
