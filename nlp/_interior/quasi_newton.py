"""Quasi-Newton models of the Hessian of the Lagrangian: limited memory, dense, and the choice among all."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod

import numpy as np

from linalg._augmented import AugmentedPencil
from linalg._augmented.low_rank import LowRank
from linalg._compact import CompactMatrix
from linalg._dense_updates import SeparateSr1, damped, self_scaled_bfgs
from linalg._types import Matrix, Vector
from nlp._interior.curvature import Curvature
from nlp._interior.logarithms import Logarithms
from nlp._interior.merit import Merit
from nlp._model import NO_INDICES, Model
from nlp._options import Options

#: The dense model serves up to this many variables, and this many numbers in its m + 1 matrices.
_DENSE_VARIABLES, _DENSE_STORAGE = 150, 500_000
#: Limits on the multiple of the identity that a model starts from, for the scaled problem.
_LEAST_DELTA, _MOST_DELTA = 1e-8, 1e8


class QuasiNewton(Curvature, ABC):
    """Learns from each step s and the change y of the Lagrangian's gradient, at the new multipliers."""

    exact = False

    def attach(self, merit: Merit, pencil: AugmentedPencil) -> None:
        super().attach(merit, pencil)
        self.n: int = pencil.blocks.n
        self._gradient_error = max(merit.form.model.derivative_error, 1e-15)
        self._logarithms = Logarithms(merit.form.model.lb, merit.form.model.ub)
        #: The logarithms' part in the last change of the objective's unscaled gradient.
        self._explained = np.zeros(self.n)
        # The search for elements comes before any form that could count its calls.
        if elements := merit.form.model.findings.get("elements"):
            merit.form.objectives += elements.calls
            merit.form.gradients += elements.calls
            elements.calls = 0
        self.restart()

    def differentiate(self) -> bool:
        merit, n = self.merit, self.n
        merit.measure()
        before, self._changed = merit.stationarity[:n].copy(), True
        gradient = merit.form.gradient[:n].copy()
        if not super().differentiate():
            return False
        merit.measure()
        s, y = merit.current.p[:n] - merit.trial.p[:n], merit.stationarity[:n] - before
        with np.errstate(all="ignore"):
            if merit.form.x_bounds:
                scale = abs(merit.form.obj_scale)
                change = (merit.form.gradient[:n] - gradient) / scale
                explained = scale * self._logarithms.learn(merit.trial.p[:n], self._x(), change)
                y -= merit.f_weight * explained
                self._explained = explained / merit.form.obj_scale
            # Over a shorter step, y is mostly the error of the gradients.
            shortest = 10 * self._gradient_error
            if (np.abs(s) > shortest * np.abs(merit.current.p[:n])).any():
                if 0 < s @ s + y @ y < math.inf:
                    self._update(s, y)
            elif s.any() and y @ y < 0.01 * (before @ before):
                self._soften()
        return True

    def _x(self) -> Vector:
        return self.merit.current.p[: self.n]

    def _weights(self) -> Vector:
        """What multiplies each constraint, and then the objective, in the scaled Lagrangian."""
        merit, form = self.merit, self.merit.form
        return np.append(-merit.current.y * form.row_scale, merit.f_weight * form.obj_scale)

    def _load_diagonal(self, delta: float) -> None:
        """delta I, and the curvature of the objective's logarithms."""
        merit = self.merit
        merit.form.set_h_diagonal(delta)
        if self._logarithms.any:
            weight = merit.f_weight * abs(merit.form.obj_scale)
            self.pencil.blocks.h_diagonal[:] += weight * self._logarithms.curvatures(self._x())

    def _is_convex(self) -> bool:
        self.merit.linearize()
        self.pencil.refresh()
        return self.pencil.factor(0.0) is not None

    @abstractmethod
    def _update(self, s: Vector, y: Vector) -> None: ...

    @abstractmethod
    def _soften(self) -> None:
        """Lower the curvature, which made a step too short to learn from and left the gradient as it was."""


class Pairs:
    """Damped L-BFGS or L-SR1, as `delta` I + `term`."""

    def __init__(self, n: int, memory: int, update: str) -> None:
        self._matrix = CompactMatrix(n, memory, update)
        self.term: LowRank | None = None

    @property
    def delta(self) -> float:
        return self._matrix.delta

    def times(self, v: Vector) -> Vector:
        return self.delta * v + (self.term.times(v) if self.term else 0.0)

    def update(self, s: Vector, y: Vector, x: Vector) -> None:
        matrix, delta = self._matrix, self.delta
        # Damping a pair that is plainly convex would only slow the fall of delta to the problem's scale.
        if matrix.update == "bfgs" and not s @ y > 0.01 * math.sqrt(s @ s) * math.sqrt(y @ y):
            y = damped(s, y, self.times(s))
        matrix.append(s, y)
        if (curvature := float(s @ y / (s @ s))) > 0:
            # The curvature along s itself would make SR1's first denominator zero.
            delta = curvature if matrix.update == "bfgs" else curvature / 2
        else:
            delta = min(delta, max(math.sqrt(y @ y / (s @ s)), delta / 10))
        self._set_delta(delta, x)
        columns, weights = matrix.low_rank()
        self.term = LowRank(matrix.combine(columns), weights) if weights.size else None

    def soften(self, x: Vector) -> None:
        self._matrix.clear()
        self.term = None
        self._set_delta(self.delta / 10, x)

    def _set_delta(self, delta: float, x: Vector) -> None:
        """The floor falls as 1 / |x|, so that steps can grow with x and unboundedness is detected."""
        self._matrix.delta = min(max(delta, _LEAST_DELTA / float(np.abs(x).max(initial=1.0))), _MOST_DELTA)


