"""The notation in which the problems are written: SymPy expressions, and a few words more."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import inf
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sympy import Dummy, sympify

Expression: TypeAlias = Any
Variables: TypeAlias = Sequence[Expression]


class Constraint(NamedTuple):
    """As in CUTEst, the right-hand side is taken into the function, so that one bound is zero."""

    function: Expression
    lower: float
    upper: float


Formulas: TypeAlias = tuple[Expression, list[Constraint]]


def equal(left: Expression, right: Expression) -> Constraint:
    return Constraint(left - right, 0, 0)


def at_least(left: Expression, right: Expression) -> Constraint:
    return Constraint(left - right, 0, inf)


def at_most(left: Expression, right: Expression) -> Constraint:
    return Constraint(left - right, -inf, 0)


def between(lower: float, middle: Expression, upper: float) -> Constraint:
    return Constraint(middle - lower, 0, upper - lower)


@dataclass(frozen=True)
class Definition:
    """`formulas` maps the variables to the objective and the constraints. One bound may stand for all."""

    formulas: Callable[[Variables], Formulas]
    x0: Sequence[float]
    optimum: float
    lb: float | Sequence[float] = -inf
    ub: float | Sequence[float] = inf

    def written_out(self) -> tuple[Variables, Expression, list[Constraint]]:
        x = [Dummy() for _ in self.x0]
        return x, *self.formulas(x)


def problem(**data: Any) -> Callable[[Callable[[Variables], Formulas]], Definition]:
    return lambda formulas: Definition(formulas, **data)


def dot(a: Sequence[Expression], b: Sequence[Expression]) -> Expression:
    return sum(u * v for u, v in zip(a, b, strict=True))


def quadratic(matrix: Sequence[Sequence[float]], x: Variables) -> Expression:
    return dot(x, [dot(row, x) for row in matrix])


class Let(Dummy):
    """A quantity that is worked out and differentiated once, however often it is used."""

    definition: Expression


class Column(Dummy):
    """A column of a table of data. A formula that holds one stands for every row."""

    values: NDArray[np.float64]


class Total(Dummy):
    """The weighted sum of a formula over the rows of a table."""

    term: Expression
    weights: Column


class Iterated(Dummy):
    """The last y of y <- update(y): the first that would move by no more than the tolerance."""

    start: Expression
    update: Callable[[Expression], Expression]
    tolerance: float


def let(definition: Expression) -> Expression:
    symbol = Let()
    symbol.definition = sympify(definition)
    return symbol


def column(values: ArrayLike) -> Expression:
    symbol = Column()
    symbol.values = np.array(values, float)
    return symbol


def total(term: Expression, weights: ArrayLike) -> Expression:
    symbol = Total()
    symbol.term, symbol.weights = term, column(weights)
    return symbol


def iterated(update: Callable[[Expression], Expression], start: Expression, tolerance: float) -> Expression:
    symbol = Iterated()
    symbol.start, symbol.update, symbol.tolerance = sympify(start), update, tolerance
    return symbol
