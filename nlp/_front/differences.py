"""First derivatives by finite differences that never leave the bounds."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from linalg._types import Indices, Vector
from nlp._front._scan import colour_columns, first_not_finite
from nlp._front.context import Context
from nlp._model import CyIpoptEvaluationError, checked_values

_EPSILON = float(np.finfo(np.float64).eps)
#: The relative steps that balance truncation against rounding, by SciPy's names for the schemes.
STEPS = {"2-point": 1e-8, "3-point": 6e-6, "cs": 1e-20}
#: A relative change of x between two derivatives that counts as little.
_SHORT_MOVE = 1e-3
#: A central step is at most this share of the distance to a bound.
_ROOM_SHARE = 0.01
#: Two one-sided slopes that differ by more than this, relatively, show a singularity at the bound.
_SHARP_BEND = 2e-4
#: For a function that returns float32, in which the usual steps would show no change at all.
_SINGLE_PRECISION_STEP = 5e-3


@dataclass(frozen=True, slots=True)
class Scheme:
    """Forward differences ("2-point") turn central for good once x moves little, as near a solution."""

    name: str = "3-point"
    #: One step, or one for each variable. None takes the scheme's own.
    step: Any = None
    #: Whether the step is as given, and not multiplied by max(1, |x|).
    absolute: bool = False

    def error(self) -> float:
        """The relative error to expect of a well-scaled function's derivatives, near a solution."""
        if self.name == "cs":
            return 0.0
        step = np.asarray(STEPS["3-point"] if self.step is None else self.step)
        return float(np.max(_EPSILON / step + step**2))

    def offsets(self, x: Vector, lower: Vector, upper: Vector) -> tuple[Vector, Vector]:
        """For each variable, the two values to evaluate at. The second is x itself where one-sided."""
        size = np.maximum(1.0, abs(x))
        step = STEPS[self.name] if self.step is None else self.step
        step = np.maximum(step if self.absolute else step * size, 4 * _EPSILON * abs(x))
        above, below = upper - x, x - lower
        if self.name == "3-point" and self.step is None:
            # A bound often guards a singularity, so the step shrinks on the way to it.
            room = np.minimum(above, below)
            step = np.minimum(step, np.maximum(_ROOM_SHARE * room, STEPS["2-point"] * size))
        forward = np.minimum(step, 0.5 * above)
        backward = np.minimum(step, 0.5 * below)
        ahead = np.where(forward >= backward, x + forward, x - backward)
        if self.name == "2-point":
            return ahead, x
        return ahead, np.where(np.minimum(forward, backward) == step, x - step, x)

    def inward_steps(self, x: Vector, lower: Vector, upper: Vector) -> Vector:
        """Full steps away from a bound that cuts the central step short, and 0 elsewhere.

        They are tried first, since a short step magnifies rounding beyond the usual tolerance.
        """
        if self.name != "3-point" or self.step is not None:
            return np.zeros(x.size)
        step, above, below = STEPS["3-point"] * np.maximum(1.0, abs(x)), upper - x, x - lower
        cramped = (_ROOM_SHARE * np.minimum(above, below) < step) & (np.maximum(above, below) > 4 * step)
        return np.where(cramped, np.where(above > below, step, -step), 0.0)


