"""A problem's definition as a cyipopt problem object."""

from __future__ import annotations

import copy
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sympy import Dummy

from hs_problems._formulas import DEFINITIONS
from hs_problems._notation import Expression, Variables, dot, let
from hs_problems._program import Program

Vector = NDArray[np.float64]
Structure = tuple[NDArray[np.intp], NDArray[np.intp]]
Compiled = Callable[[list[float]], Vector]


class Problem:
    """Minimise objective(x) subject to lb <= x <= ub and cl <= constraints(x) <= cu, starting from x0.

    `optimum` is the lowest objective known at a feasible point. Off a function's domain the callbacks
    give NaN or infinity.
    """

    def __init__(self, name: str) -> None:
        definition = DEFINITIONS[name]
        x, objective, constraints = definition.written_out()
        self.name = name
        self.n, self.m = len(x), len(constraints)
        self.x0 = np.array(definition.x0, float)
        self.lb = np.full(self.n, definition.lb, float)
        self.ub = np.full(self.n, definition.ub, float)
        self.cl = np.array([c.lower for c in constraints], float)
        self.cu = np.array([c.upper for c in constraints], float)
        self.optimum = float(definition.optimum)

        rows = [c.function for c in constraints]
        self._objective = _values(x, [objective])
        self._constraints = _values(x, rows)
        self._gradient = _gradient(x, objective)
        self._jacobian, self._jacobian_entries = _jacobian(x, rows)
        self._hessian, self._hessian_entries = _hessian(x, [*rows, objective])

    def objective(self, x: ArrayLike) -> float:
        return float(self._objective(_floats("x", x, self.n))[0])

    def gradient(self, x: ArrayLike) -> Vector:
        return self._gradient(_floats("x", x, self.n))

    def constraints(self, x: ArrayLike) -> Vector:
        return self._constraints(_floats("x", x, self.n))

    def jacobian(self, x: ArrayLike) -> Vector:
        return self._jacobian(_floats("x", x, self.n))

    def jacobianstructure(self) -> Structure:
        return _structure(self._jacobian_entries)

    def hessian(self, x: ArrayLike, lagrange: ArrayLike, obj_factor: float) -> Vector:
        """The lower triangle of the Hessian of obj_factor * objective + lagrange @ constraints."""
        multipliers = _floats("lagrange", lagrange, self.m)
        return self._hessian([*_floats("x", x, self.n), *multipliers, float(obj_factor)])

    def hessianstructure(self) -> Structure:
        return _structure(self._hessian_entries)

    def __repr__(self) -> str:
        return f"<{self.name}: n={self.n}, m={self.m}, optimum={self.optimum:.10g}>"

    def __deepcopy__(self, memo: dict[int, Any]) -> Problem:
        # Functions are not copied, so a sweep does not derive them again for each solve.
        twin = memo[id(self)] = object.__new__(type(self))
        vars(twin).update(copy.deepcopy(vars(self), memo))
        return twin

    def __reduce__(self) -> tuple[Any, ...]:
        # The functions are derived again from the name; a start or bounds that the user changed go along.
        data = {key: value for key, value in vars(self).items() if not key.startswith("_")}
        return Problem, (self.name,), data


def _floats(what: str, values: ArrayLike, size: int) -> list[float]:
    array = np.asarray(values, float)
    if array.shape != (size,):
        raise ValueError(f"{what} must have shape ({size},), not {array.shape}")
    return array.tolist()


def _structure(entries: list[tuple[int, ...]]) -> Structure:
    rows, cols = np.array(entries, np.intp).reshape(-1, 2).T.copy()
    return rows, cols


def _values(x: Variables, functions: list[Expression]) -> Compiled:
    program = Program(x, order=0)
    return program.compile([program.add(function)[()] for function in functions])


def _gradient(x: Variables, function: Expression) -> Compiled:
    program = Program(x, order=1)
    jet = program.add(function)
    return program.compile([jet.get((i,), "0") for i in range(len(x))])


def _jacobian(x: Variables, functions: list[Expression]) -> tuple[Compiled, list[tuple[int, ...]]]:
    program = Program(x, order=1)
    jets = [program.add(function) for function in functions]
    entries = {(row, *key): text for row, jet in enumerate(jets) for key, text in jet.items() if key}
    return program.compile(list(entries.values())), list(entries)


def _hessian(x: Variables, functions: list[Expression]) -> tuple[Compiled, list[tuple[int, ...]]]:
    weights = [Dummy() for _ in functions]
    program = Program(x, order=2, parameters=weights)
    jet = program.add(dot(weights, [let(function) for function in functions]))
    entries = {key: text for key, text in jet.items() if len(key) == 2}
    return program.compile(list(entries.values())), list(entries)
