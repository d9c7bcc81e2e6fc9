"""SciPy's starting point, bounds and options, in the solver's terms."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.optimize import Bounds

from linalg._types import Vector
from nlp._front.differences import Scheme
from nlp._front.inputs import Sides
from nlp._model import CyIpoptEvaluationError
from nlp._options import Options
from nlp._options.file import foreseen
from nlp._options.values import OptionError
from nlp._scipy.terms import Term, positive_step

#: The solver's options that are needed before the terms are made, and so before a solve reads the rest.
_ON_DIFFERENCES = (
    "gradient_approximation",
    "jacobian_approximation",
    "findiff_perturbation",
    "option_file_name",
)
_RENAMED = {
    "maxiter": "max_iter",
    "maxcor": "limited_memory_max_history",
    "barrier_tol": "compl_inf_tol",
    "initial_barrier_parameter": "mu_init",
}
_WITHOUT_EFFECT = (
    "method xtol sparse_jacobian factorization_method initial_constr_penalty initial_tr_radius "
    "initial_barrier_tolerance maxfun maxls return_all"
)


def starting_point(x0: Any) -> Vector:
    try:
        if np.iscomplexobj(x0):
            raise TypeError
        x = np.array(x0, dtype=np.float64, ndmin=1)
    except (TypeError, ValueError):
        raise ValueError("`x0` must be a numeric array of real values.") from None
    if x.ndim != 1 or x.size == 0:
        raise ValueError(f"`x0` must have one dimension and at least one entry, and has shape {x.shape}.")
    return x


def variable_bounds(bounds: Any, n: int) -> Sides:
    """From a `Bounds` or from pairs. None and NaN mean absent."""
    if bounds is None:
        return Sides(np.full(n, -np.inf), np.full(n, np.inf))
    try:
        if isinstance(bounds, Bounds):
            lower, upper = np.asarray(bounds.lb, np.float64), np.asarray(bounds.ub, np.float64)
        else:
            pairs = _pairs(list(bounds) if np.iterable(bounds) else bounds)
    except (TypeError, ValueError):
        raise ValueError("The bounds must be numeric: a Bounds, or (lower, upper) pairs.") from None
    if not isinstance(bounds, Bounds):
        if pairs.size == 0:
            return variable_bounds(None, n)
        if pairs.shape[-1:] != (2,):
            raise ValueError(
                "`bounds` must specify both lower and upper limits, as a pair for each variable."
            )
        lower, upper = pairs.reshape(-1, 2).T
    if {lower.size, upper.size} - {1, n}:
        raise ValueError(
            f"The number of lower bounds, upper bounds and variables differ: {lower.size}, {upper.size}, {n}."
        )
    lower, upper = np.broadcast_to(lower.reshape(-1), n), np.broadcast_to(upper.reshape(-1), n)
    return Sides(np.where(np.isnan(lower), -np.inf, lower), np.where(np.isnan(upper), np.inf, upper))


def _pairs(bounds: Any) -> Vector:
    try:
        return np.array(bounds, dtype=np.float64)
    except ValueError:
        # SciPy lets a limit be an array of one entry.
        return np.array([[np.asarray(limit).item() for limit in pair] for pair in bounds], dtype=np.float64)


def row_bounds(terms: list[Term], variables: Sides, x: Vector) -> Sides:
    """The bounds of all constraints. Sets each term's size, if need be by a call inside the bounds on x."""
    lowers, uppers, inside = [np.empty(0)], [np.empty(0)], None
    for term in terms:
        lower, upper = _side(term.lower, -np.inf), _side(term.upper, np.inf)
        if term.matrix is None:
            term.size = max(lower.size, upper.size)
            if term.size == 1:
                inside = variables.near(x, 1e-3) if inside is None else inside
                try:
                    term.size = np.size(term.value(inside.copy()))
                except CyIpoptEvaluationError:
                    term.size = np.size(term.value(np.clip(x, variables.lower, variables.upper)))
        if {lower.size, upper.size} - {1, term.size}:
            raise ValueError(
                f"{term.name} has {term.size} values, {lower.size} lower bounds and {upper.size} upper ones"
            )
        lowers.append(np.broadcast_to(lower, term.size))
        uppers.append(np.broadcast_to(upper, term.size))
    return Sides(np.concatenate(lowers), np.concatenate(uppers))


def _side(given: Any, absent: float) -> Vector:
    return np.asarray(absent if given is None else given, dtype=np.float64).reshape(-1)


def difference_options(options: dict[str, Any]) -> Options:
    """The solver's options on finite differences, as given or as the option file has them."""
    chosen = Options()
    for name, value in options.items():
        if isinstance(name, str) and name.lower() in _ON_DIFFERENCES and value is not None:
            chosen.set(name, value)
    return foreseen(chosen)


def difference_scheme(options: dict[str, Any], own: Options, n: int) -> Scheme:
    """The scheme for missing derivatives. It takes the two step options out of `options`."""
    absolute, relative = options.pop("eps", None), options.pop("finite_diff_rel_step", None)
    if own.given("findiff_perturbation"):
        return Scheme("3-point", own.findiff_perturbation)
    if absolute is not None:
        return Scheme("3-point", positive_step("eps", absolute, n), absolute=True)
    if relative is not None:
        return Scheme("3-point", positive_step("finite_diff_rel_step", relative, n))
    return Scheme("2-point")


def ignore_derivatives(objective: Term, constraints: list[Term], own: Options, scheme: Scheme) -> None:
    """Put differences in place of the first derivatives that the options say not to use."""
    terms = [objective] if own.gradient_approximation != "exact" else []
    if own.jacobian_approximation != "exact":
        terms += constraints
    for term in terms:
        if callable(term.first) and term.matrix is None:
            term.first = scheme


def translated(options: dict[str, Any], tol: Any, notices: list[str]) -> dict[str, Any]:
    """The options under the solver's names. Where both names are used, the solver's stands."""
    rest = {name: value for name, value in options.items() if value is not None}
    result: dict[str, Any] = {"print_level": _print_level(rest)}
    if tol is not None:
        if not (np.ndim(tol) == 0 and np.asarray(tol).dtype.kind in "iuf" and tol > 0):
            raise OptionError("`tol` must be a positive scalar.")
        result["tol"] = tol
    if (ftol := rest.pop("ftol", None)) is not None:
        # It is a tolerance on f, which converges faster than the optimality error that tol limits.
        result["tol"] = max(ftol, 1e-10)
    # SciPy's users switch a test off with 0, and leave the stop to another one.
    if (gtol := rest.pop("gtol", None)) not in (None, 0):
        result["tol"] = result["dual_inf_tol"] = gtol
    for name in _WITHOUT_EFFECT.split():
        if rest.pop(name, None) is not None:
            notices.append(f"SciPy's option {name} has no effect here.")
    for theirs, ours in _RENAMED.items():
        if theirs in rest:
            result[ours] = rest.pop(theirs)
    return result | rest


def _print_level(options: dict[str, Any]) -> int:
    disp, verbose, iprint = options.pop("disp", False), options.pop("verbose", 0), options.pop("iprint", 1)
    if verbose > 1 or (disp and iprint > 1):
        return 5
    return 3 if verbose or (disp and iprint > 0) else 0
