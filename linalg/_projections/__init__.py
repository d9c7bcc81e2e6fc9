"""Orthogonal projections onto the null space of a matrix of any rank, and the choice among them."""

from __future__ import annotations

import importlib.util
from typing import Any

import numpy as np
import scipy.sparse as sp

from linalg._projections.base import Projection
from linalg._projections.normal import CholeskyProjection, LsqrProjection, NormalMatrix, dense_columns
from linalg._projections.qr import DenseQrProjection, SuiteSparseProjection
from linalg._types import Checkpoint

__all__ = ["KINDS", "Projection", "build"]

KINDS = ("auto", "dense-qr", "cholesky", "suitesparse-qr", "lsqr")

#: A matrix is treated as dense when its QR factor takes fewer operations than this, or it is this full.
_CHEAP_QR, _FULL = 2e6, 0.25
#: The most numbers to store for the dense columns, beyond which LSQR deals with them.
_DENSE_COLUMN_STORAGE = 5e7
#: Where a factor costs this many flops for each entry of A, unpreconditioned LSQR is tried first.
_COSTLY_FACTOR = 5000
#: A method is kept if it projects a random vector in fewer LSQR iterations than this.
_FEW_ITERATIONS = 150


def build(A: Any, kind: str = "auto", checkpoint: Checkpoint | None = None) -> Projection:
    """The projection for an array, which is neither copied nor changed, or for a sparse matrix."""
    if kind not in KINDS:
        raise ValueError(f"the projection {kind!r} is not one of {', '.join(KINDS)}")
    m, n = A.shape
    entries = A.nnz if sp.issparse(A) else np.count_nonzero(A) if m > 50 else m * n
    if kind == "dense-qr" or (kind == "auto" and (m * m * n <= _CHEAP_QR or entries >= _FULL * m * n)):
        return DenseQrProjection(A.toarray() if sp.issparse(A) else A, checkpoint)
    A = sp.csr_array(A, dtype=np.float64, copy=True)
    A.sum_duplicates()
    if kind == "suitesparse-qr":
        return SuiteSparseProjection(A, checkpoint)
    normal = NormalMatrix(A, dense_columns(A), checkpoint)
    if kind == "auto":
        return _choose_sparse(A, normal, checkpoint)
    return (CholeskyProjection if kind == "cholesky" else LsqrProjection)(A, normal, checkpoint)


def _choose_sparse(A: sp.csr_array, normal: NormalMatrix, checkpoint: Checkpoint | None) -> Projection:
    # The matrices that fill in most, such as those of random graphs, tend to be well conditioned.
    if normal.factor_flops > _COSTLY_FACTOR * A.nnz:
        unfactored = LsqrProjection(A, None, checkpoint)
        if unfactored.converges_within(_FEW_ITERATIONS):
            return unfactored
    if normal.dense.shape[1] * max(normal.dense.shape) > _DENSE_COLUMN_STORAGE:
        return LsqrProjection(A, normal, checkpoint)
    direct = CholeskyProjection(A, normal, checkpoint)
    # A A' has the square of A's condition number, which a QR factor avoids.
    if importlib.util.find_spec("sparseqr") and not direct.converges_within(_FEW_ITERATIONS):
        return SuiteSparseProjection(A, checkpoint)
    return direct
