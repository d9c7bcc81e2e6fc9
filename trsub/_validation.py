"""Checks on what a user passes, each with an error that names the cause."""

from __future__ import annotations

import math
import numbers
from typing import Any

import numpy as np

from linalg._deferred import issparse, sparse
from linalg._plain import is_operator
from linalg._types import Vector

#: Asymmetry up to this share of the largest entry is accepted as rounding error.
_ASYMMETRY = 1e-10
#: The engines square entries and multiply them by the radius, which must not overflow.
_LARGEST = 1e100


def check_vector(values: Any, name: str, size: int | None = None) -> Vector:
    vector = _real_array(values, name)
    if vector.ndim != 1 or vector.size == 0:
        raise ValueError(f"{name} must be a vector with at least one entry, but has shape {vector.shape}")
    if size is not None and vector.size != size:
        raise ValueError(f"{name} has {vector.size} entries, but the subproblem has order {size}")
    if not _is_moderate(vector):
        i = int(np.argmin(np.abs(vector) <= _LARGEST))
        raise ValueError(f"{name}[{i}] is {vector[i]}; entries must be finite and at most {_LARGEST} in size")
    return vector


def check_matrix(matrix: Any, name: str, size: int) -> Any:
    """A finite symmetric matrix of the given order, as a float array, a CSR array or an operator."""
    if issparse(matrix):
        if matrix.dtype.kind == "c":
            raise TypeError(f"{name} must hold real numbers")
        matrix = sparse.csr_array(matrix, dtype=float)
    elif not is_operator(matrix):
        matrix = _real_array(matrix, name)
    shape = getattr(matrix, "shape", None)
    if shape != (size, size):
        raise ValueError(f"{name} has shape {shape}, but g has {size} entries")
    if is_operator(matrix):
        _check_operator(matrix, name)
    elif not _looks_symmetric(matrix):
        _check_entries(sparse.coo_array(matrix), name)
    return matrix


def check_positive(value: Any, name: str) -> float:
    if not isinstance(value, numbers.Real) or isinstance(value, bool):
        raise TypeError(f"{name} must be a real number, not {value!r}")
    if not 0.0 < float(value) < math.inf:
        raise ValueError(f"{name} must be positive and finite, not {value}")
    return float(value)


def check_count(value: Any, name: str, least: int) -> int:
    if not isinstance(value, numbers.Integral) or isinstance(value, bool):
        raise TypeError(f"{name} must be an integer, not {value!r}")
    if int(value) < least:
        raise ValueError(f"{name} must be at least {least}, not {value}")
    return int(value)


def check_shift(shift: Any) -> float | None:
    if shift is None:
        return None
    return 0.0 if isinstance(shift, numbers.Real) and shift == 0 else check_positive(shift, "a nonzero shift")


def _real_array(values: Any, name: str) -> Vector:
    try:
        array = np.asarray(values)
        if array.dtype.kind in "biufO":
            return np.asarray(array, dtype=float, order="C")
    except (TypeError, ValueError):
        pass
    raise TypeError(
        f"{name} must be an array of real numbers, not {type(values).__name__} with other content"
    )


def _is_moderate(values: Vector) -> bool:
    return bool(values.min(initial=0.0) >= -_LARGEST and values.max(initial=0.0) <= _LARGEST)


def _test_vector(size: int) -> Vector:
    """Entries between 1 and 2 with no pattern that a matrix is likely to share."""
    v = np.arange(1.0, size + 1.0)
    v *= v * 0.6180339887498949
    return 1.0 + (v - np.floor(v))


def _looks_symmetric(matrix: Any) -> bool:
    """Whether the matrix is finite and surely symmetric, at far less cost than a sparse transpose."""
    if not _is_moderate(matrix.data if issparse(matrix) else matrix):
        return False
    if not issparse(matrix):
        return bool(np.abs(matrix - matrix.T).max() <= _ASYMMETRY * np.abs(matrix).max())
    v = _test_vector(matrix.shape[0])
    image = matrix @ v
    return bool(np.abs(image - matrix.T @ v).max() <= 1e-14 * np.abs(image).max())


def _check_entries(matrix: sparse.coo_array, name: str) -> None:
    if not _is_moderate(matrix.data):
        k = int(np.argmin(np.abs(matrix.data) <= _LARGEST))
        raise ValueError(
            f"{name}[{matrix.row[k]}, {matrix.col[k]}] is {matrix.data[k]}; "
            f"entries must be finite and at most {_LARGEST} in size"
        )
    rows = matrix.tocsr()
    skew = (rows - rows.T).tocoo()
    if skew.nnz and np.abs(skew.data).max() > _ASYMMETRY * np.abs(rows.data).max():
        k = int(np.argmax(np.abs(skew.data)))
        i, j = int(skew.row[k]), int(skew.col[k])
        raise ValueError(
            f"{name} is not symmetric: {name}[{i}, {j}] = {rows[i, j]:.12g} but {name}[{j}, {i}] = "
            f"{rows[j, i]:.12g}. Give both triangles"
        )


def _check_operator(operator: Any, name: str) -> None:
    """Tests u'Av = v'Au for one pair, loosely enough for products made by finite differences."""
    u = _test_vector(operator.shape[0]) - 1.5
    v = np.sin(np.arange(1.0, u.size + 1.0) ** 2)
    Au, Av = (check_vector(np.ravel(operator.matvec(w.copy())), f"({name} v)", u.size).copy() for w in (u, v))
    scale = (np.linalg.norm(Au) + np.linalg.norm(Av)) * math.sqrt(u.size)
    if abs(v @ Au - u @ Av) > 1e-6 * scale:
        raise ValueError(f"{name} is not symmetric: u'{name}v = {u @ Av:.6g} but v'{name}u = {v @ Au:.6g}")
