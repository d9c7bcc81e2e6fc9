"""Projections from a sparse Cholesky factor of A A', without the columns that would make it dense."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

import numpy as np
import scipy.linalg
import scipy.sparse as sp
from numpy.typing import NDArray

from linalg._ldl import LDL
from linalg._projections.base import Projection, row_norms
from linalg._types import Checkpoint, Vector

#: The shift that makes A A' definite whatever its rank. Refinement removes its effect.
_SHIFT = 1e-13
#: Without its dense columns A may lose rank, and solves then lose accuracy in proportion to 1 / shift.
_SHIFT_BESIDE_DENSE = 1e-9


def dense_columns(A: sp.csr_array) -> NDArray[np.bool_]:
    """Columns that fill a tenth of the rows (Brust et al. 2022, 5.2), or alone would swamp A A'."""
    m, n = A.shape
    counts = np.bincount(A.indices, minlength=n)
    dense = counts > max(min(0.1 * m, 3 * math.sqrt(A.nnz)), 40)
    # When they outnumber the rows, the factor may as well be dense.
    return dense if dense.sum() < m else np.zeros(n, bool)


class NormalMatrix:
    """A A' for unit rows, as an analysed sparse part and the dense columns."""

    def __init__(self, A: sp.csr_array, dense: NDArray[np.bool_], checkpoint: Checkpoint | None) -> None:
        m = A.shape[0]
        scaled = sp.csr_array(sp.diags_array(1 / row_norms(A)) @ A)
        self.dense = scaled[:, np.flatnonzero(dense)]
        sparse = scaled[:, np.flatnonzero(~dense)] if dense.any() else scaled
        lower = sp.tril(sparse @ sparse.T + sp.eye_array(m), format="coo")
        self._diagonal = lower.row == lower.col
        self._values = lower.data
        self._values[self._diagonal] = sparse.multiply(sparse).sum(axis=1)[lower.row[self._diagonal]]
        self._ldl = LDL(m, lower.row, lower.col, checkpoint=checkpoint)
        self.factor_flops = self._ldl.factor_flops

    def factor(self) -> Callable[[Vector], Vector]:
        """The solver for the sparse part, with the first shift that makes its computed factor definite."""
        shift = _SHIFT_BESIDE_DENSE if self.dense.shape[1] else _SHIFT
        while self._ldl.factor(self._values + shift * self._diagonal).positive < self.dense.shape[0]:
            if (shift := 100 * shift) > 1:
                raise np.linalg.LinAlgError("A A' cannot be factored: A has entries that are not finite")
        self._ldl.checkpoint = None
        return partial(self._ldl.solve, refine=False)


class CholeskyProjection(Projection):
    """The sparse direct projection. Dense columns D come back in by the Woodbury formula."""

    name = "cholesky"

    def __init__(self, A: sp.csr_array, normal: NormalMatrix, checkpoint: Checkpoint | None) -> None:
        super().__init__(A, checkpoint)
        self._solve = normal.factor()
        # (N + D D')^-1 = N^-1 - E E'
        self._E = D = normal.dense.toarray()
        if D.size:
            solved = self._solve(D)
            values, vectors = scipy.linalg.eigh(D.T @ solved)
            self._E = solved @ (vectors / np.sqrt(1 + np.maximum(values, 0)))

    def _solve_normal(self, r: Vector) -> Vector:
        w = self._solve(r)
        if self._E.size:
            w -= self._E @ (r @ self._E)
        return w


class LsqrProjection(Projection):
    """LSQR, preconditioned by the factor of the sparse columns (Brust et al. 2022, 5.2) if given one."""

    name = "lsqr"
    _direct = False

    def __init__(self, A: sp.csr_array, normal: NormalMatrix | None, checkpoint: Checkpoint | None) -> None:
        super().__init__(A, checkpoint)
        self._solve = normal.factor() if normal else np.copy

    def _solve_normal(self, r: Vector) -> Vector:
        return self._solve(r)
