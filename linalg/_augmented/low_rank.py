"""A low-rank term added to the first block of a factored saddle matrix."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from linalg._types import Matrix, Vector

Solve = Callable[[Vector], Vector]


class LowRank(NamedTuple):
    """U diag(weights) U', with no zero weight. U has a row for each variable."""

    U: Matrix
    weights: Vector

    def times(self, v: Vector) -> Vector:
        return self.U @ (self.weights * (v @ self.U))


def updated_solve(solve: Solve, order: int, term: LowRank) -> Solve | None:
    """Woodbury's formula for K + term, or None if the term changes the inertia of K."""
    n, rank = term.U.shape
    columns = np.zeros((order, rank))
    columns[:n] = term.U * np.sqrt(abs(term.weights))
    solved = solve(columns)
    signs = np.sign(term.weights)
    capacitance = np.diag(signs) + columns[:n].T @ solved[:n]
    if not np.isfinite(capacitance).all():
        return None
    values, vectors = np.linalg.eigh(capacitance)
    # By Haynsworth's formula the inertia is kept exactly when the capacitance has that of the weights.
    if not np.array_equal(np.sign(values), np.sort(signs)):
        return None
    solved = solved @ vectors

    def solve_updated(b: Vector) -> Vector:
        return solve(b) - solved @ (b @ solved / values)

    return solve_updated
