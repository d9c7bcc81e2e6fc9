"""Sparsity patterns: checked as declared, folded to one triangle, or learned from sparse matrices."""

from __future__ import annotations

from typing import Any

import numpy as np

from linalg._deferred import issparse
from linalg._types import Indices, Vector
from nlp._front import _scan
from nlp._front.copyable import Copyable
from nlp._front.memory import refusal
from nlp._model import NO_INDICES, checked_values
from nlp._status import Status, Stop

_INDEX = NO_INDICES.dtype

#: The detail of the `Stop` that asks the driver for a new model.
GROWN = "the sparsity pattern grew"


def declared(name: str, structure: Any) -> tuple[Indices, Indices]:
    """Copies of the row and column indices that a structure callback returned."""
    try:
        if type(structure) is not tuple and issparse(structure):
            structure = structure.tocoo().coords
        rows, cols = structure
        rows, cols = _indices(rows), _indices(cols)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must return (rows, columns), two arrays of integers: {error}") from None
    if len(rows) != len(cols):
        raise ValueError(f"{name} returned {rows.size} rows and {cols.size} columns")
    return rows, cols


def _indices(given: Any) -> Indices:
    if (copy := _scan.index_copy(given)) is not None:
        return copy
    array = np.array(given, order="C")
    if array.dtype is not _INDEX:
        if array.dtype.kind not in "iu" and not np.all(np.isfinite(array) & (array == np.round(array))):
            raise ValueError("some are not whole numbers")
        array = array.astype(_INDEX)
    return array if array.ndim == 1 else array.reshape(-1)


def dense(height: int, width: int) -> tuple[Indices, Indices]:
    """Every entry, row by row."""
    return np.divmod(np.arange(height * width), width)


def lower_triangle(n: int) -> tuple[Indices, Indices]:
    """The lower triangle, row by row."""
    counts = np.arange(1, n + 1)
    rows = (counts - 1).repeat(counts)
    return rows, np.arange(rows.size) - (rows * (rows + 1) >> 1)


def is_sparse(matrix: Any) -> bool:
    """Whether a matrix is sparse in type, or is a large array of nearly all zeros."""
    return issparse(matrix) or bool(
        isinstance(matrix, np.ndarray) and matrix.size > 10_000 + 10 * np.count_nonzero(matrix)
    )


