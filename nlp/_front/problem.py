"""cyipopt's `Problem`, and `solve` for an object that carries its own data."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from linalg._types import Vector
from nlp._front import iterate
from nlp._front.driver import Driver
from nlp._front.entry import callbacks_of, new_driver, replace_bounds, solve_from
from nlp._front.inputs import vector
from nlp._model import Progress

if TYPE_CHECKING:
    from nlp._sensitivity import Sensitivity


class _FromDriver:
    """Reads an attribute of the driver. Unlike a property, it lets a subclass use the name for its own."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __get__(self, problem: Any, owner: type) -> Any:
        return self if problem is None else getattr(driver_of(problem), self._name)


class Problem:
    """A nonlinear program in cyipopt's form, which can be solved many times.

    Minimise ``objective(x)`` subject to ``cl <= constraints(x) <= cu`` and ``lb <= x <= ub``.

    Parameters
    ----------
    n : int
        The number of variables, at least 1.
    m : int
        The number of constraints, which may be 0.
    problem_obj : object, optional
        Holds the callbacks listed under Notes. By default they are methods of a subclass of `Problem`.
    lb, ub : array_like, shape (n,), optional
        Bounds on x. A bound is absent if it is None, infinite, or beyond 1e19. Equal bounds fix a variable.
    cl, cu : array_like, shape (m,), optional
        Bounds on the constraints, likewise. Equal bounds make an equality. If m > 0, give at least one.

    Attributes
    ----------
    last_info : dict or None
        The info of the latest solve, even of one that an exception or Ctrl-C ended. None before the first.

    Raises
    ------
    TypeError
        If `n` or `m` is not an integer in range.
    ValueError
        If a bound has the wrong size, a required callback is missing, or a matrix with no structure
        callback is too large to hold as dense.
    RuntimeError
        If `jacobianstructure` is empty though there are constraints.

    Notes
    -----
    Only `objective` is required, and `constraints` if m > 0. Indices start at 0.

    - ``objective(x)`` returns a number, and ``constraints(x)`` m numbers.
    - ``gradient(x)`` returns n numbers, and ``jacobian(x)`` the entries of the m by n Jacobian. Central
      differences inside the bounds replace a missing one. They use `jacobianstructure` to move several
      variables at once, and cannot find the multiplier of a fixed variable.
    - ``hessian(x, lagrange, obj_factor)`` returns the entries of the Hessian of
      ``obj_factor * objective + lagrange @ constraints``.
    - ``hessian_vector(x, lagrange, obj_factor, v)`` returns that Hessian times v, and may replace
      `hessian`, except with the engines "more-sorensen" and "sigltr" (status -12). With neither
      callback, a quasi-Newton model is used.
    - ``jacobianstructure()`` and ``hessianstructure()`` return the (rows, columns) of those entries. The
      defaults are the whole Jacobian and the Hessian's lower triangle, row by row. Repeats are summed. The
      Hessian may be given by either triangle or both: mirror images count once, and must be equal
      (status -13).
    - ``intermediate(alg_mod, iter_count, obj_value, inf_pr, inf_du, mu, d_norm, regularization_size,
      alpha_du, alpha_pr, ls_trials)`` is called at the start and after each iteration. `alg_mod` is 1 in
      feasibility restoration and otherwise 0. The rest are the log's columns, without logarithms.
      Returning False ends the solve with status 5.
    - ``parameter_derivatives(x, lagrange)`` serves `sensitivity`.
    - The lists `variable_names` and `constraint_names`, if the object has them, are used in messages.

    `jacobian` and `hessian` may instead return SciPy sparse matrices; of a full Hessian the lower triangle
    is read. The pattern is learned near the start, and if it grows the solve goes on from the point
    reached. No structure callback is then needed, unless the dense default could not fit in memory: in
    that case define one that returns None.

    Where a function is undefined it may return NaN or raise `CyIpoptEvaluationError`. As in Ipopt, a
    derivative is asked for only at the point where the objective and the constraints were last evaluated,
    so callbacks may share their work.

    A `Problem` runs one solve at a time; different ones may run in threads. A copy or a pickle keeps the
    options and `last_info`, and analyses the sparsity pattern again.

    Examples
    --------
    >>> import nlp
    >>> class Nearest:
    ...     def objective(self, x):
    ...         return x @ x
    ...
    ...     def constraints(self, x):
    ...         return [x[0] * x[1]]
    >>> problem = nlp.Problem(2, 1, Nearest(), lb=[0, 0], cl=[1], cu=[1])
    >>> problem.add_option("print_level", 0)
    >>> x, info = problem.solve([3.0, 1.0])
    >>> info["status"], x.round(5)
    (0, array([1., 1.]))
    """

    # The state has mangled names, because subclasses written for cyipopt may use any other.
    last_info = _FromDriver("info")
    _method = _FromDriver("method")
    _model = _FromDriver("model")
    __closed = False

    def __init__(
        self,
        n: int,
        m: int,
        problem_obj: Any = None,
        lb: Any = None,
        ub: Any = None,
        cl: Any = None,
        cu: Any = None,
    ) -> None:
        self.__driver = new_driver(self if problem_obj is None else problem_obj, n, m, lb, ub, cl, cu)

    def add_option(self, keyword: str | bytes, val: Any) -> None:
        """Set an option for this and later solves.

        Parameters
        ----------
        keyword : str or bytes
            The option's name, in any case. ``allshift options`` lists them.
        val : int, float, str or bool
            Its value. True and False stand for "yes" and "no".

        Raises
        ------
        TypeError, ValueError
            For an unknown name or a bad value. The exception is an instance of both.
        """
        self.__driver.options.set(keyword, val)

    def set_bounds(self, lb: Any = None, ub: Any = None, cl: Any = None, cu: Any = None) -> None:
        """Replace the bounds that are given, and keep the rest. The next solve reuses the sparsity analysis.

        Parameters
        ----------
        lb, ub : array_like, shape (n,), optional
            New bounds on x. To remove a bound, make it infinite.
        cl, cu : array_like, shape (m,), optional
            New bounds on the constraints.

        Raises
        ------
        ValueError
            If one has the wrong size.
        RuntimeError
            During a solve.
        """
        replace_bounds(self.__driver, lb, ub, cl, cu)

    def set_problem_scaling(
        self, obj_scaling: float = 1.0, x_scaling: Any = None, g_scaling: Any = None
    ) -> None:
        """Give your own scale factors. They apply only with the option ``nlp_scaling_method=user-scaling``.

        Choose each so that the quantity times its factor is near 1. Callbacks and results keep your units.

        Parameters
        ----------
        obj_scaling : float, optional
            Multiplies the objective. A negative factor maximises it.
        x_scaling : array_like, shape (n,), optional
            Positive factors for the variables. In the interior method they weight the norm of the trust
            region; a Newton step does not depend on them.
        g_scaling : array_like, shape (m,), optional
            Positive factors for the constraints.

        Raises
        ------
        ValueError
            If a factor is zero or not finite, or a vector has a negative entry or the wrong size.
        """
        factor = float(vector("obj_scaling", obj_scaling, 1)[0])
        if not 0 < abs(factor) < math.inf:
            raise ValueError(f"obj_scaling must be a finite number other than zero, not {obj_scaling!r}")
        context = self.__driver.context
        self.__driver.scaling = (
            factor,
            _factors("x_scaling", x_scaling, context.variables.lower.size),
            _factors("g_scaling", g_scaling, context.rows.lower.size),
        )

    def solve(
        self,
        x: Any = None,
        lagrange: Any = (),
        zl: Any = (),
        zu: Any = (),
        *,
        warm_start: Mapping[str, Any] | None = None,
    ) -> tuple[Vector, dict[str, Any]]:
        """Solve from a starting point.

        A solve that fails does not raise: check ``info["status"]``.

        Parameters
        ----------
        x : array_like, shape (n,), optional
            The start, which need not be feasible. It may be left out with `warm_start`.
        lagrange : array_like, shape (m,), optional
            Starting multipliers of the constraints, used only with ``warm_start_init_point=yes``.
        zl, zu : array_like, shape (n,), optional
            Likewise for the lower and upper bounds. With none of the three, the start is cold.
        warm_start : dict, optional
            The info of an earlier solve. Its multipliers are used, and its point unless `x` is given. It
            needs no option, and variables that were on their bounds start there.

        Returns
        -------
        x : ndarray, shape (n,)
            The point reached.
        info : dict
            It prints as a short table. All values are unscaled.

            - `x`, `obj_val`, `g`: the point, and the objective and constraints there. The last two are NaN
              if the solve ended before they were evaluated.
            - `mult_g`, `mult_x_L`, `mult_x_U`: the multipliers of the constraints and of the lower and upper
              bounds. At a solution, ``gradient + jacobian.T @ mult_g - mult_x_L + mult_x_U = 0``.
            - `status`: Ipopt's number for why the solve ended; 0 is optimal and 1 acceptable.
            - `status_msg`: bytes that give the cause and what to try next.
            - `iter_count`: the number of iterations.
            - `algorithm`: "interior" or "lbfgs", or "none" if the solve ended before one was chosen.
            - `counts`: a dict of the calls of each callback, those for differences included, and of the work
              of the linear algebra (see `linalg.Counts`). The interior method adds `attempts`, the number of
              strategies that it tried.

            The L-BFGS method adds to `counts`:

            - `projections`, `lsqr_iterations`: the work on linear equalities.
            - `drift_corrections`: trial points moved back onto those equalities.
            - `skipped_updates`: pairs left out for lack of curvature.
            - `restarts`: times that all pairs were dropped because no step made progress.
            - `gram_refreshes`: iterations that spent extra products to keep the Gram matrix accurate.
            - `saddles_left`: steps along negative curvature.

        Raises
        ------
        TypeError, ValueError
            If the start is missing or has the wrong size, or `warm_start` is not an info.
        RuntimeError
            If the problem is closed, or is being solved already.
        BaseException
            An exception from a callback, or Ctrl-C, is raised again. `last_info` then has the point reached.
        """
        if self.__closed:
            raise RuntimeError("this problem has been closed")
        info = solve_from(self.__driver, x, lagrange, zl, zu, warm_start)
        return info["x"], info

    def sensitivity(self) -> Sensitivity:
        """The derivatives of the latest solution with respect to the bounds and the parameters.

        Call it before you change the parameters.

        Returns
        -------
        Sensitivity
            An object with the methods `forward` and `reverse`.

        Raises
        ------
        RuntimeError
            If the latest solve did not end with status 0 or 1, or the functions have changed since.
        ValueError
            If the solve used neither `hessian` nor `hessian_vector`.

        Warns
        -----
        SensitivityWarning
            If the derivatives are not unique.

        Notes
        -----
        Models from CasADi and JAX bring the derivatives in their parameters. To your own callbacks add
        ``parameter_derivatives(x, lagrange)``. For k parameters it returns the derivatives with respect to
        them of the objective (k numbers), of the constraints (m by k), and of
        ``gradient + jacobian.T @ lagrange`` (n by k). A matrix may be an array, a sparse matrix, a
        LinearOperator, or None for zero.
        """
        from nlp._front.latest_solve import of_latest_solve

        return of_latest_solve(self.__driver, callbacks_of(self.__driver).parameter_derivatives)

    def get_current_iterate(self, scaled: bool = False) -> dict[str, Vector] | None:
        """The current point and multipliers. Call it from the `intermediate` callback.

        Parameters
        ----------
        scaled : bool, optional
            Give the values of the scaled problem that the method works on.

        Returns
        -------
        dict or None
            New arrays under `x`, `g`, `mult_g`, `mult_x_L` and `mult_x_U`. None in any other callback.

        Raises
        ------
        RuntimeError
            Outside a solve.
        """
        progress = self.__current("get_current_iterate")
        return None if progress is None else iterate.iterate(progress, scaled)

    def get_current_violations(self, scaled: bool = False) -> dict[str, Vector] | None:
        """The current residuals of the optimality conditions. Call it from the `intermediate` callback.

        Parameters
        ----------
        scaled : bool, optional
            Give the residuals of the scaled problem that the method works on.

        Returns
        -------
        dict or None
            None in any other callback.

            - `x_L_violation`, `x_U_violation`, `g_violation`: how far each variable and constraint lies
              beyond its bounds.
            - `compl_x_L`, `compl_x_U`, `compl_g`: each multiplier times the distance to its bound.
            - `grad_lag_x`: the gradient of the Lagrangian.

        Raises
        ------
        RuntimeError
            Outside a solve.
        """
        progress, driver = self.__current("get_current_violations"), self.__driver
        return (
            None if progress is None else iterate.violations(progress, driver.context, driver.sense, scaled)
        )

    def close(self) -> None:
        """Free the factors and workspace. The problem cannot be solved again."""
        self.__closed = True
        self.__driver.model = self.__driver.method = None

    def addOption(self, keyword: str | bytes, val: Any) -> None:
        """The old name of `add_option`.

        Parameters
        ----------
        keyword, val
            As for `add_option`.
        """
        self.add_option(keyword, val)

    def setProblemScaling(
        self, obj_scaling: float = 1.0, x_scaling: Any = None, g_scaling: Any = None
    ) -> None:
        """The old name of `set_problem_scaling`.

        Parameters
        ----------
        obj_scaling, x_scaling, g_scaling
            As for `set_problem_scaling`.
        """
        self.set_problem_scaling(obj_scaling, x_scaling, g_scaling)

    def __current(self, getter: str) -> Progress | None:
        if not self.__driver.solving:
            raise RuntimeError(f"{getter} can only be called during a call to solve, from intermediate")
        return callbacks_of(self.__driver).progress


