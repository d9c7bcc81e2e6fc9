"""What `Problem`'s methods do with their arguments. It is apart from the class so that it can be compiled."""

from __future__ import annotations

from collections.abc import Mapping
from math import inf as INFINITY
from operator import index
from typing import Any

import numpy as np

from nlp._front import inputs
from nlp._front.callbacks import Callbacks
from nlp._front.context import Context
from nlp._front.driver import Driver
from nlp._front.info import Info
from nlp._front.inputs import Sides
from nlp._model import Start


def new_driver(owner: Any, n: Any, m: Any, lb: Any, ub: Any, cl: Any, cu: Any) -> Driver:
    n, m = _count("n", n, 1), _count("m", m, 0)
    if m and cl is None and cu is None:
        raise ValueError(f"there are {m} constraints, but neither cl nor cu is given")
    context = Context(
        Sides(inputs.side("lb", lb, n, -INFINITY), inputs.side("ub", ub, n, INFINITY)),
        Sides(inputs.side("cl", cl, m, -INFINITY), inputs.side("cu", cu, m, INFINITY)),
    )
    return Driver(Callbacks(owner, n, m, context), context)


def callbacks_of(driver: Driver) -> Callbacks:
    source = driver.source
    assert isinstance(source, Callbacks)
    return source


def replace_bounds(driver: Driver, lb: Any, ub: Any, cl: Any, cu: Any) -> None:
    if driver.solving:
        raise RuntimeError("bounds cannot be changed during a solve")
    context = driver.context
    context.variables, context.rows = (
        _replaced(context.variables, "lb", lb, "ub", ub),
        _replaced(context.rows, "cl", cl, "cu", cu),
    )


def solve_from(
    driver: Driver, x: Any, lagrange: Any, zl: Any, zu: Any, warm_start: Mapping[str, Any] | None
) -> Info:
    callbacks = callbacks_of(driver)
    n, m = len(driver.context.variables.lower), len(driver.context.rows.lower)
    if warm_start is not None:
        start = start_from(warm_start, x, n, m)
    elif x is None:
        raise TypeError("solve needs a starting point x, or warm_start")
    else:
        start = Start(inputs.vector("x", x, n))
        if _given(lagrange) or _given(zl) or _given(zu):
            start.mult_g = inputs.vector("lagrange", lagrange, m) if _given(lagrange) else np.zeros(m)
            start.mult_x_L = inputs.vector("zl", zl, n) if _given(zl) else np.zeros(n)
            start.mult_x_U = inputs.vector("zu", zu, n) if _given(zu) else np.zeros(n)
    return driver.solve(
        start, warm_start is not None, None if callbacks.intermediate is None else callbacks.observe
    )


def start_from(info: Mapping[str, Any], x: Any, n: int, m: int) -> Start:
    """The warm start that an earlier result gives, at x if that is not None."""
    try:
        return Start(
            inputs.vector("warm_start['x']", info["x"], n) if x is None else inputs.vector("x", x, n),
            inputs.vector("warm_start['mult_g']", info["mult_g"], m),
            inputs.vector("warm_start['mult_x_L']", info["mult_x_L"], n),
            inputs.vector("warm_start['mult_x_U']", info["mult_x_U"], n),
        )
    except (KeyError, TypeError, IndexError):
        raise ValueError(
            "warm_start must be the info of a solve, with x, mult_g, mult_x_L and mult_x_U"
        ) from None


def _count(name: str, given: Any, least: int) -> int:
    try:
        if (count := index(given)) >= least:
            return count
    except TypeError:
        pass
    raise TypeError(f"{name} must be an integer of at least {least}, not {given!r}")


def _given(multipliers: Any) -> bool:
    return (
        multipliers is not None
        and (len(multipliers) if type(multipliers) is tuple else np.size(multipliers)) > 0
    )


def _replaced(sides: Sides, lower_name: str, lower: Any, upper_name: str, upper: Any) -> Sides:
    if lower is None and upper is None:
        return sides
    size = len(sides.lower)
    return Sides(
        sides.given[0] if lower is None else inputs.side(lower_name, lower, size, -INFINITY),
        sides.given[1] if upper is None else inputs.side(upper_name, upper, size, INFINITY),
    )
