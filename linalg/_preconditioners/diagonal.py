"""Diagonal preconditioners, and the repair of a diagonal that is not positive."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.sparse import csr_array, diags_array

from linalg._preconditioners._kernels import Rows
from linalg._types import Vector


def identity(matrix: csr_array) -> Callable[[Vector], Vector]:
    return np.copy


def jacobi(matrix: csr_array) -> Callable[[Vector], Vector]:
    diagonal = Rows(matrix).positive_diagonal(matrix.shape[0])
    return lambda r: r / diagonal


def with_positive_diagonal(matrix: csr_array) -> csr_array:
    """The matrix, with its diagonal raised where needed for a_ii > 0 and a_ii a_jj >= a_ij^2."""
    rows = Rows(matrix)
    old, new = rows.diagonal(), rows.positive_diagonal(rows.size)
    if (old == new).all():
        return csr_array(matrix, dtype=np.float64)
    return csr_array(matrix - diags_array(old) + diags_array(new))
