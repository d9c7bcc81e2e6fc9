"""The objective and each constraint of a SciPy problem, as functions of x alone."""

from __future__ import annotations

import copy
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import HessianUpdateStrategy, LinearConstraint, NonlinearConstraint, OptimizeWarning
from scipy.sparse import coo_array, csr_array, issparse
from scipy.sparse.linalg import LinearOperator

from linalg._types import Indices, Vector
from nlp._front.differences import STEPS, Scheme, without_repeats
from nlp._front.patterns import declared
from nlp._model import checked_values
from nlp._status import Status, Stop


@dataclass(slots=True)
class Term:
    """One function with its derivatives."""

    #: As the caller would point to it: "fun" or "constraints[2]".
    name: str
    value: Callable[[Any], Any]
    #: The gradient or Jacobian, or how to take differences for it.
    first: Callable[[Vector], Any] | Scheme
    #: (x, weights) -> the Hessian of weights @ value; or how to take differences for it; or an update.
    second: Callable[[Vector, Vector], Any] | Scheme | HessianUpdateStrategy | None = None
    lower: Any = -np.inf
    upper: Any = np.inf
    #: The matrix of a linear constraint.
    matrix: Any = None
    #: The sparsity of a Jacobian that is taken by differences.
    sparsity: tuple[Indices, Indices] | None = None
    size: int = 1


class Counted:
    """A caller's function with its extra arguments."""

    __slots__ = ("_args", "_function", "_kwargs", "calls")

    def __init__(self, function: Any, args: tuple[Any, ...], kwargs: Mapping[str, Any]) -> None:
        self._function, self._args, self._kwargs = function, args, kwargs
        self.calls = 0

    def __call__(self, *leading: Any) -> Any:
        self.calls += 1
        return self._function(*leading, *self._args, **self._kwargs)


class _ValueAndDerivative:
    """Splits a function that returns both, and remembers its last calls."""

    def __init__(self, name: str, function: Callable[[Vector], Any]) -> None:
        self._name, self._function = name, function
        self._held: list[tuple[Vector, Any]] = []

    def value(self, x: Vector) -> Any:
        return self._both(x)[0]

    def derivative(self, x: Vector) -> Any:
        return self._both(x)[1]

    def _both(self, x: Vector) -> Any:
        for at, both in self._held:
            if np.array_equal(x, at):
                return both
        # A method goes back to the last point but one when a longer step fails. Holding that takes a copy,
        # since the function may reuse its arrays, and the largest problems have no memory to spare.
        last = self._held[-1:] if x.size <= 100_000 else []
        self._held = [
            (at, [copy.copy(part) for part in both]) for at, both in last if isinstance(both[1], np.ndarray)
        ]
        at, both = x.copy(), self._function(x)
        if not (isinstance(both, (tuple, list)) and len(both) == 2):
            raise Stop(Status.INVALID_NUMBER, f"with jac=True, {self._name} must return (value, derivative)")
        self._held.append((at, both))
        return both


def objective_term(
    fun: Any, jac: Any, hess: Any, hessp: Any, bind: Callable[[Any], Counted], default: Scheme
) -> Term:
    """`bind` gives a function its extra arguments, and `default` is the scheme for a missing `jac`."""
    if not callable(fun):
        raise ValueError("`fun` must be callable.")
    term = _with_first("fun", "jac", bind(fun), jac, bind, default)
    if callable(hess):
        hessian = bind(hess)
        term.second = lambda x, weights: _times(weights[0], hessian(x))
    elif hessp is not None and (hess is None or isinstance(hess, HessianUpdateStrategy)):
        if not callable(hessp):
            raise ValueError("`hessp` must be callable.")
        product = bind(hessp)

        def operator(x: Vector, weights: Vector) -> LinearOperator:
            def matvec(v: Vector) -> Vector:
                return weights[0] * checked_values("hessp", product(x.copy(), v.flatten()), x.size)

            return LinearOperator((x.size, x.size), matvec, dtype=np.float64)

        term.second = operator
    else:
        term.second = _approximation("hess", hess)
    return term


def constraint_terms(constraints: Any, n: int | None, default: Scheme) -> list[Term]:
    """The sizes of nonlinear ones are still to be found. Shapes are checked against n where it is known."""
    if constraints is None:
        return []
    if isinstance(constraints, (Mapping, LinearConstraint, NonlinearConstraint)) or not np.iterable(
        constraints
    ):
        constraints = [constraints]
    terms = []
    for index, constraint in enumerate(constraints):
        name = f"constraints[{index}]"
        if isinstance(constraint, LinearConstraint):
            terms.append(_linear(name, constraint, n))
        elif isinstance(constraint, NonlinearConstraint):
            terms.append(_nonlinear(name, constraint, n, default))
        elif isinstance(constraint, Mapping):
            terms.append(_from_dict(name, constraint, default))
        else:
            kind = type(constraint).__name__
            raise TypeError(f"{name} must be a dict, LinearConstraint or NonlinearConstraint, not a {kind}")
        if np.any(getattr(constraint, "keep_feasible", False)):
            message = f"keep_feasible of {name} is ignored: only the bounds hold at every iterate"
            warnings.warn(message, OptimizeWarning, stacklevel=4)
    return terms