def solve(
    problem_obj: Any, /, *, warm_start: Mapping[str, Any] | None = None, **options: Any
) -> dict[str, Any]:
    """Solve a problem object that carries its own start and bounds.

    Parameters
    ----------
    problem_obj : object
        It has the callbacks of `Problem`, a start `x0`, and any of the bounds `lb`, `ub`, `cl` and `cu`.
        `from_casadi`, `from_jax`, `read_nl` and `hs_problems.load` make such objects. It may also have:

        - `obj_scaling`: -1 to maximise.
        - `f_scaling`, `x_scaling`, `g_scaling`: the factors of `Problem.set_problem_scaling`, used with
          ``nlp_scaling_method="user-scaling"``.
        - `mult_g`, `mult_x_L`, `mult_x_U`: starting multipliers, used with ``warm_start_init_point=True``.
    warm_start : dict, optional
        The info of an earlier solve, whose point and multipliers replace `x0`.
    **options
        The solver's options, such as `tol`, `max_iter` and `print_level`.

    Returns
    -------
    dict
        The info that `Problem.solve` describes. A solve that fails does not raise: check its `status`.

    Raises
    ------
    TypeError, ValueError
        For an unknown option or a bad value, or an object that lacks `x0` or a required callback.
    BaseException
        An exception from a callback, or Ctrl-C, is raised again with the info so far as `partial_result`.

    Examples
    --------
    >>> import nlp
    >>> class Parabola:
    ...     x0, ub = [0.0], [2.0]
    ...
    ...     def objective(self, x):
    ...         return (x[0] - 3) ** 2
    >>> info = nlp.solve(Parabola(), print_level=0)
    >>> info["status"], info["x"].round(5), info["mult_x_U"].round(5)
    (0, array([2.]), array([2.]))
    """
    problem = problem_from(problem_obj)
    for name, value in options.items():
        problem.add_option(name, value)
    try:
        if warm_start is not None:
            return problem.solve(warm_start=warm_start)[1]
        wanted = driver_of(problem).options.warm_start_init_point
        return problem.solve(problem_obj.x0, *(multipliers_in(problem_obj) if wanted else ()))[1]
    except BaseException as error:
        attach_result(error, problem.last_info)
        raise


