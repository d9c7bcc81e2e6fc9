"""One problem for each of many values."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from dataclasses import FrozenInstanceError
from typing import Any

import numpy as np

from nlp._front.info import info_from
from nlp._front.problem import solve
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
    """Solve once for each value, and return the infos in the order of the values.

    `problem` is a function from a value to a problem object with data, or such an object. In that case a
    value is a dict of attributes to set on a copy of it, or else the parameters `p`.

    The solves run on `executor`, or on `workers` local processes: by default one for each core, and with 0
    in this process. `progress` forces the progress bar on or off. `options` are the solver's.

    A solve that raises an exception or kills its worker gives status -100, and the traceback under "error".
    After Ctrl-C the exception's `partial_result` is the list, with None for the unfinished solves.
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
    info = info_from(Outcome(Status.EXCEPTION, failure.message, point, 0, "none"))
    info["error"] = failure.traceback
    return info
