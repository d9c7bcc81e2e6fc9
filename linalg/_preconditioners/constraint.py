"""The constraint preconditioners N(1) and N(2) (Guldemond 2023, section 4.8), in saddle-point form."""

from __future__ import annotations

import numpy as np

from linalg._preconditioners._kernels import Rows
from linalg._types import Indices, Vector

_MAX_FACTORS = 12


class ConstraintPreconditioner:
    """The inverse of [[G, J'], [J, -D]], where G is a positive diagonal that stands for the first block."""

    def __init__(self, matrix: Rows, negative: int, previous: object = None) -> None:
        from linalg._ldl import LDL

        size, order = matrix.size, matrix.size - negative
        first, last = matrix.starts[order], matrix.starts[size]
        rows = np.repeat(np.arange(order, size), np.diff(matrix.starts[order:]))
        columns = matrix.columns[first:last]
        lower = columns <= rows
        self._rows: Indices = np.concatenate([np.arange(order), rows[lower]])
        self._columns: Indices = np.concatenate([np.arange(order), columns[lower]])
        self._negative: int = negative
        if isinstance(previous, ConstraintPreconditioner) and self._has_pattern_of(previous):
            self._ldl: LDL = previous._ldl.twin()
        else:
            self._ldl = LDL(size, self._rows, self._columns, negative=negative)
        values = np.concatenate([matrix.positive_diagonal(order), matrix.values[first:last][lower]])
        for _ in range(_MAX_FACTORS):
            inertia = self._ldl.factor(values)
            if inertia.positive == order and inertia.negative == negative:
                return
            # The matrix is quasi-definite, so only rounding can spoil its inertia: D is lost beside
            # J G^-1 J'. Raising the least entries of G corrects that and keeps J and D exact.
            values[:order] = np.maximum(values[:order], 1e3 * values[:order].min(initial=np.inf))
        raise np.linalg.LinAlgError("the constraint preconditioner is singular to working precision")

    def _has_pattern_of(self, other: ConstraintPreconditioner) -> bool:
        return (
            self._negative == other._negative
            and np.array_equal(self._rows, other._rows)
            and np.array_equal(self._columns, other._columns)
        )

    def __call__(self, r: Vector) -> Vector:
        return self._ldl.solve(r)
