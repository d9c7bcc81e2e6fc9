"""Incomplete and complete Cholesky factors, shifted until they exist."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.sparse import csc_matrix, csr_array, diags_array

from linalg._preconditioners._kernels import IncompleteFactor, Rows
from linalg._preconditioners.diagonal import with_positive_diagonal
from linalg._types import Vector

#: Entries that a column of the incomplete factor may have beyond those of the matrix.
FILL = 10
#: The scaled entries are at most one, so doubling reaches diagonal dominance well within this.
_MAX_SHIFTS = 200


def incomplete_cholesky(rows: Rows, negative: int = 0, fill: int = FILL) -> IncompleteFactor:
    """Lin and Moré's (1999) factor; signed, with a shift for each block, for a saddle-point matrix."""
    order = rows.size - negative
    # The second block breaks down far more easily, and a shift there swamps a small D. So a saddle-point
    # matrix gets more spare entries, which stabilise the factorisation and are then dropped.
    factor = IncompleteFactor(rows, order, fill, spare=3 * fill if negative else fill)
    shifts = [0.0, 0.0]
    for _ in range(_MAX_SHIFTS):
        failure = factor.factor(*shifts)
        if failure is None:
            return factor
        row, pivot = failure
        block = int(row >= order)
        # A pivot near zero means a singular matrix, which needs a far smaller shift than 1e-3.
        shifts[block] = max(2 * shifts[block], min(1e-3, 10 * abs(pivot)), 1e-12)
    raise np.linalg.LinAlgError("no shift gave an incomplete Cholesky factor: the matrix's entries overflow")


def cholmod(matrix: csr_array) -> Callable[[Vector], Vector]:
    """CHOLMOD's complete factor of the matrix, scaled to a unit diagonal."""
    try:
        from sksparse.cholmod import CholmodNotPositiveDefiniteError, analyze
    except ImportError as error:
        raise ImportError(
            "the cholmod preconditioner needs scikit-sparse: install SuiteSparse's headers "
            "(libsuitesparse-dev on Debian), then pip install 'allshift[suitesparse]'"
        ) from error
    matrix = with_positive_diagonal(matrix)
    scale = 1 / np.sqrt(matrix.diagonal())
    scaled = csc_matrix(diags_array(scale) @ matrix @ diags_array(scale))
    # The simplicial mode computes LDL', and so would accept an indefinite matrix.
    factor = analyze(scaled, mode="supernodal")
    shift = 0.0
    for _ in range(_MAX_SHIFTS):
        try:
            factor.cholesky_inplace(scaled, beta=shift)
        except CholmodNotPositiveDefiniteError:
            shift = 4 * shift if shift >= 1e-4 else max(1e4 * shift, 1e-11)
        else:
            return lambda r: scale * factor(scale * r)
    raise np.linalg.LinAlgError("no shift gave a Cholesky factor: the matrix's entries overflow")
