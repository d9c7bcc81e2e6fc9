"""Other solvers, each behind one call. They get a `Case`, or a stand-in for one that has `intermediate`."""

from __future__ import annotations

import importlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from types import SimpleNamespace
from typing import Any

import numpy as np

from linalg._types import Vector
from nlp._compare.case import hessian_matrix, jacobian_matrix
from nlp._options import Options

#: name: (the module, the distribution that provides it)
KNOWN = {
    "ipopt": ("cyipopt", "cyipopt"),
    "pounce": ("pounce", "pounce-solver"),
    "uno": ("unopy", "unopy"),
    "trust-constr": ("scipy", "scipy"),
}


@dataclass(slots=True)
class Answer:
    x: Vector
    #: In Ipopt's signs.
    mult_g: Vector
    #: Whether the solver said that it had converged.
    claimed: bool
    #: None leaves the count to `intermediate`.
    iterations: int | None
    message: str
    counts: Mapping[str, int] = field(default_factory=dict)


def module_of(name: str) -> str:
    return KNOWN[name][0] if name in KNOWN else name


def solve(name: str, case: Any, options: Mapping[str, Any]) -> Answer:
    """A name that is not known is that of a module with cyipopt's `Problem`."""
    call = {"uno": _uno, "trust-constr": _trust_constr}.get(name, _like_cyipopt)
    return call(importlib.import_module(module_of(name)), case, dict(options))


def _like_cyipopt(module: Any, case: Any, options: dict[str, Any]) -> Answer:
    names = ["objective", "gradient", "constraints", "jacobian", "jacobianstructure", "intermediate"]
    if not case.has_hessian:
        options["hessian_approximation"] = "limited-memory"
    if options.get("hessian_approximation") != "limited-memory":
        names += ["hessian", "hessianstructure"]
    callbacks = SimpleNamespace(**{name: getattr(case, name) for name in names})
    problem = module.Problem(
        n=case.n, m=case.m, problem_obj=callbacks, lb=case.lb, ub=case.ub, cl=case.cl, cu=case.cu
    )
    for name, value in ({"print_level": 0, "sb": "yes", "max_iter": Options.max_iter} | options).items():
        problem.add_option(name, value)
    x, info = problem.solve(case.x0.copy())
    message = info["status_msg"]
    text = message.decode(errors="replace") if isinstance(message, bytes) else str(message)
    return Answer(x, info["mult_g"], info["status"] in (0, 1, 6), info.get("iter_count"), text)


def _uno(unopy: Any, case: Any, options: dict[str, Any]) -> Answer:
    def filling(function: Callable[[Vector], Vector]) -> Callable[[Vector, Vector], None]:
        def fill(x: Vector, out: Vector) -> None:
            out[:] = function(np.array(x))

        return fill

    def hessian(x: Vector, obj_factor: float, lagrange: Vector, out: Vector) -> None:
        out[:] = case.hessian(np.array(x), np.array(lagrange), obj_factor)

    model = unopy.Model(unopy.PROBLEM_NONLINEAR, case.n, case.lb, case.ub, unopy.ZERO_BASED_INDEXING)
    model.set_objective(unopy.MINIMIZE, lambda x: case.objective(np.array(x)), filling(case.gradient))
    if case.m:
        rows, cols = case.jacobianstructure()
        constraints, jacobian = filling(case.constraints), filling(case.jacobian)
        model.set_constraints(case.m, constraints, case.cl, case.cu, rows.size, rows, cols, jacobian)
    if case.has_hessian:
        rows, cols = case.hessianstructure()
        model.set_lagrangian_hessian(rows.size, unopy.LOWER_TRIANGLE, rows, cols, hessian)
    model.set_lagrangian_sign_convention(unopy.MULTIPLIER_POSITIVE)
    model.set_initial_primal_iterate(case.x0)
    solver = unopy.UnoSolver()
    solver.set_preset(options.pop("preset", "filtersqp"))
    for name, value in ({"logger": "SILENT", "max_iterations": Options.max_iter} | options).items():
        solver.set_option(name, value)
    result = solver.optimize(model)
    return Answer(
        np.array(result.primal_solution)[: case.n],
        np.array(result.constraint_dual_solution)[: case.m],
        result.solution_status == unopy.FEASIBLE_KKT_POINT,
        result.number_iterations,
        str(result.solution_status),
    )


def _trust_constr(_: Any, case: Any, options: dict[str, Any]) -> Answer:
    from scipy.optimize import BFGS, Bounds, NonlinearConstraint, minimize

    def report(intermediate_result: Any) -> None:
        state = intermediate_result
        case.intermediate(0, state.nit, state.fun, state.constr_violation, state.optimality)

    rows = NonlinearConstraint(
        case.constraints,
        case.cl,
        case.cu,
        lambda x: jacobian_matrix(case, x),
        (lambda x, v: hessian_matrix(case, x, v, 0.0)) if case.has_hessian else BFGS(),
    )
    result = minimize(
        case.objective,
        case.x0,
        method="trust-constr",
        jac=case.gradient,
        hess=(lambda x: hessian_matrix(case, x, np.zeros(case.m), 1.0)) if case.has_hessian else BFGS(),
        bounds=Bounds(case.lb, case.ub),
        constraints=[rows] if case.m else [],
        callback=report,
        options={"maxiter": Options.max_iter} | options,
    )
    return Answer(
        result.x, result.v[0] if case.m else np.empty(0), result.success, result.nit, result.message
    )
