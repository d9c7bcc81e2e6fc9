"""A sparse model of the Hessian of the Lagrangian, with a small matrix for each of its `Elements`.

The matrices begin from differences of the gradients, which makes them exact for quadratics. They follow
each step by SR1 (Griewank and Toint 1982), and are measured again when they predict badly.
"""

from __future__ import annotations

import numpy as np

from linalg._dense_updates import SeparateSr1
from linalg._types import Vector
from nlp._interior.elements import Elements, inward
from nlp._interior.quasi_newton import LimitedMemory, Pairs
from nlp._model import NO_INDICES, CyIpoptEvaluationError, Model

#: The matrices are measured again when they miss the change of the Lagrangian's gradient by this share.
_ASTRAY = 0.3
#: The gradients that differences may cost: at the start, and for each iteration.
_FIRST_CREDIT, _CREDIT = 50, 3
#: The relative step of those differences, and the least size that a variable is taken to have.
_STEP, _LEAST_SIZE = 1e-6, 1e-2
#: Matrices with this many numbers for each first derivative add little to the cost of a factor.
_SLIGHT_FILL = 3


class Partitioned(LimitedMemory):
    """What belongs to no element has `Pairs` of its own.

    Where the sum has the wrong inertia, L-BFGS for the whole Lagrangian takes its place.
    """

    def __init__(self, elements: Elements, n: int, memory: int) -> None:
        super().__init__(memory, "bfgs")
        self._elements, self._colours = elements, elements.colours()
        # These are of the user's functions, so they outlive a restart.
        self._separate = [SeparateSr1(*group.variables.shape) for group in elements.groups]
        self._triangles = [np.tril_indices(group.variables.shape[1]) for group in elements.groups]
        places = [
            (group.variables[:, i] * n + group.variables[:, j]).ravel()
            for group, (i, j) in zip(elements.groups, self._triangles, strict=True)
        ]
        pattern, self._places = np.unique(np.concatenate([NO_INDICES, *places]), return_inverse=True)
        self.rows, self.cols = np.divmod(pattern, n)
        #: The variables of the derivatives that vary and belong to no element.
        self._loose = np.zeros(n, bool)
        self._loose[elements.variables[elements.nonlinear & ~elements.covered]] = True
        self._credit, self._astray, self._informed = _FIRST_CREDIT, True, False

    def restart(self) -> None:
        super().restart()
        self._rest = Pairs(self.n, self._memory, "bfgs")

    def _derivatives(self) -> Vector:
        """Unscaled and merged."""
        blocks, form = self.pencil.blocks, self.merit.form
        jacobian = blocks.j_values / form.row_scale[blocks.j_rows]
        return self._elements.merged(jacobian, form.gradient[: self.n] / form.obj_scale)

    def differentiate(self) -> bool:
        self._before = self._derivatives()
        return super().differentiate()

    def _weighted(self, change: Vector) -> Vector:
        """What a change of the derivatives does to the Lagrangian's gradient."""
        elements = self._elements
        weighted = change * self._weights()[elements.functions]
        return np.asarray(np.bincount(elements.variables, weighted, self.n), np.float64)

    def _update(self, s: Vector, y: Vector) -> None:
        super()._update(s, y)
        elements, now = self._elements, self._derivatives()
        self._before[-self.n :] += self._explained
        change, noise = now - self._before, 10 * self._gradient_error * abs(now)
        miss = np.zeros(change.size)
        for group, separate in zip(elements.groups, self._separate, strict=True):
            steps, entries = s[group.variables], group.entries
            miss[entries] = change[entries] - (separate.matrices @ steps[:, :, None])[:, :, 0]
            separate.update(steps, change[entries], noise[entries])
        miss = self._weighted(miss * (abs(miss) > noise))
        self._astray = bool(np.linalg.norm(miss) > _ASTRAY * np.linalg.norm(y))
        self._credit, self._informed = self._credit + _CREDIT, True
        # A function may also prove nonlinear later, as one that is defined piecewise does.
        self._loose[elements.variables[~elements.covered & (abs(change) > 1e3 * noise)]] = True
        if (s := s * self._loose).any():
            self._rest.update(s, self._weighted(change * ~elements.covered) * self._loose, self._x())

    def _soften(self) -> None:
        super()._soften()
        self._rest.soften(self._x())
        self._astray = True

    def _measure(self) -> None:
        """One gradient for each colour gives a column of every matrix (Curtis, Powell and Reid 1974)."""
        form, elements, x, here = self.merit.form, self._elements, self._x(), self._derivatives()
        moves = inward(form.model, x, _STEP * np.maximum(abs(x), _LEAST_SIZE))
        found = [np.zeros_like(separate.matrices) for separate in self._separate]
        for colour in range(self._colours.max() + 1):
            moved = (self._colours == colour) & (moves != 0)
            self._credit, form.gradients = self._credit - 1, form.gradients + 1
            try:
                form.visit(there := x + moves * moved, False)
                change = (elements.derivatives(there) - here) * (moves != 0)[elements.variables]
            except CyIpoptEvaluationError:
                return
            change[-self.n :] -= np.sign(form.obj_scale) * self._logarithms.curvatures(x) * moves * moved
            for group, matrices in zip(elements.groups, found, strict=True):
                k, j = np.nonzero(moved[group.variables])
                matrices[k, j] = change[group.entries[k]] / moves[group.variables[k, j], None]
        for separate, matrices in zip(self._separate, found, strict=True):
            separate.assign((matrices + matrices.transpose(0, 2, 1)) / 2)
        self._astray, self._informed = False, True

    def _load_elements(self) -> None:
        weights, blocks = self._weights(), self.pencil.blocks
        parts = [
            (separate.matrices[:, i, j] * weights[group.functions, None]).ravel()
            for group, separate, (i, j) in zip(
                self._elements.groups, self._separate, self._triangles, strict=True
            )
        ]
        blocks.h_values[:] = np.bincount(self._places, np.concatenate([np.empty(0), *parts]), self.rows.size)
        self._load_diagonal(0.0)
        blocks.h_diagonal[:] += self._rest.delta * self._loose
        self.pencil.low_rank = self._rest.term

    def load(self) -> None:
        if self._astray and self._credit > self._colours.max():
            self._measure()
        if self._informed:
            self._load_elements()
            if not self.pencil.can_factor or self._is_convex():
                return
        self.pencil.blocks.h_values[:] = 0
        super().load()

    def size(self) -> float:
        return self.pencil.blocks.largest_h()


def partitioned_model(model: Model, x: Vector, memory: int) -> Partitioned | None:
    """None if the elements leave out most of the curvature, and are not cheap to factor either."""
    # The analysis of the pattern is kept from solve to solve, so the elements must be too.
    if "elements" not in model.findings:
        model.findings["elements"] = Elements(model, x)
    elements = model.findings["elements"]
    varying = np.unique(elements.variables[elements.nonlinear]).size
    loose = np.unique(elements.variables[elements.nonlinear & ~elements.covered]).size
    storage = sum(group.entries.size * group.entries.shape[1] for group in elements.groups)
    if 2 * loose > varying and not 0 < storage <= _SLIGHT_FILL * elements.variables.size:
        return None
    return Partitioned(elements, model.n, memory)
