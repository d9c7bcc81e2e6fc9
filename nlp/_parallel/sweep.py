"""One problem for each of many values."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from dataclasses import FrozenInstanceError
from typing import Any

import numpy as np

from nlp._front.problem import solve
from nlp._front.result import info_from
from nlp._model import Outcome, Point
from nlp._parallel.portable import PortableOptions, check_source, fresh, is_builder
from nlp._parallel.tasks import Failure, Where, run_tasks
from nlp._status import Status

_DATA = ("x0", "lb", "ub", "cl", "cu")


def sweep(
    problem: Any,
    values: Iterable[Any],
    /,
    *,
    executor: Executor | None = None,
    workers: int | None = None,
    progress: bool | None = None,
    **options: Any,
) -> list[dict[str, Any]]:
    """Solve a problem once for each value, in parallel.

    Every solve starts cold, on its own copy of the problem.

    Parameters
    ----------
    problem : object or callable
        A problem object as for `solve`, or a function or class that builds one from a value. Prefer a
        function if the object is large or cannot be copied, since the problem travels with every task.
    values : iterable
        For a function, its arguments. For an object, dicts of attributes to set: `x0`, `lb`, `ub`, `cl`,
        `cu`, or any that it has. A value that is not a dict is assigned to its parameters `p`.
    executor : concurrent.futures.Executor, optional
        Where the solves run, in place of local processes. It is left open.
    workers : int, optional
        The number of new local processes, by default one for each core. With 0 the solves run in this
        process, which is best for debugging and for under a second of work.
    progress : bool, optional
        Whether to show a progress bar. By default it shows on a terminal and in a notebook.
    **options
        The solver's options, with `print_level` 0 by default. `max_wall_time` bounds each solve.

    Returns
    -------
    list of dict
        The infos that `Problem.solve` describes, in the order of the values. If a callback raises, that info
        has status -100, the point reached, and the traceback under `error`. If building the problem raises
        or the worker dies, it has status -100, `error`, empty vectors and a NaN objective.

    Raises
    ------
    TypeError, ValueError
        Before any solve: for a bad argument or option, or an attribute that the object lacks.
    KeyboardInterrupt
        After Ctrl-C. Its `partial_result` is the list, with None for each unfinished solve.

    Notes
    -----
    A local worker that dies is replaced. Solves that an executor loses are run once more, each alone, so that
    only the one at fault fails. If the executor itself breaks, as a ProcessPoolExecutor does when a worker
    dies, you get a warning and the unfinished solves run on local workers. A problem that cannot be pickled
    for local workers raises before any solve.

    Examples
    --------
    >>> import nlp
    >>> class Parabola:
    ...     x0 = [0.0]
    ...
    ...     def objective(self, x):
    ...         return (x[0] - 3) ** 2
    >>> infos = nlp.sweep(Parabola(), [{"ub": [1.0]}, {"ub": [2.0]}], workers=0)
    >>> [round(info["obj_val"], 5) for info in infos]
    [4.0, 1.0]
    """
    check_source(problem)
    if isinstance(values, Mapping | str):
        kind = type(values).__name__
        raise TypeError(f"values must hold one value for each solve, as a list does, not be a {kind}")
    items = list(values)
    if not is_builder(problem):
        items = [_changes(problem, value) for value in items]
    task = functools.partial(_solve_for, problem, PortableOptions(options))
    return run_tasks(task, items, Where(executor, workers), progress, as_infos)


def _changes(problem: Any, value: Any) -> dict[str, Any]:
    changes = dict(value) if isinstance(value, Mapping) else {"p": value}
    for name in changes:
        # A misspelt name would otherwise give the same solve many times over.
        if name not in _DATA and not hasattr(problem, name):
            raise ValueError(
                f"the problem has no attribute {name!r}: give each value as a dict of the attributes to set, "
                "or the problem as a function of the value"
            )
    return changes


def _solve_for(problem: Any, options: PortableOptions, value: Any) -> dict[str, Any]:
    if is_builder(problem):
        return solve_changed(functools.partial(problem, value), options, {})
    return solve_changed(problem, options, value)


def solve_changed(source: Any, options: PortableOptions, changes: Mapping[str, Any]) -> dict[str, Any]:
    problem = fresh(source)
    for name, value in changes.items():
        try:
            setattr(problem, name, value)
        except FrozenInstanceError:  # the copy is ours to change
            object.__setattr__(problem, name, value)
    try:
        return solve(problem, **options.here())
    except Exception as error:
        reached = getattr(error, "partial_result", None)
        if reached is None:
            raise
        reached["error"] = Failure.of(error).traceback
        return reached


def as_infos(results: list[Any]) -> list[Any]:
    return [_failed(result) if isinstance(result, Failure) else result for result in results]


def _failed(failure: Failure) -> dict[str, Any]:
    """An info with the usual keys, for a solve that left no point."""
    x, g, mult_g, mult_x_L, mult_x_U = np.empty((5, 0))
    point = Point(x, math.nan, g, mult_g, mult_x_L, mult_x_U)
    info = info_from(Outcome(Status.EXCEPTION, failure.message, point, 0, "none", {}))
    info["error"] = failure.traceback
    return info
