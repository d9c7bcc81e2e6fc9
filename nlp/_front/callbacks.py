"""Turns a problem object in cyipopt's form into a `Model`."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy import ndarray

from linalg._types import Indices, Vector
from nlp._front import names, patterns
from nlp._front.call_order import coming_back
from nlp._front.context import Context
from nlp._front.copyable import Copyable
from nlp._front.memory import refusal
from nlp._front.patterns import Pattern, is_sparse
from nlp._model import NO_INDICES, CyIpoptEvaluationError, Model, Progress, visit
from nlp._options import Options
from nlp._status import Status, Stop

if TYPE_CHECKING:
    from nlp._front.differences import Differences

#: Up to this many entries a dense default is kept, with no trial call to see whether the matrix is sparse.
SMALL = 400
_JACOBIAN_REMEDY = "define jacobianstructure (it may return None if jacobian returns sparse matrices)"
_HESSIAN_REMEDY = (
    "define hessianstructure (it may return None if hessian returns sparse matrices), "
    "or replace hessian by hessian_vector, or leave it out"
)

Structure = tuple[Indices, Indices] | None


class Callbacks(Copyable):
    """The callbacks of a problem object, looked up once."""

    linear = False

    def __init__(self, owner: Any, n: int, m: int, context: Context) -> None:
        self._n, self._m, self._context = n, m, context
        self._objective = _callback(owner, "objective", True)
        self._gradient = _callback(owner, "gradient")
        self._constraints = _callback(owner, "constraints", True) if m else _nothing
        self._jacobian = _callback(owner, "jacobian") if m else _nothing
        self._jacobian_structure = _callback(owner, "jacobianstructure") if m else None
        self._hessian = _callback(owner, "hessian")
        self._hessian_structure = _callback(owner, "hessianstructure") if self._hessian else None
        self._hessian_vector = _callback(owner, "hessian_vector")
        self.intermediate = _callback(owner, "intermediate")
        #: The iterate, while `intermediate` runs.
        self.progress: Progress | None = None
        self.parameter_derivatives = getattr(owner, "parameter_derivatives", None)
        self.second_order = self._hessian is not None or self._hessian_vector is not None

        self._context.variable_names = names.names_in(owner, "variable_names", n)
        self._context.constraint_names = names.names_in(owner, "constraint_names", m)

        # A pattern that has to be worked out may not fit in memory, and a quasi-Newton solve needs none.
        self._hessian_waits = bool(getattr(owner, "_costly_hessianstructure", False))
        self._structures = self._ask_structures()
        self._jacobian_pattern: Pattern | None = None
        self._hessian_pattern: Pattern | None = None
        if self._structures[0] is not None and len(self._structures[0][0]) == 0:
            raise RuntimeError(f"jacobianstructure is empty, but there are {m} constraints")
        if self._jacobian_structure is None and (why := refusal("the Jacobian", m * n, _JACOBIAN_REMEDY)):
            raise ValueError(why)
        if self._hessian is not None and self._hessian_structure is None and n > 2**16:
            entries = n * (n + 1) // 2
            size = f"its {entries:,} values alone take {entries * 8 / 1e9:,.1f} GB"
            raise ValueError(f"the Hessian is dense: {size}; {_HESSIAN_REMEDY}")

    def observe(self, progress: Progress, count: int) -> None:
        """Call `intermediate`, and end the solve if it says so."""
        self.progress = progress
        try:
            go_on = self._call_intermediate(progress, count)
        finally:
            self.progress = None
        if go_on is not None and not go_on:
            raise Stop(Status.STOPPED_BY_USER, "intermediate returned False")

    def _call_intermediate(self, p: Progress, count: int) -> Any:
        return self.intermediate(
            p.alg_mod, count, p.obj_value, p.inf_pr, p.inf_du, p.mu, p.d_norm,
            p.regularization_size, p.alpha_du, p.alpha_pr, p.ls_trials,
        )  # fmt: skip

    def matrix(self) -> None:
        return None

    def changed(self) -> bool:
        before, self._structures = self._structures, self._ask_structures()
        if _same(before[0], self._structures[0]) and _same(before[1], self._structures[1]):
            return False
        self._jacobian_pattern = self._hessian_pattern = None
        return True

    def model(self, options: Options, x: Vector, algorithm: str) -> Model:
        variables, rows = self._context.variables, self._context.rows
        model = Model(
            self._n, self._m, variables.lower, variables.upper, rows.lower, rows.upper,
            self._objective, self._gradient, self._constraints, self._jacobian, NO_INDICES, NO_INDICES,
            None, NO_INDICES, NO_INDICES,
        )  # fmt: skip
        if self._gradient is None or options.gradient_approximation != "exact":
            differences = self._differences(model, options, "objective", 1, None)
            model.objective, model.gradient = differences.value, differences.derivative
        if self._m:
            self._add_jacobian(model, options, x)
        if options.hessian_approximation == "exact" and algorithm == "interior":
            model.hessian_vector = self._hessian_vector
            if self._hessian is not None:
                self._add_hessian(model, x)
        self._keep_call_order(model, options)
        return model

    def _keep_call_order(self, model: Model, options: Options) -> None:
        """Differences leave their function at another point, where the caller's own derivatives may look."""
        own_gradient = model.gradient is self._gradient
        own_jacobian = self._m and self._jacobian is not None and options.jacobian_approximation == "exact"
        if own_gradient or own_jacobian or model.hessian or model.hessian_vector:
            if not own_gradient:
                model.gradient = coming_back(model.gradient, "objective", self._objective, self._context)
            if self._m and not own_jacobian:
                model.jacobian = coming_back(model.jacobian, "constraints", self._constraints, self._context)

    def _ask_structures(self) -> tuple[Structure, Structure]:
        return (
            _ask("jacobianstructure", self._jacobian_structure),
            None if self._hessian_waits else _ask("hessianstructure", self._hessian_structure),
        )

    def _add_jacobian(self, model: Model, options: Options, x: Vector) -> None:
        n, m, structure, jacobian = self._n, self._m, self._structures[0], self._jacobian
        if jacobian is None or options.jacobian_approximation != "exact":
            from nlp._front.differences import without_repeats

            if structure is not None:
                Pattern("jacobian", (m, n), False).declare(structure)
                structure = without_repeats(*structure, n)
            elif why := refusal("the Jacobian", m * n, "let jacobianstructure return its pattern"):
                raise Stop(Status.OUT_OF_MEMORY, why)
            differences = self._differences(model, options, "constraints", m, structure)
            model.constraints, model.jacobian = differences.value, differences.derivative
            model.jacobian_rows, model.jacobian_cols = structure or patterns.dense(m, n)
            return
        if self._jacobian_pattern is None:
            pattern = Pattern("jacobian", (m, n), False)
            if structure is not None:
                pattern.declare(structure)
            elif not self._learn(pattern, self._jacobian_structure is not None, m * n, model, x, jacobian):
                pattern.declare(patterns.dense(m, n))
            self._jacobian_pattern = pattern
        pattern = self._jacobian_pattern

        def values(x: Vector) -> Any:
            returned = jacobian(x)
            return returned if type(returned) is ndarray and pattern.direct else pattern.values(returned)

        model.jacobian, model.jacobian_rows, model.jacobian_cols = values, pattern.rows, pattern.cols

    def _add_hessian(self, model: Model, x: Vector) -> None:
        if self._hessian_waits:
            self._structures = self._structures[0], _ask("hessianstructure", self._hessian_structure)
            self._hessian_waits = False
        n, structure, hessian = self._n, self._structures[1], self._hessian
        if self._hessian_pattern is None:
            pattern = Pattern("hessian", (n, n), True)
            entries, sparse = n * (n + 1) // 2, self._hessian_structure is not None
            if structure is not None:
                pattern.declare(structure)
            elif not sparse and (why := refusal("the Hessian", entries, _HESSIAN_REMEDY)):
                raise Stop(Status.OUT_OF_MEMORY, why)
            elif not self._learn(
                pattern, sparse, entries, model, x, lambda x: hessian(x, generic_weights(self._m), 1.0)
            ):
                pattern.declare(patterns.lower_triangle(n))
            self._hessian_pattern = pattern
        pattern = self._hessian_pattern

        def values(x: Vector, lagrange: Vector, obj_factor: float) -> Any:
            returned = hessian(x, lagrange, obj_factor)
            return returned if type(returned) is ndarray and pattern.direct else pattern.values(returned)

        model.hessian, model.hessian_rows, model.hessian_cols = values, pattern.rows, pattern.cols

    def _learn(
        self,
        pattern: Pattern,
        sparse: bool,
        entries: int,
        model: Model,
        x: Vector,
        call: Callable[[Vector], Any],
    ) -> bool:
        """Whether the callback is promised or seen to return sparse matrices, whose pattern is then taken."""
        if not sparse and entries <= SMALL:
            return False
        x = self._context.variables.near(x, 1e-3)
        for name in ("objective", "constraints")[: 1 + bool(self._m)]:
            self._context.count(name)
        try:
            visit(model, x)
            matrix = call(x)
        except CyIpoptEvaluationError:
            matrix = None
        if not (sparse or is_sparse(matrix)):
            return False
        pattern.learn(matrix)
        return True

    def _differences(
        self, model: Model, options: Options, name: str, height: int, structure: Structure
    ) -> Differences:
        from nlp._front.differences import Differences, Scheme

        scheme = Scheme("3-point", vars(options).get("findiff_perturbation"))
        model.derivative_error = scheme.error()
        self._context.notices.append(f"The derivatives of the {name} are taken by finite differences.")
        return Differences(name, getattr(model, name), height, self._context, scheme, structure)


def generic_weights(size: int) -> Vector:
    """Multipliers under which no two constraints' Hessians cancel."""
    return np.random.default_rng(1).uniform(0.5, 1.5, size)


def _callback(owner: Any, name: str, required: bool = False) -> Any:
    function = getattr(owner, name, None)
    if function is None:
        if required:
            raise ValueError(f"the problem object has no {name} callback")
    elif not callable(function):
        raise ValueError(f"the problem object's {name} must be callable, and is a {type(function).__name__}")
    return function


def _ask(name: str, callback: Callable[[], Any] | None) -> Structure:
    structure = None if callback is None else callback()
    return None if structure is None else patterns.declared(name, structure)


def _same(one: Structure, other: Structure) -> bool:
    if one is None or other is None:
        return one is other
    return one[0].tobytes() == other[0].tobytes() and one[1].tobytes() == other[1].tobytes()


def _nothing(x: Vector) -> Vector:
    return np.empty(0)
