"""Operations on long vectors.

NumPy's own updates make a temporary as long as the vector, and for millions of entries fetching that from the
operating system costs more than the arithmetic. SciPy's BLAS has none, but its threads fight NumPy's.
"""

import numpy as np

from linalg._types import Matrix, Vector

_BLOCK = 2**15


def add_multiple(y: Vector, a: float, x: Vector) -> None:
    """y += a x."""
    if y.size <= _BLOCK:
        y += a * x
        return
    for first in range(0, y.size, _BLOCK):
        y[first : first + _BLOCK] += a * x[first : first + _BLOCK]


def add_rows(y: Vector, w: Vector, A: Matrix) -> None:
    """y += A'w."""
    for first in range(0, y.size, 16 * _BLOCK):
        y[first : first + 16 * _BLOCK] += w @ A[:, first : first + 16 * _BLOCK]


def dot(u: Vector, v: Vector) -> float:
    """u'v. On long vectors BLAS would wake its threads, which then spin on the cores that a factor needs."""
    return float(u.dot(v) if len(u) <= _BLOCK else np.einsum("i,i", u, v))
