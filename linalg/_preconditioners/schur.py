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


def through_schur_complement(
    method: Callable[[csr_array], Inverse], matrix: csr_array, negative: int
) -> Inverse:
    """Invert [[A, J'], [J, -D]] by block elimination, with `method` for A + J'D^-1 J."""
    order = matrix.shape[0] - negative
    matrix = csr_array(matrix)
    J = matrix[order:, :order]
    Jt = J.T
    D = -matrix.diagonal()[order:]
    # A row of length c puts c^2 entries into the product, so long rows stay out of it.
    long = np.diff(J.indptr) > max(100, math.sqrt(matrix.nnz))
    short = J[~long]
    inverse = method(csr_array(matrix[:order, :order] + short.T @ diags_array(1 / D[~long]) @ short))
    if 0 < long.sum() * order <= _MAX_CORRECTION:
        inverse = _with_rows(inverse, J[long], D[long])

    def solve(r: Vector) -> Vector:
        x = inverse(r[:order] + Jt @ (r[order:] / D))
        return np.concatenate([x, (J @ x - r[order:]) / D])

    return solve


def _with_rows(inverse: Inverse, J: csr_array, D: Vector) -> Inverse:
    """(S + J'D^-1 J)^-1 from S^-1, by the Sherman-Morrison-Woodbury formula."""
    Z = np.column_stack([inverse(row) for row in J.toarray()])
    capacitance = np.diag(D) + J @ Z
    scale = 1 / np.sqrt(np.abs(capacitance.diagonal()))
    core = scale[:, None] * pinvh(scale[:, None] * capacitance * scale) * scale
    return lambda r: inverse(r) - Z @ (core @ (r @ Z))
