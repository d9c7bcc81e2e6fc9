"""A saddle-point preconditioner from any preconditioner for definite matrices."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from scipy.linalg import pinvh
from scipy.sparse import csr_array, diags_array

from linalg._types import Vector

Inverse = Callable[[Vector], Vector]

#: The most numbers that the correction for long rows may hold.
_MAX_CORRECTION = 20_000_000
#: Row i is stiff if J_i G^-1 J_i' / D_i is above this, where G is the diagonal of A.
_STIFF = 1e3


def through_schur_complement(
    method: Callable[[csr_array], Inverse], matrix: csr_array, negative: int
) -> Inverse:
    """Invert [[A, J'], [J, -D]] by block elimination, with `method` for A + J'D^-1 J."""
    order = matrix.shape[0] - negative
    matrix = csr_array(matrix)
    J = matrix[order:, :order]
    Jt = J.T
    D = -matrix.diagonal()[order:]
    inverse = normal_inverse(method, matrix[:order, :order], J, D)

    def solve(r: Vector) -> Vector:
        x = inverse(r[:order] + Jt @ (r[order:] / D))
        return np.concatenate([x, (J @ x - r[order:]) / D])

    return solve


def normal_inverse(method: Callable[[csr_array], Inverse], A: csr_array, J: csr_array, D: Vector) -> Inverse:
    """An approximate inverse of A + J'D^-1 J."""
    long = _long_rows(J, A.nnz + 2 * J.nnz + D.size)
    short = J[~long]
    inverse = method(csr_array(A + short.T @ diags_array(1 / D[~long]) @ short))
    if 0 < long.sum() * A.shape[0] <= _MAX_CORRECTION:
        return _with_rows(inverse, J[long], D[long])
    return inverse


def count_stiff_rows(G: Vector, J: csr_array, D: Vector) -> int:
    """The short rows of J whose term in A + J'D^-1 J swamps G, the diagonal of A."""
    stiff = J.multiply(J) @ (1 / G) > _STIFF * D
    return int((stiff & ~_long_rows(J, G.size + 2 * J.nnz + D.size)).sum())


def _long_rows(J: csr_array, entries: int) -> np.ndarray:
    """A row of length c puts c^2 entries into J'D^-1 J, so long rows stay out of that product."""
    return np.diff(J.indptr) > max(100, math.sqrt(entries))


def _with_rows(inverse: Inverse, J: csr_array, D: Vector) -> Inverse:
    """(S + J'D^-1 J)^-1 from S^-1, by the Sherman-Morrison-Woodbury formula."""
    Z = np.column_stack([inverse(row) for row in J.toarray()])
    capacitance = np.diag(D) + J @ Z
    scale = 1 / np.sqrt(np.abs(capacitance.diagonal()))
    core = scale[:, None] * pinvh(scale[:, None] * capacitance * scale) * scale
    return lambda r: inverse(r) - Z @ (core @ (r @ Z))
