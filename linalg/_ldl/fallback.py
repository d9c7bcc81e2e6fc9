"""The last resort: feral's solver, with its own scaling, order and strict pivoting."""

from __future__ import annotations

import numpy as np

from linalg import _types
from linalg._ldl.kernel import Kernel
from linalg._ldl.matrix import Matrix


class Feral(Kernel):
    def __init__(self, matrix: Matrix) -> None:
        import feral

        start, rows = matrix.pattern.columns()
        n = matrix.pattern.n
        # feral wants each diagonal entry at the head of its column.
        self._source = np.insert(np.arange(n, n + rows.size), start[:-1], np.arange(n))
        rows = np.insert(rows.astype(np.int64), start[:-1], np.arange(n))
        self._csc = feral.CscMatrix(n, start + np.arange(n + 1), rows, np.zeros(rows.size))
        self._solver = feral.Solver(parallel=False)
        self._failure = feral.FeralError

    def factor(self, stop_early: bool, checkpoint: _types.Checkpoint | None) -> tuple[int, int, int] | None:
        self._csc.set_values(self.matrix.values[self._source])
        try:
            _, inertia = self._solver.factor(self._csc)
        except self._failure:
            return None
        return None if inertia is None else (inertia.n_pos, inertia.n_neg, inertia.n_zero)

    def apply_to(self, vectors: _types.Matrix) -> None:
        for vector in vectors:
            vector[:] = self._solver.solve(vector)