def _linear(name: str, constraint: LinearConstraint, n: int | None) -> Term:
    given = constraint.A
    matrix = csr_array(given, dtype=np.float64) if issparse(given) else np.asarray(given, dtype=np.float64)
    if matrix.ndim != 2 or n not in (None, matrix.shape[1]):
        raise ValueError(f"the matrix of {name} has shape {matrix.shape}, and there are {n} variables")
    return Term(
        name,
        matrix.__matmul__,
        lambda x: matrix,
        None,
        constraint.lb,
        constraint.ub,
        matrix,
        size=matrix.shape[0],
    )


def _nonlinear(name: str, constraint: NonlinearConstraint, n: int | None, default: Scheme) -> Term:
    jac, step = constraint.jac, constraint.finite_diff_rel_step
    if step is not None:
        default = Scheme("2-point", positive_step("finite_diff_rel_step", step, n))
    term = _with_first(name, f"jac of {name}", constraint.fun, jac, lambda function: function, default)
    term.second = (
        constraint.hess if callable(constraint.hess) else _approximation(f"hess of {name}", constraint.hess)
    )
    term.lower, term.upper = constraint.lb, constraint.ub
    if (sparsity := constraint.finite_diff_jac_sparsity) is not None:
        pattern = coo_array(sparsity if issparse(sparsity) else np.atleast_2d(sparsity))
        if n not in (None, pattern.shape[1]):
            raise ValueError(f"finite_diff_jac_sparsity of {name} has {pattern.shape[1]} columns, not {n}")
        term.sparsity = without_repeats(*declared("finite_diff_jac_sparsity", pattern), pattern.shape[1])
    return term


def _from_dict(name: str, constraint: Mapping[str, Any], default: Scheme) -> Term:
    kind = str(constraint.get("type")).lower()
    if kind not in ("eq", "ineq"):
        raise ValueError(f"the type of {name} must be 'eq' or 'ineq', not {constraint.get('type')!r}")
    if not callable(constraint.get("fun")):
        raise ValueError(f"{name} needs a callable 'fun'")
    args, kwargs = tuple(constraint.get("args", ())), constraint.get("kwargs") or {}

    def bind(function: Any) -> Any:
        return Counted(function, args, kwargs) if args or kwargs else function

    term = _with_first(name, f"jac of {name}", bind(constraint["fun"]), constraint.get("jac"), bind, default)
    hess = constraint.get("hess")
    term.second = bind(hess) if callable(hess) else _approximation(f"hess of {name}", hess)
    term.lower, term.upper = 0.0, 0.0 if kind == "eq" else np.inf
    return term


def _with_first(
    name: str, jac_name: str, value: Any, jac: Any, bind: Callable[[Any], Any], default: Scheme
) -> Term:
    if callable(jac):
        return Term(name, value, bind(jac))
    if jac is True or jac is np.True_:
        both = _ValueAndDerivative(name, value)
        return Term(name, both.value, both.derivative)
    if jac is None or jac is False or jac is np.False_:
        return Term(name, value, default)
    if isinstance(jac, str) and jac in STEPS:
        return Term(name, value, Scheme(jac, default.step, default.absolute))
    raise ValueError(f"`{jac_name}` must be callable or boolean, or one of {', '.join(STEPS)}; it is {jac!r}")


def _approximation(name: str, hess: Any) -> Scheme | HessianUpdateStrategy | None:
    if hess is None or isinstance(hess, HessianUpdateStrategy):
        return hess
    if isinstance(hess, str) and hess in STEPS:
        return Scheme("2-point" if hess == "2-point" else "3-point")
    raise ValueError(
        f"`{name}` must be callable, an update strategy, or one of {', '.join(STEPS)}; it is {hess!r}"
    )


def positive_step(name: str, step: Any, n: int | None) -> Vector:
    steps = np.abs(np.asarray(step, dtype=np.float64))
    if steps.ndim > 1 or steps.size not in (1, n or steps.size) or not np.all((steps > 0) & (steps < np.inf)):
        raise ValueError(f"{name} must be one finite step other than zero, or {n} of them")
    return steps


def _times(factor: float, matrix: Any) -> Any:
    if factor == 1 or matrix is None:
        return matrix
    return factor * (matrix if issparse(matrix) or isinstance(matrix, LinearOperator) else np.asarray(matrix))
