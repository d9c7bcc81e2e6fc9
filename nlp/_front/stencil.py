"""A function's values around a point and inside the bounds, and the lines and parabolas through them."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from linalg._colouring import colour_columns
from linalg._types import Indices, Matrix, Vector
from nlp._front import patterns
from nlp._front.context import Context
from nlp._front.noise import Mask
from nlp._model import CyIpoptEvaluationError, checked_values

#: Evaluates the function at several points, perhaps in parallel. It gives None where that is undefined.
Batch = Callable[[list[Vector]], list[Any]]

_COMPLEX_STEP = 1e-20
#: The most numbers in the points of one batch.
_BATCH_STORAGE = 2**24


class Stencil:
    """Its results have one number for each entry (rows, cols) of the Jacobian.

    Variables that share no function are moved together (Curtis, Powell and Reid 1974). A step of 0 leaves a
    variable out, and its entries are 0.
    """

    def __init__(
        self,
        name: str,
        function: Callable[[Any], Any],
        height: int,
        context: Context,
        pattern: tuple[Indices, Indices] | None,
        batch: Batch | None = None,
    ) -> None:
        self.name, self.height, self.context = name, height, context
        self._function, self._batch = function, batch
        self._user_settings: Any = None
        self.width = width = context.variables.lower.size
        self.rows, self.cols = pattern or patterns.dense(height, width)
        self._colours = np.arange(width) if pattern is None else colour_columns(*pattern, height, width)

    @contextmanager
    def quietly(self) -> Iterator[None]:
        """Ignore overflow and NaN in the differences. The function keeps the user's settings."""
        before = self._user_settings
        self._user_settings = before or np.geterr()
        try:
            with np.errstate(all="ignore"):
                yield
        finally:
            self._user_settings = before

    def _as_user(self, function: Callable[[Any], Any], argument: Any) -> Any:
        with np.errstate(**self._user_settings or {}):
            return function(argument)

    def at(self, points: Iterable[Vector]) -> Matrix:
        """A row of values for each point, all NaN where any is undefined or infinite."""
        found: list[Vector] = []
        waiting: list[Vector] = []
        for point in points:
            waiting.append(point.copy())
            if self._batch is None or len(waiting) * self.width >= _BATCH_STORAGE:
                found += self._evaluate(waiting)
                waiting = []
        values = np.array(found + self._evaluate(waiting)).reshape(-1, self.height)
        values[~np.isfinite(values).all(axis=1)] = np.nan
        return values

    def _evaluate(self, points: list[Vector]) -> list[Vector]:
        if not points:
            return []
        self._count(len(points))
        try:
            if self._batch is None or len(points) == 1:
                value = self._as_user(self._function, points[0])
                return [checked_values(self.name, value, self.height).copy()]
        except CyIpoptEvaluationError:
            return [np.full(self.height, np.nan)]
        return [
            np.full(self.height, np.nan) if value is None else checked_values(self.name, value, self.height)
            for value in self._as_user(self._batch, points)
        ]

    def _count(self, calls: int) -> None:
        self.context.checkpoint()
        for _ in range(calls):
            self.context.count(self.name)

    def by_column(self, values: Vector | Mask) -> Vector:
        """The largest of some non-negative values in each column."""
        largest = np.zeros(self.width)
        np.fmax.at(largest, self.cols, values)
        return largest

    def by_row(self, values: Vector) -> Vector:
        """The same in each row."""
        largest = np.zeros(self.height)
        np.fmax.at(largest, self.rows, values)
        return largest

    def row_sums(self, values: Vector) -> Vector:
        return np.bincount(self.rows, values, self.height).astype(np.float64)

    def inward(self, x: Vector, steps: Vector) -> Vector:
        """Signed steps that use at most half the room, and are exact differences of floats.

        They lead away from zero where the bounds allow, since many functions are undefined beyond it.
        """
        bounds = self.context.variables
        up, down = np.minimum(steps, (bounds.upper - x) / 2), np.minimum(steps, (x - bounds.lower) / 2)
        return (x + np.where((up > down) | ((up == down) & (x >= 0)), up, -down)) - x

    def _secants(self, x: Vector, centre: Vector, *moves: Vector) -> list[Vector]:
        """For each set of moves, the slopes from the centre. All go into one batch."""
        groups = [np.unique(self._colours[move != 0]) for move in moves]
        values = self.at(
            np.where(self._colours == colour, x + move, x)
            for move, colours in zip(moves, groups, strict=True)
            for colour in colours
        )
        secants, first = [], 0
        for move, colours in zip(moves, groups, strict=True):
            slopes, moved = np.zeros(self.rows.size), move[self.cols] != 0
            rows, cols = self.rows[moved], self.cols[moved]
            change = values[first + np.searchsorted(colours, self._colours[cols]), rows] - centre[rows]
            slopes[moved] = change / move[cols]
            secants.append(slopes)
            first += colours.size
        return secants

    def _undefined(self, slopes: Vector) -> Mask:
        return self.by_column(~np.isfinite(slopes)) > 0

    def _reversed(self, x: Vector, moves: Vector) -> Vector:
        """The opposite moves, as far as the bounds allow."""
        bounds = self.context.variables
        return (x - np.clip(moves, (x - bounds.upper) / 2, (x - bounds.lower) / 2)) - x

    def lines(self, x: Vector, centre: Vector, steps: Vector) -> Vector:
        """Forward differences, from the side where the function is defined."""
        moves = self.inward(x, steps)
        (slopes,) = self._secants(x, centre, moves)
        if not np.isfinite(slopes).all():
            moves = self._reversed(x, moves) * self._undefined(slopes)
            slopes = np.where(moves[self.cols] != 0, self._secants(x, centre, moves)[0], slopes)
        return slopes

    def parabolas(self, x: Vector, centre: Vector, steps: Vector) -> tuple[Vector, Vector]:
        """First and second derivatives: by central differences, or from one side where the other is out."""
        bounds = self.context.variables
        room = np.minimum(np.minimum(bounds.upper - x, x - bounds.lower), np.where(x == 0, np.inf, abs(x)))
        central = 2 * steps <= room
        far = self.inward(x, np.where(central, steps, 2 * steps))
        near = (x + np.where(central, -far, far / 2)) - x
        to_far, to_near = self._secants(x, centre, far, near)
        slopes, bends = self._through(far, to_far, near, to_near)
        if not np.isfinite(slopes).all():
            far = np.where(self._undefined(to_far), self._reversed(x, far), far) * self._undefined(slopes)
            near = (x + far / 2) - x
            to_far, to_near = self._secants(x, centre, far, near)
            again = self._through(far, to_far, near, to_near)
            slopes, bends = np.where(far[self.cols] != 0, again, (slopes, bends))
        return slopes, bends

    def _through(self, far: Vector, to_far: Vector, near: Vector, to_near: Vector) -> tuple[Vector, Vector]:
        """The derivatives at 0 of the parabolas with these two secants."""
        distinct = ((near != 0) & (near != far))[self.cols]
        half = np.where(distinct, (to_far - to_near) / (far - near)[self.cols], 0.0)
        return to_far - half * far[self.cols], 2 * half

    def complex_steps(self, x: Vector) -> Vector:
        """Derivatives of an analytic function, with no cancellation (Squire and Trapp 1998)."""
        slopes = np.empty((int(self._colours.max()) + 1, self.height))
        for colour in range(len(slopes)):
            self._count(1)
            values = self._function(x + 1j * _COMPLEX_STEP * (self._colours == colour))
            slopes[colour] = checked_values(self.name, np.imag(values), self.height) / _COMPLEX_STEP
        return slopes[self._colours[self.cols], self.rows]
