"""`minimize`, with SciPy's arguments and result."""

from __future__ import annotations

import contextlib
import inspect
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from linalg._types import Vector
from nlp._front.context import Context, no_limit
from nlp._front.driver import Driver, Observer
from nlp._front.problem import attach_result, start_from
from nlp._model import CyIpoptEvaluationError, Point, Progress, Start, checked_values
from nlp._scipy import arguments
from nlp._scipy.source import Terms
from nlp._scipy.terms import Counted, constraint_terms, objective_term
from nlp._status import Status, Stop

#: After these the functions are known to be defined at x, and there is time to evaluate them.
_EVALUABLE = {
    Status.OPTIMAL,
    Status.ACCEPTABLE,
    Status.INFEASIBLE,
    Status.STEP_TOO_SMALL,
    Status.STOPPED_BY_USER,
    Status.ITERATION_LIMIT,
}


def minimize(
    fun: Callable[..., Any],
    x0: Any,
    args: Any = (),
    jac: Any = None,
    hess: Any = None,
    hessp: Callable[..., Any] | None = None,
    bounds: Any = None,
    constraints: Any = (),
    tol: float | None = None,
    callback: Callable[..., Any] | None = None,
    options: Mapping[str, Any] | None = None,
    **more_options: Any,
) -> OptimizeResult:
    """Minimise fun(x, *args), with the arguments of `scipy.optimize.minimize` for trust-constr and SLSQP.

    It also serves as that function's `method`. Options, in `options` or as keywords, may be SciPy's or
    this solver's, and `warm_start` may be an earlier result. `success` means status 0, and `info` is the
    dict that `Problem.solve` gives. An exception that ends the solve has the result so far as its
    attribute `partial_result`.
    """
    settings = {**(options or {}), **more_options}
    return run(fun, x0, args, {}, jac, hess, hessp, bounds, constraints, tol, callback, settings)


def run(
    fun: Any, x0: Any, args: Any, kwargs: Mapping[str, Any], jac: Any, hess: Any, hessp: Any, bounds: Any,
    constraints: Any, tol: Any, callback: Any, options: dict[str, Any],
) -> OptimizeResult:  # fmt: skip
    """The work of `minimize` and `minimize_ipopt`."""
    x = arguments.starting_point(x0)
    scheme = arguments.difference_scheme(options, x.size)
    bound: dict[int, Counted] = {}

    def bind(function: Any) -> Counted:
        return bound.setdefault(
            id(function), Counted(function, args if isinstance(args, tuple) else (args,), kwargs)
        )

    objective = objective_term(fun, jac, hess, hessp, bind, scheme)
    variables = arguments.variable_bounds(bounds, x.size)
    terms = constraint_terms(constraints, x.size, scheme)
    context = Context(variables, arguments.row_bounds(terms, variables, x))
    source = Terms(objective, terms, context)
    driver = Driver(source, context)

    earlier = options.pop("warm_start", None)
    start = (
        Start(x)
        if earlier is None
        else start_from(earlier.get("info", earlier), x, x.size, context.rows.lower.size)
    )
    if source.prefers_sr1:
        driver.options.set("limited_memory_update_type", "sr1")
    for name, value in arguments.translated(options, tol, context.notices).items():
        driver.options.set(name, value)
    observer = None if callback is None else _observer(callback, source, context)

    def result(info: dict[str, Any], evaluate: bool) -> OptimizeResult:
        found = _result(info, source, context, evaluate)
        hessian = bound.get(id(hess)) or bound.get(id(hessp))
        found.nfev, found.nhev = bound[id(fun)].calls, hessian.calls if hessian else 0
        found.njev = bound[id(jac)].calls if callable(jac) else info["counts"].get("gradient", 0)
        return found

    try:
        info = driver.solve(start, earlier is not None, observer)
    except BaseException as error:
        attach_result(error, driver.info and result(driver.info, False))
        raise
    return result(info, info["status"] in _EVALUABLE)


def _result(info: dict[str, Any], source: Terms, context: Context, evaluate: bool) -> OptimizeResult:
    x = info["x"]
    gradient = residual = np.full(x.size, np.nan)
    context.checkpoint = no_limit
    if evaluate:
        with contextlib.suppress(CyIpoptEvaluationError, Stop):
            gradient = checked_values("jac", source.gradient(x.copy()), x.size).copy()
            residual = (
                gradient + source.constraint_gradient(x, info["mult_g"]) - info["mult_x_L"] + info["mult_x_U"]
            )
    point = Point(x, info["obj_val"], info["g"], info["mult_g"], info["mult_x_L"], info["mult_x_U"])
    result = _state(point, residual, info["iter_count"], source, context)
    equal = context.rows.lower == context.rows.upper
    result.update(
        message=info["status_msg"].decode(),
        success=info["status"] == 0,
        status=info["status"],
        jac=gradient,
        grad=gradient,
        multipliers=-np.concatenate((point.mult_g[equal], point.mult_g[~equal])),
        algorithm=info["algorithm"],
        info=info,
    )
    return result


def _state(point: Point, residual: Vector, count: int, source: Terms, context: Context) -> OptimizeResult:
    """What a result and a callback's argument share. As in trust-constr, the bounds come last."""
    values, multipliers = (
        [point.g[place] for place in source.places],
        [point.mult_g[place] for place in source.places],
    )
    if context.variables.bounded:
        values.append(point.x.copy())
        multipliers.append(point.mult_x_U - point.mult_x_L)
    return OptimizeResult(
        x=point.x,
        fun=point.obj_val,
        nit=count,
        constr=values,
        v=multipliers,
        constr_violation=float(context.rows.violation(point.g).max(initial=0.0)),
        lagrangian_grad=residual,
        optimality=float(abs(residual).max()),
    )


def _observer(callback: Any, source: Terms, context: Context) -> Observer:
    if not callable(callback):
        raise ValueError("`callback` must be callable.")
    form = _form(callback)

    def observe(progress: Progress, count: int) -> None:
        if count == 0:
            return
        point = progress.point()
        try:
            if form == "x":
                callback(point.x)
                return
            state = _state(point, progress.lagrangian_gradient(), count, source, context)
            state.update(tr_radius=progress.radius, barrier_parameter=progress.mu)
            stop = (
                callback(intermediate_result=state) if form == "result" else callback(point.x.copy(), state)
            )
        except StopIteration:
            raise Stop(Status.STOPPED_BY_USER, "callback raised StopIteration") from None
        if stop is True or stop is np.True_:
            raise Stop(Status.STOPPED_BY_USER, "callback returned True")

    return observe


def _form(callback: Any) -> str:
    """Whether a callback takes x, an intermediate result, or as in trust-constr both."""
    try:
        signature = inspect.signature(callback)
    except (TypeError, ValueError):
        return "x"
    names = list(signature.parameters)
    if names == ["intermediate_result"]:
        return "result"
    try:
        signature.bind(None)
    except TypeError:
        return "both"
    return "both" if names[1:2] == ["state"] else "x"
