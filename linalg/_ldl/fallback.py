"""All that is asked of feral: the factor of last resort, and multilevel nested dissection."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from linalg import _types
from linalg._ldl.graph import Triplets
from linalg._ldl.kernel import Kernel
from linalg._ldl.matrix import Matrix
from linalg._ldl.threads import Aside

_PIVOT_THRESHOLD = 1e-3


class Feral(Kernel):
    """A factor with feral's own scaling and order, and strict pivoting.

    feral's solver cannot be interrupted, nor used or freed by any thread but the one that made it, so it
    lives on a thread of its own.
    """

    def __init__(self, matrix: Matrix) -> None:
        start, rows = matrix.pattern.columns()
        n = matrix.pattern.n
        # feral wants each diagonal entry at the head of its column.
        self._source = np.insert(np.arange(n, n + rows.size), start[:-1], np.arange(n))
        self._pattern = (
            n,
            start + np.arange(n + 1),
            np.insert(rows.astype(np.int64), start[:-1], np.arange(n)),
        )
        self._aside = Aside()

    def factor(self, stop_early: bool, checkpoint: _types.Checkpoint | None) -> tuple[int, int, int] | None:
        if not self._aside.is_alive():
            self._aside = Aside()
        task = partial(_factor, (*self._pattern, self.matrix.values[self._source]))
        return self._aside.call(task, checkpoint)

    def apply_to(self, vectors: _types.Matrix) -> None:
        if not self._aside.is_alive():  # the process has forked since the factor was made
            self.factor(False, None)
        columns = vectors.T.copy()
        vectors.T[:] = self._aside.call(lambda owned: owned["solver"].solve(columns), None)


def _factor(csc: tuple[Any, ...], owned: dict[str, Any]) -> tuple[int, int, int] | None:
    import feral

    if not owned:
        owned["solver"] = feral.Solver(parallel=False, pivot_threshold=_PIVOT_THRESHOLD)
    try:
        _, inertia = owned["solver"].factor(feral.CscMatrix(*csc))
    except (feral.FeralError, ValueError):  # the second is how it reports overflow
        return None
    return None if inertia is None else (inertia.n_pos, inertia.n_neg, inertia.n_zero)


def multilevel_order(triplets: Triplets, checkpoint: _types.Checkpoint | None) -> NDArray[np.int32]:
    import feral

    rows, cols = (pick(triplets.rows, triplets.cols).astype(np.int64) for pick in (np.maximum, np.minimum))

    def order(_: object) -> NDArray[np.int32]:
        csc = feral.CscMatrix.from_triplet(triplets.n, rows, cols, np.ones(rows.size))
        return np.array(feral.analyze(csc, ordering="metis").perm, np.int32)

    return Aside().call(order, checkpoint)
