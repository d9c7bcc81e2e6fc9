"""Turns the terms of a SciPy problem into a `Model`."""

from __future__ import annotations

from collections.abc import Iterable
from functools import partial
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import SR1

from linalg._types import Vector
from nlp._front.context import Context
from nlp._front.differences import Differences, Scheme
from nlp._front.stencil import Batch
from nlp._model import NO_INDICES, Model, checked_values
from nlp._options import Options
from nlp._scipy.hessian import FEW, Lagrangian, Piece, by_differences
from nlp._scipy.jacobian import Jacobian
from nlp._scipy.order import Tracked, keep_order
from nlp._scipy.terms import Term
from nlp._values.functions import Differenced


class Terms:
    """An objective and a list of constraints, whose values are concatenated."""

    def __init__(
        self, objective: Term, constraints: list[Term], context: Context, batch: Batch | None = None
    ) -> None:
        self._objective, self._constraints, self._context = objective, constraints, context
        self.places = _places(term.size for term in constraints)
        self._jacobians: list[Jacobian] = []
        self._lagrangian: Lagrangian | None = None
        self._curved = [objective, *(term for term in constraints if term.matrix is None)]
        self.linear = len(self._curved) == 1
        self.second_order = self._has_second_order()
        self.prefers_sr1 = any(isinstance(term.second, SR1) for term in self._curved)
        # With only an objective and its gradient, the method keeps Ipopt's order of calls by itself.
        self._ordered = self.second_order or not self.linear
        if self._ordered:
            keep_order(self._curved)
        self._value, self._gradient = objective.value, objective.first
        self._differences: Differences | None = None
        if isinstance(objective.first, Scheme):
            self._batch = batch
            self._differences = differences = Differences(
                "objective", objective.value, 1, context, objective.first, None, batch and self._in_parallel
            )
            self._value, self._gradient = differences.value, differences.derivative

    def _in_parallel(self, points: list[Vector]) -> Any:
        assert self._batch is not None
        if isinstance(self._objective.value, Tracked):
            self._objective.value.at = b""
        return self._batch(points)

    def differenced(self) -> Differenced | None:
        """The differences behind the last model, if the objective's gradient comes from real ones."""
        first = self._objective.first
        if self._differences is None or not isinstance(first, Scheme) or first.name == "cs":
            return None
        blocks = zip(self._jacobians, self._entries(), strict=True)
        constraints = [(block.differences, place) for block, place in blocks if block.differences]
        return Differenced(self._differences, constraints, self.matrix)

    def _entries(self) -> list[slice]:
        """Where each constraint's values lie among the Jacobian's."""
        return _places(block.pattern.rows.size for block in self._jacobians)

    def matrix(self) -> Any:
        matrices = [term.matrix for term in self._constraints]
        if not (self.linear and matrices):
            return None
        if len(matrices) == 1:
            return matrices[0]
        return (
            sparse.vstack([sparse.csr_array(part) for part in matrices])
            if any(map(sparse.issparse, matrices))
            else np.vstack(matrices)
        )

    def changed(self) -> bool:
        return False

    def model(self, options: Options, x: Vector, algorithm: str) -> Model:
        variables, rows = self._context.variables, self._context.rows
        model = Model(
            x.size, rows.lower.size, variables.lower, variables.upper, rows.lower, rows.upper,
            self._value, self.gradient, self._values, self._jacobian, NO_INDICES, NO_INDICES,
            None, NO_INDICES, NO_INDICES,
        )  # fmt: skip
        model.derivative_error = max(
            term.first.error() if isinstance(term.first, Scheme) else 0.0 for term in self._curved
        )
        # The L-BFGS method takes the matrix itself, which may be too large to hold again as triplets.
        if self._constraints and not (
            algorithm == "lbfgs" and self.linear and options.derivative_test == "none"
        ):
            self._jacobians = self._jacobians or [
                Jacobian(term, self._context, x) for term in self._constraints
            ]
            blocks = list(zip(self._jacobians, self.places, strict=True))
            model.jacobian_rows = np.concatenate(
                [block.pattern.rows + place.start for block, place in blocks]
            )
            model.jacobian_cols = np.concatenate([block.pattern.cols for block, _ in blocks])
        if self.second_order and algorithm == "interior" and options.hessian_approximation == "exact":
            lagrangian = self._lagrangian = self._lagrangian or Lagrangian(self._pieces(), self._context, x)
            if lagrangian.pattern is None:
                model.hessian_vector = lagrangian.product
            else:
                model.hessian = lagrangian.values
                model.hessian_rows, model.hessian_cols = lagrangian.pattern.rows, lagrangian.pattern.cols
        return model

    def gradient(self, x: Vector) -> Any:
        assert callable(self._gradient)
        gradient = self._gradient(x)
        return (
            gradient.toarray() if type(gradient) is not np.ndarray and sparse.issparse(gradient) else gradient
        )

    def gradient_anywhere(self, x: Vector) -> Vector:
        """The gradient, wherever the functions were last called."""
        if not self._ordered:
            self._value(x.copy())
        return checked_values("jac", self.gradient(x.copy()), x.size).copy()

    def constraint_gradient(self, x: Vector, weights: Vector) -> Vector:
        """The gradient of weights @ constraints."""
        total = np.zeros(x.size)
        for k, (term, place) in enumerate(zip(self._constraints, self.places, strict=True)):
            total += (
                self._jacobians[k].gradient(x.copy(), weights[place])
                if term.matrix is None
                else weights[place] @ term.matrix
            )
        return total

    def _values(self, x: Vector) -> Vector:
        values = np.empty(self._context.rows.lower.size)
        for k, (term, place) in enumerate(zip(self._constraints, self.places, strict=True)):
            value = self._jacobians[k].value(x.copy()) if term.matrix is None else term.matrix @ x
            values[place] = checked_values(term.name, value, term.size)
        return values

    def _jacobian(self, x: Vector) -> Vector:
        places = self._entries()
        values = np.empty(places[-1].stop if places else 0)
        # Given derivatives come first, while the functions are still at x.
        for block, place in sorted(zip(self._jacobians, places, strict=True), key=_is_differenced):
            values[place] = block.values(x.copy())
        return values

    def _has_second_order(self) -> bool:
        """Whether to use Hessians. A few missing ones are made up by differences of exact gradients."""
        given = [term for term in self._curved if callable(term.second)]
        asked = [term for term in self._curved if isinstance(term.second, Scheme)]
        if not given and not asked:
            return False
        few = self._context.variables.lower.size <= FEW
        for term in self._curved:
            exact = callable(term.first) or term.first.name == "cs"
            if not (callable(term.second) or (exact and (few or isinstance(term.second, Scheme)))):
                self._context.notices.append(
                    f"{term.name} has no Hessian, so a quasi-Newton model stands in for all."
                )
                return False
        return True

    def _pieces(self) -> list[Piece]:
        def objective_gradient(x: Vector, weights: Vector) -> Vector:
            return weights[0] * checked_values("jac", self.gradient(x), x.size)

        piece = partial(_piece, self._context)
        return [piece(self._objective, objective_gradient, slice(0, 1))] + [
            piece(block.term, block.gradient, slice(place.start + 1, place.stop + 1))
            for block, place in zip(self._jacobians, self.places, strict=True)
            if block.term.matrix is None
        ]


def _places(sizes: Iterable[int]) -> list[slice]:
    return [slice(*ends) for ends in pairwise(accumulate(sizes, initial=0))]


def _is_differenced(placed: tuple[Jacobian, slice]) -> bool:
    return placed[0].differences is not None


def _piece(context: Context, term: Term, gradient: Any, place: slice) -> Piece:
    second = term.second
    if not callable(second):
        second = by_differences(
            gradient, second if isinstance(second, Scheme) else Scheme("2-point"), context
        )
    return Piece(f"hess of {term.name}", second, place)
