"""The Hessian of the Lagrangian, summed from the matrices, operators and differences of its terms."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import issparse
from scipy.sparse.linalg import LinearOperator

from linalg._types import Vector
from nlp._front import patterns
from nlp._front.callbacks import SMALL, generic_weights
from nlp._front.context import Context
from nlp._front.differences import STEPS, Differences, Scheme
from nlp._front.memory import refusal
from nlp._front.patterns import Pattern, is_sparse
from nlp._model import CyIpoptEvaluationError, checked_values
from nlp._status import Status, Stop

#: With at most this many variables, an operator or differences are made into a matrix, a column at a time.
FEW = 50

Gradient = Callable[[Vector, Vector], Vector]


class Piece(NamedTuple):
    name: str
    #: (x, weights) -> an array, a sparse matrix or an operator.
    hessian: Callable[[Vector, Vector], Any]
    #: Where its weights lie in (obj_factor, *lagrange).
    place: slice


class Lagrangian:
    """Gives `values` in `pattern`; or, where that is None, only a `product`."""

    def __init__(self, pieces: list[Piece], context: Context, x: Vector) -> None:
        self._pieces, self._n = pieces, x.size
        self._held: tuple[Vector, Vector, list[Any]] | None = None
        n, entries = x.size, x.size * (x.size + 1) // 2
        pattern = Pattern("hess", (n, n), True)
        self.pattern: Pattern | None = pattern
        if entries <= SMALL:
            pattern.declare(patterns.lower_triangle(n))
            return
        try:
            weights = generic_weights(context.rows.lower.size + 1)
            matrices = self._matrices(context.variables.near(x, 1e-3), weights)
        except CyIpoptEvaluationError:
            pattern.learn()
            return
        if any(isinstance(matrix, LinearOperator) for matrix in matrices):
            self.pattern = None
        elif all(map(is_sparse, matrices)):
            for matrix in matrices:
                pattern.learn(matrix)
        elif why := refusal("the Hessian", entries, "let hess return a sparse matrix, or give hessp"):
            raise Stop(Status.OUT_OF_MEMORY, why)
        else:
            pattern.declare(patterns.lower_triangle(n))

    def values(self, x: Vector, lagrange: Vector, obj_factor: float) -> Vector:
        pattern = self.pattern
        assert pattern is not None
        matrices = self._matrices(x, np.concatenate(([obj_factor], lagrange)))
        if pattern.learned:
            return pattern.sum(matrices)
        total = np.zeros(pattern.rows.size)
        for matrix in matrices:
            if issparse(matrix):
                total += pattern.values(matrix)
            else:
                lower = matrix[pattern.rows, pattern.cols]
                total += np.where(lower != 0, lower, matrix[pattern.cols, pattern.rows])
        return total

    def product(self, x: Vector, lagrange: Vector, obj_factor: float, v: Vector) -> Vector:
        weights, held = np.concatenate(([obj_factor], lagrange)), self._held
        if held is None or not (np.array_equal(held[0], x) and np.array_equal(held[1], weights)):
            held = self._held = x.copy(), weights, self._matrices(x, weights)
        return sum((matrix @ v for matrix in held[2]), np.zeros(self._n))

    def _matrices(self, x: Vector, weights: Vector) -> list[Any]:
        n, matrices = self._n, []
        for name, hessian, place in self._pieces:
            matrix = hessian(x.copy(), weights[place].copy())
            if not (issparse(matrix) or isinstance(matrix, LinearOperator)):
                # A copy, since two terms may fill the same buffer.
                matrix = checked_values(name, matrix, n * n).reshape(n, n).copy()
            elif matrix.shape != (n, n):
                raise Stop(
                    Status.INVALID_NUMBER, f"{name} has shape {matrix.shape}, and {(n, n)} was expected"
                )
            elif n <= FEW and not issparse(matrix):
                matrix = np.array([matrix.matvec(unit) for unit in np.eye(n)])
            matrices.append(matrix)
        return matrices


def by_differences(gradient: Gradient, scheme: Scheme, context: Context) -> Callable[[Vector, Vector], Any]:
    """A term's Hessian from differences of its weighted gradient, taken inside the bounds."""
    # The weights change at each call, so fitted steps could not be reused and would double the cost.
    scheme = Scheme("2-point", STEPS["2-point"]) if scheme.name == "2-point" else scheme

    def hessian(x: Vector, weights: Vector) -> Any:
        n = x.size
        if n > FEW:
            return _directional(lambda x: gradient(x, weights), x, context)
        matrix = (
            Differences("jac", lambda x: gradient(x, weights), n, context, scheme).derivative(x).reshape(n, n)
        )
        return 0.5 * (matrix + matrix.T)

    return hessian


def _directional(gradient: Callable[[Vector], Vector], x: Vector, context: Context) -> LinearOperator:
    lower, upper = context.variables.lower, context.variables.upper
    here, reach = gradient(x.copy()), STEPS["2-point"] * max(1.0, abs(x).max())

    def matvec(v: Vector) -> Vector:
        if not v.any():
            return np.zeros(x.size)
        step = reach / abs(v).max()
        move = step * v.reshape(-1)
        # Entries with no room ahead step back instead, from the other end of the difference.
        blocked = (x + move <= lower) | (x + move >= upper)
        ahead = gradient(np.where(blocked, x, x + move))
        behind = gradient(np.clip(np.where(blocked, x - move, x), lower, upper)) if blocked.any() else here
        return (ahead - behind) / step

    return LinearOperator((x.size, x.size), matvec, dtype=np.float64)