class Differences:
    """The Jacobian of a function with `height` values: row by row, or in a pattern with no repeats.

    A fixed variable has no room for a step, and its column is left zero.
    """

    def __init__(
        self,
        name: str,
        function: Callable[[Any], Any],
        height: int,
        context: Context,
        scheme: Scheme,
        pattern: tuple[Indices, Indices] | None = None,
    ) -> None:
        self._name, self._function, self._height = name, function, height
        self._context, self._scheme, self._pattern = context, scheme, pattern
        self._last: tuple[Vector, Vector] | None = None
        self._previous: Vector | None = None
        self._width = width = context.variables.lower.size
        if pattern is not None:
            colours = colour_columns(*pattern, height, width)
            count = int(colours.max()) + 1
            self._groups = list(zip(_split(colours, count), _split(colours[pattern[1]], count), strict=True))

    def value(self, x: Vector) -> Any:
        """The function itself. A method's evaluation through here saves a difference one of its own."""
        at = x.copy()
        returned = self._function(x)
        if (
            self._scheme.step is None
            and getattr(returned, "itemsize", 8) == 4
            and "float" in str(returned.dtype)
        ):
            self._scheme = Scheme("3-point", _SINGLE_PRECISION_STEP)
        self._last = at, checked_values(self._name, returned, self._height).copy()
        return returned

    def derivative(self, x: Vector) -> Vector:
        if self._scheme.name == "2-point":
            # Forward differences cost half as much, but their bias would keep tol from being met.
            move = np.inf if self._previous is None else abs(x - self._previous) / np.maximum(1.0, abs(x))
            if np.all(move <= _SHORT_MOVE):
                self._scheme = replace(self._scheme, name="3-point")
            self._previous = x.copy()
        try:
            return self._derivative(x)
        finally:
            # The function may depend on data that change before the next call.
            self._last = None

    def _derivative(self, x: Vector) -> Vector:
        bounds = self._context.variables
        ahead, behind = self._scheme.offsets(x, bounds.lower, bounds.upper)
        inward = self._scheme.inward_steps(x, bounds.lower, bounds.upper)
        if self._last is not None and not np.array_equal(self._last[0], x):
            self._last = None

        def slopes(group: Any, rows: Any, cols: Any) -> Vector:
            """The entries (rows, cols), whose columns are those of the group."""
            if inward[group].any():
                one_sided = inward[group] != 0
                near[group] = np.where(one_sided, x[group] + inward[group], ahead[group])
                far[group] = np.where(one_sided, x[group] + 2 * inward[group], behind[group])
                if (values := self._extrapolated(x, group, rows, cols, near, far)) is not None:
                    return values
            change, steps[group] = self._change(x, group, ahead[group], behind[group])
            return change[rows] / np.where(steps[cols] == 0, np.inf, steps[cols])

        near, far, steps = np.empty((3, self._width))
        if self._pattern is None:
            matrix = np.zeros((self._height, self._width))
            for j in range(self._width):
                if ahead[j] != x[j] or self._scheme.name == "cs":
                    matrix[:, j] = slopes(j, slice(None), j)
            return matrix.reshape(-1)
        rows, cols = self._pattern
        values = np.zeros(rows.size)
        for group, entries in self._groups:
            if entries.size:
                values[entries] = slopes(group, rows[entries], cols[entries])
        return values

    def _extrapolated(
        self, x: Vector, group: Any, rows: Any, cols: Any, near: Vector, far: Vector
    ) -> Vector | None:
        """The slopes of the parabolas through three points, or None if a function bends too sharply."""
        centre, a, b = self._centre(x)[rows], near[cols] - x[cols], far[cols] - x[cols]
        at_near, at_far = self._at(x, group, near[group])[rows], self._at(x, group, far[group])[rows]
        with np.errstate(all="ignore"):
            first, second = (at_near - centre) / np.where(a == 0, np.inf, a), (at_far - centre) / b
            values = np.where(b == 0, first, (b * first - a * second) / (b - a))
            sharp = (a * b > 0) & (abs(second - first) > _SHARP_BEND * np.maximum(1.0, abs(first)))
        return None if sharp.any() or not np.isfinite(values).all() else values

    def _change(self, x: Vector, group: Any, ahead: Any, behind: Any) -> tuple[Vector, Any]:
        """The change in the function and in the variables of a group, from the side where it is defined."""
        here = x[group]
        if self._scheme.name == "cs":
            point = x.astype(complex)
            point[group] += 1j * STEPS["cs"]
            return checked_values(self._name, np.imag(self._call(point)), self._height), STEPS["cs"]
        one_sided = not (behind != here).any()
        first = self._at(x, group, ahead)
        second = self._centre(x) if one_sided else self._at(x, group, behind)
        if first_not_finite(first) >= 0:
            if one_sided:
                bounds = self._context.variables
                ahead = np.clip(2 * here - ahead, bounds.lower[group], bounds.upper[group])
                first = self._at(x, group, ahead) if (ahead != here).any() else first
            else:
                first, ahead = self._centre(x), here
        elif first_not_finite(second) >= 0:
            second, behind = self._centre(x), here
        if first_not_finite(first) >= 0 or first_not_finite(second) >= 0:
            return np.full(self._height, np.nan), 1.0
        return first - second, ahead - behind

    def _centre(self, x: Vector) -> Vector:
        if self._last is None:
            self._last = x, self._at(x, 0, x[0])
        return self._last[1]

    def _at(self, x: Vector, group: Any, moved: Any) -> Vector:
        point = x.copy()
        point[group] = moved
        try:
            return checked_values(self._name, self._call(point), self._height).copy()
        except CyIpoptEvaluationError:
            return np.full(self._height, np.nan)

    def _call(self, point: Any) -> Any:
        context = self._context
        context.checkpoint()
        context.extra_calls[self._name] = context.extra_calls.get(self._name, 0) + 1
        return self._function(point)


def _split(labels: Indices, count: int) -> list[Indices]:
    """For each label, the positions that have it."""
    return np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels, minlength=count))[:-1])


def without_repeats(rows: Indices, cols: Indices, width: int) -> tuple[Indices, Indices]:
    return np.divmod(np.unique(rows * width + cols), width)