class Pattern(Copyable):
    """Where a Jacobian's or a Hessian's values lie, and how to get them from what its callback returns."""

    def __init__(self, name: str, shape: tuple[int, int], symmetric: bool) -> None:
        self.name = name
        self.shape = shape
        self.symmetric = symmetric
        self.rows = self.cols = NO_INDICES
        #: Whether the pattern comes from matrices, so that an array is read as the whole matrix or triangle.
        self.learned = False
        #: Whether a flat array from the callback is already in the order of rows and cols.
        self.direct = True
        self._triangles: _BothTriangles | None = None
        self._keys: Indices | None = None

    def declare(self, structure: tuple[Indices, Indices]) -> None:
        """Take up the caller's own rows and columns."""
        rows, cols = structure
        bad, below, above = _scan.scan_pattern(rows, cols, self.shape[0], self.shape[1])
        if bad >= 0:
            raise Stop(
                # Ipopt's statuses for these two faults.
                Status.INVALID_OPTION if self.symmetric else Status.EXCEPTION,
                f"entry {bad} of {self.name}structure is ({rows[bad]}, {cols[bad]}), outside a "
                f"{self.shape[0]} by {self.shape[1]} matrix whose indices start at 0",
            )
        if self.symmetric and above:
            if below:
                self._triangles = _BothTriangles(rows, cols, self.shape[0])
                self.direct = False
                rows, cols = self._triangles.rows, self._triangles.cols
            else:
                rows, cols = cols, rows
        self.rows, self.cols = rows, cols

    def learn(self, matrix: Any = None) -> None:
        """Take the pattern from matrices from now on, and add this one's entries to it."""
        self.learned, self.direct = True, False
        if matrix is not None:
            self._grow(self._entries(matrix)[0])

    def values(self, returned: Any) -> Any:
        """The values in this pattern's order. An entry outside it makes it grow, and raises `Stop`."""
        if self.learned or issparse(returned):
            return self._scatter(*self._entries(returned), not issparse(returned))
        return returned if self._triangles is None else self._triangles.fold(returned)

    def sum(self, matrices: list[Any]) -> Vector:
        """The `values` of a sum of matrices."""
        keys, data = zip(*map(self._entries, matrices), strict=True)
        return self._scatter(np.concatenate(keys), np.concatenate(data), not any(map(issparse, matrices)))

    def _entries(self, matrix: Any) -> tuple[Indices, Vector]:
        """Each stored entry's place in the flattened matrix, and its value."""
        height, width = self.shape
        if not issparse(matrix):
            packed = self.symmetric and getattr(matrix, "shape", None) != self.shape
            array = checked_values(self.name, matrix, width * (width + 1) // 2 if packed else height * width)
            places = np.flatnonzero(array)
            data = array[places]
            if packed:
                starts = np.arange(width).cumsum()
                rows = np.searchsorted(starts, places, side="right") - 1
                cols = places - starts[rows]
            else:
                rows, cols = np.divmod(places, width)
        elif matrix.shape == self.shape or (height == 1 and matrix.shape == (width,)):
            triplets = matrix.tocoo()
            rows, cols = triplets.row.astype(_INDEX), triplets.col.astype(_INDEX)
            data = checked_values(self.name, triplets.data, rows.size)
        else:
            found = f"{self.name} returned a matrix of shape {matrix.shape}"
            raise Stop(Status.INVALID_NUMBER, f"{found}, and {self.shape} was expected")
        if self.symmetric:
            if not data[rows > cols].any() and data[rows < cols].any():
                rows, cols = cols, rows
            keep = rows >= cols
            rows, cols, data = rows[keep], cols[keep], data[keep]
        return rows * width + cols, data

    def _scatter(self, keys: Indices, data: Vector, from_arrays: bool) -> Vector:
        size = self.rows.size
        if self._keys is None:
            known, first = np.unique(self.rows * self.shape[1] + self.cols, return_index=True)
            # A last key beyond all others catches what is not in the pattern.
            self._keys, self._places = np.append(known, np.iinfo(_INDEX).max), np.append(first, size)
            self._last_keys, self._last_places = NO_INDICES, NO_INDICES
        if not np.array_equal(keys, self._last_keys):
            found = np.searchsorted(self._keys, keys)
            self._last_keys = keys
            self._last_places = np.where(self._keys[found] == keys, self._places[found], size)
        if data[self._last_places == size].any():
            height, width = self.shape
            if from_arrays and not refusal("", height * width, ""):
                # The zeros of an array were no promise, so one restart must be the last.
                rows, cols = lower_triangle(width) if self.symmetric else dense(height, width)
                keys = rows * width + cols
            self._grow(keys)
            raise Stop(Status.EXCEPTION, GROWN)
        return np.bincount(self._last_places, data, size + 1)[:size].astype(np.float64, copy=False)

    def _grow(self, keys: Indices) -> None:
        width = self.shape[1]
        self.rows, self.cols = np.divmod(np.union1d(self.rows * width + self.cols, keys), width)
        self.learned, self.direct, self._keys = True, False, None


class _BothTriangles:
    """A Hessian pattern with entries on both sides of the diagonal. Mirror images count once."""

    def __init__(self, rows: Indices, cols: Indices, n: int) -> None:
        keys, place = np.unique(np.maximum(rows, cols) * n + np.minimum(rows, cols), return_inverse=True)
        self.rows, self.cols = np.divmod(keys, n)
        self._place = place + keys.size * (rows < cols)

    def fold(self, returned: Any) -> Vector:
        values = checked_values("hessian", returned, self._place.size)
        lower, upper = np.bincount(self._place, values, 2 * self.rows.size).reshape(2, -1)
        # Two different numbers could be halves to add or an error, and a guess would be silent.
        # The allowance is for a Hessian made by differences.
        with np.errstate(invalid="ignore"):
            differ = (lower != 0) & (upper != 0) & (abs(lower - upper) > 1e-3 * abs(values).max() + 1e-8)
        if differ.any():
            k = differ.argmax()
            i, j = self.rows[k], self.cols[k]
            raise Stop(
                Status.INVALID_NUMBER,
                f"hessian gives {lower[k]} at ({i}, {j}) and {upper[k]} at ({j}, {i}); "
                "give one triangle, or the same values in both",
            )
        return np.where(lower != 0, lower, upper)