def problem_from(problem_obj: Any) -> Problem:
    """The `Problem` of an object that carries its own data."""
    if getattr(problem_obj, "x0", None) is None:
        raise ValueError(f"the problem object (a {type(problem_obj).__name__}) has no starting point x0")
    lb, ub, cl, cu = (getattr(problem_obj, name, None) for name in ("lb", "ub", "cl", "cu"))
    m = max(0 if sides is None else np.size(sides) for sides in (cl, cu))
    if cl is None and cu is None and getattr(problem_obj, "constraints", None) is not None:
        if getattr(problem_obj, "m", None) != 0:
            raise ValueError("the problem object has constraints, but neither cl nor cu")
    elif m == 1:
        m = getattr(problem_obj, "m", 1)
    problem = Problem(np.size(problem_obj.x0), m, problem_obj, lb, ub, cl, cu)
    driver_of(problem).obj_scaling = float(getattr(problem_obj, "obj_scaling", 1.0))
    factor, *factors = (getattr(problem_obj, name, None) for name in ("f_scaling", "x_scaling", "g_scaling"))
    if any(each is not None for each in (factor, *factors)):
        problem.set_problem_scaling(1.0 if factor is None else factor, *factors)
    return problem


def multipliers_in(problem_obj: Any) -> list[Any]:
    """The starting multipliers that an object carries, as arguments of `Problem.solve`."""
    multipliers = [getattr(problem_obj, name, ()) for name in ("mult_g", "mult_x_L", "mult_x_U")]
    return multipliers if any(map(np.any, multipliers)) else []


def driver_of(problem: Any) -> Driver:
    return problem._Problem__driver


def attach_result(error: BaseException, result: Any) -> None:
    """Leave the work done on an exception, for callers who hold no `Problem`."""
    with contextlib.suppress(AttributeError):
        error.partial_result = result  # type: ignore[attr-defined]


def _factors(name: str, given: Any, size: int) -> Vector | None:
    if given is None:
        return None
    factors = vector(name, given, size)
    if not np.all((factors > 0) & (factors < math.inf)):
        raise ValueError(f"every entry of {name} must be positive and finite")
    return factors
