"""Approximate inverses of symmetric matrices, definite or of saddle-point form."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from linalg._pencil import Counts
from linalg._preconditioners._kernels import Rows
from linalg._preconditioners.cholesky import cholmod, incomplete_cholesky
from linalg._preconditioners.constraint import ConstraintPreconditioner
from linalg._preconditioners.diagonal import identity, jacobi
from linalg._preconditioners.iterated import IteratedSolve
from linalg._preconditioners.multigrid import Multigrid
from linalg._preconditioners.schur import count_stiff_rows, through_schur_complement
from linalg._types import Checkpoint, Vector

KINDS = ("auto", "none", "jacobi", "incomplete-cholesky", "constraint", "multigrid", "cholmod")
#: Each stiff row (see `count_stiff_rows`) adds an outlying eigenvalue, and so a few iterations, to multigrid
#: on A + J'D^-1 J. Beyond this many, the constraint preconditioner replaces it.
_MOST_STIFF_ROWS = 20

_FOR_DEFINITE: dict[str, Callable[[csr_array], Callable[[Vector], Vector]]] = {
    "none": identity,
    "jacobi": jacobi,
    "constraint": jacobi,
    "multigrid": Multigrid,
    "cholmod": cholmod,
}


def build(
    kind: Any, matrix: csr_array, negative: int = 0, previous: Any = None
) -> Callable[[Vector], Vector]:
    """An approximate inverse of a symmetric matrix, given with both triangles.

    `kind` is one of KINDS, or a LinearOperator that is the approximate inverse. The last `negative`
    rows are [J, -D] with D diagonal and positive. `previous` is an earlier result, whose analysis is
    used again if it fits; it stays valid.

    With no such rows every named kind is positive definite, even for a matrix that is not (multigrid
    only for one that is). With them, every named kind but incomplete Cholesky is the exact inverse
    of some [[G, J'], [J, -D]] with G + J'D^-1 J positive definite.
    """
    size = matrix.shape[0]
    if matrix.shape != (size, size):
        raise ValueError(f"the matrix to precondition must be square, not of shape {matrix.shape}")
    if not 0 <= negative <= size:
        raise ValueError(f"negative must lie between 0 and the order {size}, not be {negative}")
    if not isinstance(kind, str):
        return from_operator(kind, size)
    if kind not in KINDS:
        raise ValueError(
            f"unknown preconditioner {kind!r}: choose from {', '.join(KINDS)}, or a LinearOperator"
        )
    if matrix.format != "csr":
        matrix = csr_array(matrix)
    rows = Rows(matrix)
    if negative and not (rows.diagonal()[size - negative :] < 0).all():
        raise ValueError(f"the last {negative} diagonal entries of a saddle-point matrix must be negative")
    if kind == "incomplete-cholesky" or (kind == "auto" and not negative):
        return incomplete_cholesky(rows, negative)
    if not negative:
        return _FOR_DEFINITE[kind](matrix)
    if kind in ("auto", "constraint"):
        return ConstraintPreconditioner(rows, negative, previous)
    return through_schur_complement(_FOR_DEFINITE[kind], matrix, negative)


def build_without_factor(
    kind: Any, matrix: csr_array, negative: int, counts: Counts, checkpoint: Checkpoint | None
) -> Callable[[Vector], Vector]:
    """As `build`, for a saddle-point matrix whose constraint preconditioner is too large to factor.

    That one is then applied by an inner iteration. It also replaces multigrid on A + J'D^-1 J where
    over _MOST_STIFF_ROWS constraints make that matrix ill-conditioned.
    """
    if kind in ("auto", "constraint", "multigrid"):
        order = matrix.shape[0] - negative
        G, J, D = Rows(matrix).positive_diagonal(order), matrix[order:, :order], -matrix.diagonal()[order:]
        if kind != "multigrid" or count_stiff_rows(G, J, D) > _MOST_STIFF_ROWS:
            return IteratedSolve(G, J, D, counts, checkpoint)
    return build(kind, matrix, negative)


def from_operator(operator: Any, size: int) -> Callable[[Vector], Vector]:
    """A user's approximate inverse, with its answers checked."""
    if not hasattr(operator, "matvec"):
        raise TypeError(
            f"a preconditioner is a LinearOperator or one of {', '.join(KINDS)}, "
            f"not a {type(operator).__name__}"
        )
    if tuple(operator.shape) != (size, size):
        raise ValueError(f"the preconditioner has shape {operator.shape}, but the matrix has order {size}")

    def solve(r: Vector) -> Vector:
        # Both copies guard against an operator that works in place or returns its own buffer.
        z = np.array(operator.matvec(r.copy()), dtype=np.float64).reshape(size)
        if not np.isfinite(z).all():
            raise ValueError("the preconditioner returned NaN or an infinity")
        return z

    return solve
