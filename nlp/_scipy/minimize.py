"""`minimize`, with SciPy's arguments and result."""

from __future__ import annotations

import contextlib
import inspect
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from linalg._types import Vector
from nlp._front.context import Context
from nlp._front.differences import Scheme
from nlp._front.driver import Observer
from nlp._front.entry import start_from
from nlp._front.limits import no_limit
from nlp._front.problem import attach_result
from nlp._model import CyIpoptEvaluationError, Point, Progress, Start
from nlp._scipy import arguments
from nlp._scipy.driver import TermsDriver
from nlp._scipy.source import Terms
from nlp._scipy.terms import Counted, constraint_terms, objective_term
from nlp._scipy.workers import batches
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

    It also serves as that function's `method`. Without `jac`, the steps of the differences and the units of
    the solve are taken from the function itself, so it needs no scaling and may be noisy.

    Parameters
    ----------
    fun : callable
        The objective, ``fun(x, *args) -> float``. Where it is undefined it may return NaN or raise
        `CyIpoptEvaluationError`.
    x0 : array_like, shape (n,)
        The start. It need not satisfy the bounds or the constraints.
    args : tuple, optional
        Further arguments of `fun`, `jac`, `hess` and `hessp`.
    jac : callable, bool or {"2-point", "3-point", "cs"}, optional
        The gradient, ``jac(x, *args)``; True if `fun` returns the value and the gradient together; or a
        scheme of finite differences. The default is "2-point".
    hess : callable, {"2-point", "3-point", "cs"} or HessianUpdateStrategy, optional
        The Hessian, ``hess(x, *args)``, as an array, a sparse matrix or an operator; or a scheme of
        differences of the gradient. The default is a quasi-Newton model.
    hessp : callable, optional
        The Hessian times a vector, ``hessp(x, p, *args)``, in place of `hess`.
    bounds : Bounds or sequence of (lower, upper), optional
        None or NaN means no limit. No function is called outside the bounds, except with
        ``preset="published"``.
    constraints : dict, LinearConstraint, NonlinearConstraint or a sequence of these, optional
        A dict has "type" ("eq" for fun = 0, "ineq" for fun >= 0) and "fun", and may have "jac", "hess"
        and "args".
    tol : float, optional
        The largest scaled optimality error of a solution. The default is 1e-8, or 1e-6 without `jac`.
    callback : callable, optional
        Called after each iteration as ``callback(xk)``, ``callback(xk, state)`` or
        ``callback(intermediate_result=state)``. Raising StopIteration ends the solve with status 5, as does
        returning True from the last two forms.
    options : dict, optional
        Any of this solver's options, or SciPy's (see Notes). Also:

        - `workers`: evaluates `fun` at the points of a difference in parallel. It is a number of processes,
          -1 for one on each processor, or a function like `map`. The result is the serial one.
        - `warm_start`: an earlier result, whose multipliers to start from. The point is still `x0`.
    **more_options
        The same, as keywords.

    Returns
    -------
    OptimizeResult
        A solve that fails does not raise: check `success`.

        - `x`, `fun`, `jac`: the point, with the objective and its gradient there. `grad` is `jac` too.
        - `success`, `status`, `message`: `success` means status 0, that the tolerances are met or, without
          `jac`, that the functions' noise allows no more. The statuses are Ipopt's, not SciPy's.
        - `nit`, `nfev`, `njev`, `nhev`: iterations (also as `niter`), and calls of `fun` and its derivatives.
        - `constr`, `v`: as from trust-constr, lists of each constraint's values and multipliers, with those
          of any bounds last.
        - `constr_violation`: the largest violation of a constraint.
        - `lagrangian_grad`, `optimality`: the gradient of the Lagrangian, and its largest magnitude.
        - `multipliers`: those of the constraints as from SLSQP, equalities first, with the sign of ``-v``.
        - `algorithm`, `info`: "interior" or "lbfgs", and the dict that `Problem.solve` gives.

    Raises
    ------
    ValueError, TypeError
        For a bad argument or option. An exception from one of the caller's functions is raised again,
        with the result so far as its attribute `partial_result`.

    Notes
    -----
    Jacobians and Hessians may be arrays, sparse matrices or operators. Sparse ones stay sparse, and a
    Jacobian operator is made dense. Differences use a constraint's `finite_diff_jac_sparsity`. `hessp`, a
    Hessian operator and ``hess="2-point"`` are made into a matrix for up to 50 variables, and used as
    products beyond. If only some functions have Hessians, differences of exact gradients supply the rest for
    up to 50 variables; otherwise a quasi-Newton model replaces them all. ``BFGS()`` and ``SR1()`` select the
    solver's own model with that update, and their settings are not read. `keep_feasible` always holds for
    bounds, and is ignored with a warning for constraints.

    SciPy's options are translated:

    - `maxiter` and `maxcor` set `max_iter` and `limited_memory_max_history`.
    - `gtol` sets `tol` and `dual_inf_tol`, unless it is 0. `ftol` sets `tol`, but to at least 1e-10.
    - `barrier_tol` and `initial_barrier_parameter` set `compl_inf_tol` and `mu_init`.
    - `disp` or ``verbose=1`` prints a summary; ``verbose=2``, or `disp` with ``iprint=2``, the whole log.
      The default is silence.
    - `eps` and `finite_diff_rel_step` fix the absolute or relative step of the differences, which are then
      central unless `jac` names a scheme.
    - `method`, `xtol`, `sparse_jacobian`, `factorization_method`, `initial_tr_radius`,
      `initial_constr_penalty`, `initial_barrier_tolerance`, `maxfun`, `maxls` and `return_all` have no
      effect.

    Examples
    --------
    >>> import nlp
    >>> line = {"type": "eq", "fun": lambda x: x[0] + x[1] - 2}
    >>> result = nlp.minimize(lambda x: x @ x, [3.0, 0.0], constraints=line)
    >>> result.success, result.x.round(5)
    (True, array([1., 1.]))
    """
    settings = {**(options or {}), **more_options}
    return run(fun, x0, args, {}, jac, hess, hessp, bounds, constraints, tol, callback, settings)


def run(
    fun: Any, x0: Any, args: Any, kwargs: Mapping[str, Any], jac: Any, hess: Any, hessp: Any, bounds: Any,
    constraints: Any, tol: Any, callback: Any, options: dict[str, Any],
) -> OptimizeResult:  # fmt: skip
    """The work of `minimize` and `minimize_ipopt`."""
    x = arguments.starting_point(x0)
    on_differences = arguments.difference_options(options)
    scheme = arguments.difference_scheme(options, on_differences, x.size)
    bound: dict[int, Counted] = {}

    def bind(function: Any) -> Counted:
        return bound.setdefault(
            id(function), Counted(function, args if isinstance(args, tuple) else (args,), kwargs)
        )

    def count_calls(result: OptimizeResult) -> None:
        hessian = bound.get(id(hess)) or bound.get(id(hessp))
        result.nfev, result.nhev = bound[id(fun)].calls, hessian.calls if hessian else 0
        result.njev = bound[id(jac)].calls if callable(jac) else result.info["counts"].get("gradient", 0)

    objective = objective_term(fun, jac, hess, hessp, bind, scheme)
    variables = arguments.variable_bounds(bounds, x.size)
    terms = constraint_terms(constraints, x.size, scheme)
    context = Context(variables, arguments.row_bounds(terms, variables, x))
    workers = options.pop("workers", None)
    if workers is not None and not isinstance(objective.first, Scheme):
        context.notices.append("SciPy's option workers has no effect when jac is given.")
        workers = None
    arguments.ignore_derivatives(objective, terms, on_differences, scheme)
    with batches(workers, bound[id(fun)]) as batch:
        source = Terms(objective, terms, context, batch)
        return _solve(source, context, x, tol, callback, options, count_calls)


def _solve(
    source: Terms, context: Context, x: Vector, tol: Any, callback: Any, options: dict[str, Any],
    count_calls: Callable[[OptimizeResult], None],
) -> OptimizeResult:  # fmt: skip
    driver = TermsDriver(source, context)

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
        found = _result(info, source, context, driver.gradients, evaluate)
        count_calls(found)
        return found

    try:
        info = driver.solve(start, earlier is not None, observer)
    except BaseException as error:
        attach_result(error, driver.info and result(driver.info, False))
        raise
    return result(info, info["status"] in _EVALUABLE)


def _result(
    info: dict[str, Any], source: Terms, context: Context, known: tuple[Vector, Vector] | None, evaluate: bool
) -> OptimizeResult:
    x = info["x"]
    gradient = residual = np.full(x.size, np.nan)
    context.checkpoint = no_limit
    if known is not None:
        gradient, residual = known
    elif evaluate:
        with contextlib.suppress(CyIpoptEvaluationError, Stop):
            gradient = source.gradient_anywhere(x)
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
        niter=count,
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
