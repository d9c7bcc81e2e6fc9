"""One term's first derivatives, as values in a pattern."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.sparse import coo_array, issparse
from scipy.sparse.linalg import LinearOperator

from linalg._types import Vector
from nlp._front import patterns
from nlp._front.callbacks import SMALL
from nlp._front.context import Context
from nlp._front.differences import Differences, Scheme
from nlp._front.memory import refusal
from nlp._front.patterns import Pattern, is_sparse
from nlp._model import CyIpoptEvaluationError, checked_values
from nlp._scipy.terms import Term
from nlp._status import Status, Stop


class Jacobian:
    """The values and first derivatives of a term."""

    def __init__(self, term: Term, context: Context, x: Vector) -> None:
        self.term = term
        self.pattern = pattern = Pattern(f"jac of {term.name}", (term.size, x.size), False)
        self.value = term.value
        self.differences: Differences | None = None
        self._constant: Vector | None = None
        self._first: Any = term.first
        if term.matrix is not None:
            triplets = coo_array(term.matrix)
            pattern.declare(patterns.declared(term.name, triplets))
            self._constant = triplets.data
        elif isinstance(term.first, Scheme):
            if term.sparsity is None:
                self._declare_dense("give it a sparse jac, or finite_diff_jac_sparsity")
            elif term.sparsity[0].max(initial=0) < term.size:
                pattern.declare(term.sparsity)
            else:
                raise ValueError(f"finite_diff_jac_sparsity of {term.name} has more than {term.size} rows")
            differences = Differences(term.name, term.value, term.size, context, term.first, term.sparsity)
            self.differences, self.value, self._first = differences, differences.value, differences.derivative
        elif term.size * x.size <= SMALL:
            self._declare_dense("")
        else:
            try:
                matrix = self._matrix(context.variables.near(x, 1e-3))
            except CyIpoptEvaluationError:
                pattern.learn()
            else:
                if is_sparse(matrix):
                    pattern.learn(matrix)
                else:
                    self._declare_dense("let its jac return a sparse matrix")

    def values(self, x: Vector) -> Vector:
        if self._constant is not None:
            return self._constant
        pattern = self.pattern
        return checked_values(pattern.name, pattern.values(self._matrix(x)), pattern.rows.size)

    def gradient(self, x: Vector, weights: Vector) -> Vector:
        """The gradient of weights @ value. It leaves the pattern as it is."""
        pattern = self.pattern
        if self.term.matrix is not None:
            return weights @ self.term.matrix
        matrix = self._matrix(x)
        if issparse(matrix):
            return weights @ matrix.reshape(pattern.shape)
        if self.term.sparsity is not None and isinstance(self.term.first, Scheme):
            return np.bincount(pattern.cols, matrix * weights[pattern.rows], x.size).astype(np.float64)
        return weights @ checked_values(pattern.name, matrix, weights.size * x.size).reshape(pattern.shape)

    def _matrix(self, x: Vector) -> Any:
        matrix = self._first(x)
        height, width = shape = self.pattern.shape
        if isinstance(matrix, list):
            matrix = checked_values(self.pattern.name, matrix, height * width).reshape(np.shape(matrix))
        # Flattened, a transposed Jacobian would pass for a right one.
        if min(shape) > 1 and len(found := getattr(matrix, "shape", ())) == 2 and found != shape:
            raise Stop(
                Status.INVALID_NUMBER, f"{self.pattern.name} has shape {found}, and {shape} was expected"
            )
        if isinstance(matrix, LinearOperator):
            try:
                return matrix.rmatmat(np.eye(height)).T
            except (NotImplementedError, TypeError):
                return np.column_stack([matrix.matvec(np.eye(1, width, j)[0]) for j in range(width)])
        return matrix

    def _declare_dense(self, remedy: str) -> None:
        height, width = self.pattern.shape
        if why := refusal(f"the Jacobian of {self.term.name}", height * width, remedy):
            raise Stop(Status.OUT_OF_MEMORY, why)
        self.pattern.declare(patterns.dense(height, width))
