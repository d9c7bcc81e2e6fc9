"""Projections from the triangle R of A' = Q R. Q is never stored, and refinement makes up for it."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp
from scipy.linalg import lapack

from linalg._blocked import add_rows
from linalg._projections.base import Projection
from linalg._types import Checkpoint, Matrix, Vector

#: With rows of unit length, a singular value or pivot below this marks a dependent row.
_RANK_TOLERANCE = 1e-11
#: The numbers in one block of columns, which should stay in the cache.
_BLOCK = 2**15


class DenseQrProjection(Projection):
    """For a few dense rows. A is read a block of columns at a time, and only m by m numbers are kept."""

    name = "dense-qr"

    def __init__(self, A: Matrix, checkpoint: Checkpoint | None) -> None:
        super().__init__(A, checkpoint)
        m, n = A.shape
        R, width = np.zeros((0, m)), max(_BLOCK // m, 4 * m)
        for first in range(0, n, width):
            if checkpoint:
                checkpoint()
            stack = np.hstack((R.T, A[:, first : first + width] / self.row_norms[:, None])).T
            R = np.triu(lapack.dgeqrf(stack, lwork=64 * m, overwrite_a=True)[0][:m])
        # (A A')^+ = root @ root.T
        if m <= n and lapack.dgecon(R, 1.0)[0] > 100 * _RANK_TOLERANCE:
            self._root = lapack.dtrtri(R)[0]
        else:
            _, singular, right = np.linalg.svd(R, full_matrices=False)
            kept = singular > _RANK_TOLERANCE
            self._root = right[kept].T / singular[kept]

    def _solve_normal(self, r: Vector) -> Vector:
        return self._root @ (r @ self._root)

    def _add_rows(self, v: Vector, w: Vector) -> None:
        add_rows(v, w, self.A)


class SuiteSparseProjection(Projection):
    """SuiteSparseQR's rank-revealing factor, which picks out a set of independent rows."""

    name = "suitesparse-qr"

    def __init__(self, A: sp.csr_array, checkpoint: Checkpoint | None) -> None:
        try:
            import sparseqr
        except ImportError as error:
            raise ImportError("suitesparse-qr needs: pip install 'allshift[suitesparse]'") from error
        from scipy.sparse.linalg import splu

        super().__init__(A, checkpoint)
        m, n = A.shape
        scaled = sp.coo_matrix(A.T @ sp.diags_array(1 / self.row_norms))
        _, R, order, rank = sparseqr.rz(scaled, np.zeros((n, 1)), tolerance=_RANK_TOLERANCE)
        self._independent = (np.arange(m) if order is None else order)[:rank]
        # R is its own LU factor, and this is SciPy's one triangular solver that is set up only once.
        self._triangle = splu(sp.csc_array(R)[:rank, :rank], permc_spec="NATURAL", diag_pivot_thresh=0.0)

    def _solve_normal(self, r: Vector) -> Vector:
        w = np.zeros_like(r)
        w[self._independent] = self._triangle.solve(self._triangle.solve(r[self._independent], "T"))
        return w
