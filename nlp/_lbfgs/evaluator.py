"""The user's callbacks as the method sees them: scaled, checked and counted; NaN or None if undefined."""

from __future__ import annotations

import math
import weakref
from collections.abc import Callable
from typing import Any

import numpy as np

from linalg._types import Vector
from nlp._model import CyIpoptEvaluationError, Model, checked_values
from nlp._status import Status, Stop


def largest(v: Vector) -> float:
    """The infinity norm, without a temporary as long as v."""
    return float(max(v.max(), -v.min())) if v.size > 1000 else float(np.abs(v).max(initial=0.0))


class Evaluator:
    """The method minimises f_scale f over the variables x_scale x."""

    def __init__(self, model: Model, x_scale: Vector | None, has_matrix: bool) -> None:
        """If the constraints are given as a matrix, their callbacks need not precede a derivative."""
        self.model, self.f_scale, self.x_scale = model, model.obj_scaling, x_scale
        self.counts = dict.fromkeys(("objective", "gradient", "constraints", "jacobian"), 0)
        self._functions = ("objective", "constraints") if model.m and not has_matrix else ("objective",)
        #: Where each was last called. A reference that kept a rejected point alive would cost memory.
        self._visited: dict[str, weakref.ref[Vector]] = {}
        #: The message for the last evaluation that failed.
        self.complaint = ""
        # The method ignores overflow in its own arithmetic, but the user's code keeps the user's settings.
        self._settings: Any = np.geterr()

    def as_user(self, function: Callable[..., Any], *args: Any) -> Any:
        with np.errstate(**self._settings):
            return function(*args)

    def unscaled(self, x: Vector) -> Vector:
        """The user's variables, in a new array."""
        return x.copy() if self.x_scale is None else x / self.x_scale

    def unscaled_gradient(self, g: Vector) -> Vector:
        return g / self.f_scale if self.x_scale is None else g * self.x_scale / self.f_scale

    def _call(self, name: str, x: Vector, size: int) -> Vector | None:
        if name in ("gradient", "jacobian"):
            self._visit(x)
        self.counts[name] += 1
        self._visited[name] = weakref.ref(x)
        try:
            return checked_values(name, self.as_user(getattr(self.model, name), self.unscaled(x)), size)
        except CyIpoptEvaluationError as error:
            self.complaint = f"{name} raised {error!r}"
            return None

    def _visit(self, x: Vector) -> None:
        """Call as Ipopt does: derivatives only where the functions were last evaluated.

        Modelling tools such as cvxpy rely on it, and ignore the x that a derivative is given.
        """
        for name in self._functions:
            if name not in self._visited or self._visited[name]() is not x:
                self._call(name, x, self.model.m if name == "constraints" else 1)

    def _complain(self, name: str, values: Vector) -> None:
        entry = int(np.argmax(np.where(np.isnan(values), np.inf, np.abs(values))))
        self.complaint = f"{name} returned {values[entry]} in entry {entry}"

    def objective(self, x: Vector) -> float:
        """NaN where it is undefined or infinite."""
        values = self._call("objective", x, 1)
        if values is None:
            return math.nan
        if math.isfinite(f := self.f_scale * float(values[0])):
            return f
        self.complaint = f"objective returned {values[0]}"
        return math.nan

    def gradient(self, x: Vector) -> Vector | None:
        """None where it is undefined, or too large to square."""
        values = self._call("gradient", x, x.size)
        if values is None:
            return None
        g = self.f_scale * values if self.x_scale is None else self.f_scale * values / self.x_scale
        if math.isfinite(g @ g):
            return g
        self._complain("gradient", values)
        return None

    def required(self, name: str, x: Vector, size: int) -> Vector:
        """The constraints or their Jacobian. Being linear, they must be defined everywhere."""
        values = self._call(name, x, size)
        if values is not None:
            if np.isfinite(values).all():
                return values.copy()
            self._complain(name, values)
        raise Stop(Status.INVALID_NUMBER, self.complaint)