class LimitedMemory(QuasiNewton):
    """`Pairs` for the Lagrangian, which the pencil applies as a low-rank update of its sparse factor."""

    def __init__(self, memory: int, update: str) -> None:
        self.rows = self.cols = NO_INDICES
        self._memory, self._kind = memory, update

    def restart(self) -> None:
        super().restart()
        self._pairs = Pairs(self.n, self._memory, self._kind)

    def _update(self, s: Vector, y: Vector) -> None:
        self._pairs.update(s, y, self._x())

    def _soften(self) -> None:
        self._pairs.soften(self._x())

    def load(self) -> None:
        self._load_diagonal(self._pairs.delta)
        self.pencil.low_rank = self._pairs.term

    def size(self) -> float:
        return self._pairs.delta


class Dense(QuasiNewton):
    """An SR1 matrix for the objective and for each constraint, summed with the current multipliers.

    That sum follows the multipliers at once and is exact for quadratics, as one matrix for the Lagrangian
    cannot be. Where it has the wrong inertia, a BFGS matrix for the Lagrangian takes its place.
    """

    def __init__(self, model: Model) -> None:
        self.rows, self.cols = np.tril_indices(model.n)
        # These are of the user's functions, so they outlive a restart.
        self._separate = SeparateSr1(model.m + 1, model.n)
        if model.first_bends is not None:
            diagonals = np.zeros((model.m + 1, model.n))
            diagonals[-1] = model.first_bends[0]
            np.add.at(diagonals, (model.jacobian_rows, model.jacobian_cols), model.first_bends[1])
            self._separate.assign(diagonals[:, :, None] * np.diag(model.lb < model.ub))

    def restart(self) -> None:
        super().restart()
        self._bfgs: Matrix | None = None

    def _derivatives(self) -> Matrix:
        """The unscaled gradients of the constraints and then the objective."""
        blocks, form = self.pencil.blocks, self.merit.form
        rows = np.zeros((blocks.m + 1, self.n))
        np.add.at(rows, (blocks.j_rows, blocks.j_cols), blocks.j_values / form.row_scale[blocks.j_rows])
        rows[-1] = form.gradient[: self.n] / form.obj_scale
        return rows

    def differentiate(self) -> bool:
        self._before = self._derivatives()
        return super().differentiate()

    def _update(self, s: Vector, y: Vector) -> None:
        now = self._derivatives()
        self._before[-1] += self._explained
        self._separate.update(s, now - self._before, self._gradient_error * np.abs(now))
        if self._bfgs is None:
            self._bfgs = np.eye(self.n) * min(max(abs(float(s @ y / (s @ s))), 1e-3), _MOST_DELTA)
        self_scaled_bfgs(self._bfgs, s, y)

    def _soften(self) -> None:
        self._bfgs = (np.eye(self.n) if self._bfgs is None else self._bfgs) / 10

    def load(self) -> None:
        values = self.pencil.blocks.h_values
        self._load_diagonal(0.0)
        if self._separate.updates and self.pencil.can_factor:
            values[:] = self._separate.combined(self._weights())[self.rows, self.cols]
            if self._is_convex():
                return
            if self._bfgs is None and values.any():  # After a restart.
                self._bfgs = np.eye(self.n) * np.abs(values).max()
        values[:] = self.rows == self.cols if self._bfgs is None else self._bfgs[self.rows, self.cols]


def quasi_newton_model(model: Model, options: Options, x: Vector | None = None) -> Curvature:
    """The strongest model that suits, unless the user has described a limited-memory one.

    The elements of a partitioned model are looked for around x, if that is given.
    """
    memory = options.limited_memory_max_history
    if not (options.given("limited_memory_max_history") or options.given("limited_memory_update_type")):
        if model.n <= _DENSE_VARIABLES and (model.m + 1) * model.n**2 <= _DENSE_STORAGE:
            return Dense(model)
        # Differences of differences would be dear, and mostly noise.
        if x is not None and not model.derivative_error:
            from nlp._interior.partitioned import partitioned_model

            if partitioned := partitioned_model(model, x, memory):
                return partitioned
    return LimitedMemory(memory, options.limited_memory_update_type)
