"""Counts and times a problem's callbacks, so that a solver's own time can be told from the problem's."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable
from time import perf_counter
from typing import Any

import numpy as np

from linalg._types import Vector

_CALLBACKS = ("objective", "gradient", "constraints", "jacobian", "hessian", "hessian_vector")


class Meter:
    """What one solve did to one problem."""

    def __init__(self, lb: Vector, ub: Vector) -> None:
        self._lb, self._ub = lb, ub
        self.start(math.inf)

    def start(self, time_limit: float) -> None:
        self.calls: Counter[str] = Counter()
        #: Whether a callback was called beyond the variable bounds.
        self.outside = False
        self.expired = False
        #: The solver's own objective, infeasibility and dual infeasibility at each iteration.
        self.history: list[tuple[float, float, float]] = []
        self.iterations = 0
        self._in_callbacks = 0.0
        self._began = perf_counter()
        self._deadline = self._began + time_limit

    def own_seconds(self) -> float:
        return perf_counter() - self._began - self._in_callbacks

    def wrap(self, problem: Any) -> Any:
        """A stand-in for the problem object, whose callbacks are metered."""
        callbacks = {name: getattr(problem, name, None) for name in _CALLBACKS}
        own = {name: function and self._metered(name, function) for name, function in callbacks.items()}
        return _StandIn(problem, own | {"intermediate": self._intermediate})

    def _metered(self, name: str, function: Callable[..., Any]) -> Callable[..., Any]:
        def call(x: Vector, *args: Any) -> Any:
            began = perf_counter()
            if began > self._deadline:
                self.expired = True
                raise TimeoutError("time limit")
            self.calls[name] += 1
            self.outside = self.outside or bool(np.any(x < self._lb) or np.any(x > self._ub))
            try:
                return function(x, *args)
            finally:
                self._in_callbacks += perf_counter() - began

        return call

    def _intermediate(self, *args: Any) -> bool:
        if isinstance(args[0], dict):  # as POUNCE calls it
            args = (0, *(args[0][key] for key in ("iter_count", "obj_value", "inf_pr", "inf_du")))
        self.iterations = args[1]
        self.history.append(args[2:5])
        return not self.expired


class _StandIn:
    def __init__(self, problem: Any, own: dict[str, Any]) -> None:
        vars(self).update(own, _problem=problem)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._problem, name)
