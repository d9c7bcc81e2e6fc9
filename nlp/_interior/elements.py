"""The small groups of variables in which the objective and the constraints are nonlinear.

The Hessian of the Lagrangian is a sum of small dense matrices, one for each such element (Griewank and
Toint 1982). The Jacobian's pattern shows each function's variables, and trial points show which of its
derivatives are constant.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from linalg._colouring import colour_columns
from linalg._types import Indices, Vector
from nlp._model import NO_INDICES, CyIpoptEvaluationError, Model, checked_values

#: The most variables in an element, and in one that is not tried for being a sum of terms in one variable.
_WIDEST, _NARROW = 150, 12
#: The matrices may hold this many numbers, and this many more for each derivative.
_STORAGE, _STORAGE_PER_ENTRY = 500_000, 30
#: A trial point is this far from the start, relatively.
_DISTANCE = 1e-2


def inward(model: Model, x: Vector, lengths: Vector) -> Vector:
    """Moves towards the further bound, or else away from zero, that use at most half the room."""
    above, below = model.ub - x, x - model.lb
    signs = np.where((above > below) | ((above == below) & (x >= 0)), 1.0, -1.0)
    return (x + signs * np.minimum(lengths, np.maximum(above, below) / 2)) - x


class Group(NamedTuple):
    """Elements of one size, with a row for each."""

    #: The row of the Jacobian that each belongs to, or m for the objective.
    functions: Indices
    #: The places of its derivatives in `Elements.merged`, and their variables.
    entries: Indices
    variables: Indices


class Elements:
    """Found by trial calls around x. They are counted in `calls`, and may raise what the callbacks do."""

    def __init__(self, model: Model, x: Vector) -> None:
        self._model, self.calls, n = model, 0, model.n
        places = np.concatenate((model.jacobian_rows * n + model.jacobian_cols, model.m * n + np.arange(n)))
        places, self._merge = np.unique(places, return_inverse=True)
        #: Where each merged derivative belongs.
        self.functions, self.variables = np.divmod(places, n)
        self.groups: list[Group] = []
        #: The derivatives that are known to vary, and those that belong to an element.
        self.nonlinear, self.covered = np.zeros((2, places.size), bool)
        try:
            self._find(x)
        except CyIpoptEvaluationError:
            self.nonlinear[:] = True

    def merged(self, jacobian: Vector, gradient: Vector) -> Vector:
        """All first derivatives in one vector, function by function and with repeats summed."""
        return np.asarray(np.bincount(self._merge, np.concatenate((jacobian, gradient))), np.float64)

    def derivatives(self, x: Vector) -> Vector:
        """Merged, at the point where the functions were last called. Raises if any is undefined."""
        model = self._model
        gradient = checked_values("gradient", model.gradient(x.copy()), model.n).copy()
        entries = model.jacobian_rows.size
        jacobian = checked_values("jacobian", model.jacobian(x.copy()), entries) if model.m else np.empty(0)
        if not np.isfinite(values := self.merged(jacobian, gradient)).all():
            raise CyIpoptEvaluationError
        return values

    def _visit(self, x: Vector) -> Vector:
        self.calls += 1
        self._model.objective(x.copy())
        if self._model.m:
            self._model.constraints(x.copy())
        return self.derivatives(x)

    def colours(self) -> Indices:
        """For each variable a colour that no other in any of its elements has, or -1 if it is in none."""
        variables = np.concatenate([NO_INDICES, *(group.variables.ravel() for group in self.groups)])
        widths = np.concatenate([NO_INDICES, *(np.full(*group.variables.shape) for group in self.groups)])
        members = np.repeat(np.arange(widths.size), widths)
        colours = colour_columns(members, variables, widths.size, self._model.n)
        return np.where(np.bincount(variables, minlength=self._model.n) > 0, colours, -1)

    def _find(self, x: Vector) -> None:
        model, rng = self._model, np.random.default_rng(0)
        x = np.clip(x, model.lb, model.ub)
        reach = inward(model, x, _DISTANCE * np.maximum(abs(x), np.where(x == 0, 1.0, 1e-4)))
        one, other = x + reach * rng.uniform(0.1, 0.5, x.size), x + reach * rng.uniform(0.6, 1.0, x.size)
        base = self._visit(one)

        def changes(moved: NDArray[np.bool_]) -> NDArray[np.bool_]:
            return abs(self._visit(np.where(moved, other, one)) - base) > 1e-14 * abs(base)

        self.nonlinear = changes(np.ones(x.size, bool)) & (reach != 0)[self.variables]
        widths = np.bincount(self.functions, self.nonlinear, model.m + 1).astype(np.intp)
        # A function is separable if no derivative changes while its own variable stands still.
        separable = widths > _NARROW
        for half in (np.arange(x.size) % 2 == 0, rng.random(x.size) < 0.5):
            for moved in (half, ~half):
                if separable.any():
                    separable[self.functions[changes(moved) & self.nonlinear & ~moved[self.variables]]] = (
                        False
                    )
        self._group(np.where(separable, 1, widths))

    def _group(self, widths: Indices) -> None:
        """The narrowest elements first, while there is room."""
        room = _STORAGE + _STORAGE_PER_ENTRY * self.functions.size
        for width in np.unique(widths[(widths > 0) & (widths <= _WIDEST)]):
            entries = np.flatnonzero(self.nonlinear & (widths[self.functions] == width)).reshape(-1, width)
            if (room := room - entries.size * width) < 0:
                break
            self.covered[entries] = True
            self.groups.append(Group(self.functions[entries[:, 0]], entries, self.variables[entries]))
