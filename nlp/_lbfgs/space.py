"""The set on which the method moves: all of R^n, or the solutions of A x = b."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from linalg._projections import Projection
from linalg._types import Vector
from nlp._lbfgs.evaluator import Evaluator, largest
from nlp._status import Status, Stop

_NOTHING: Vector = np.empty(0)
_EPS = float(np.finfo(float).eps)


@dataclass(slots=True)
class Trial:
    """A point of the space and its objective, which is NaN where undefined."""

    x: Vector
    f: float
    #: A x - b.
    residual: Vector
    #: Whether x had to be moved back onto the equalities.
    corrected: bool = False


@dataclass(slots=True)
class Iterate:
    x: Vector
    f: float
    residual: Vector
    #: The projected gradient, which is grad f + A'multipliers, and its largest entry.
    g: Vector
    error: float
    multipliers: Vector
    #: The largest entry of grad f.
    gradient_size: float

    def decrease_to(self, there: Trial | Iterate) -> float:
        """The decrease of the Lagrangian, which to first order is unaffected by drift from A x = b."""
        drift = float(self.multipliers @ (self.residual - there.residual)) if self.residual.size else 0.0
        return self.f - there.f + drift


class Space:
    """No constraints."""

    def __init__(self, evaluator: Evaluator) -> None:
        self.evaluator = evaluator

    def enter(self, x: Vector) -> Trial:
        """The point of the space nearest to the start."""
        return self.trial(x)

    def trial(self, x: Vector) -> Trial:
        return Trial(x, self.evaluator.objective(x), _NOTHING)

    def project(self, v: Vector, guess: Vector | None = None) -> Vector:
        """Replace v by its projection v + A'w, and return w."""
        return _NOTHING

    def unprojected(self, point: Iterate) -> Vector:
        """grad f."""
        return point.g

    def projected_gradient(self, x: Vector, near: Iterate) -> Vector | None:
        if (g := self.evaluator.gradient(x)) is not None:
            self.project(g, near.multipliers)
        return g

    def iterate(self, trial: Trial, guess: Vector | None = None) -> Iterate | None:
        """The trial with its gradient, or None where that is undefined."""
        g = self.evaluator.gradient(trial.x)
        if g is None:
            return None
        size = largest(g)
        multipliers = self.project(g, guess)
        error = largest(g) if multipliers.size else size
        return Iterate(trial.x, trial.f, trial.residual, g, error, multipliers, size)

    def check_feasible(self, point: Trial | Iterate) -> None:
        """Stop unless a point from `enter` satisfies the constraints."""

    def confirm(self, point: Iterate) -> None:
        """Stop unless the user's own constraints hold at a solution."""

    def counts(self) -> dict[str, int]:
        return {}


class Equalities(Space):
    """A x = b. Steps stay in the null space of A but for rounding, whose drift is projected away."""

    def __init__(self, evaluator: Evaluator, projection: Projection, tolerance: float) -> None:
        super().__init__(evaluator)
        self.projection, self.A, self.tolerance = projection, projection.A, tolerance
        self.b = _NOTHING
        self._corrections = projection.projections = projection.lsqr_iterations = 0
        # Drift is corrected once |A x - b|, or the distance to a row's plane, exceeds 1e-4 of the tolerance.
        self._allowed = 1e-4 * tolerance * np.minimum(projection.row_norms, 1.0)
        #: The residual that the last correction left, in multiples of `_allowed`.
        self._floor = 0.0
        self._anchor_below = 0.0

    def _user_residual(self, x: Vector) -> Vector:
        model = self.evaluator.model
        return self.evaluator.required("constraints", x, model.m) - model.cl

    def enter(self, x: Vector) -> Trial:
        residual = self._anchor(x)
        if self._excess(residual) > 1:
            x = self._correct(x, residual)[0]
        return self.trial(x)

    def _anchor(self, x: Vector) -> Vector:
        """Take b from the user's constraints at x, and return the residual there."""
        residual = self._user_residual(x)
        self.b = self.A @ x - residual
        # b inherits the rounding errors of A x, so after a large x it is recomputed once |x| falls 100-fold.
        size = math.sqrt(x @ x)
        self._anchor_below = 1e-2 * size if self._excess(_EPS * size * self.projection.row_norms) > 1 else 0.0
        return residual

    def trial(self, x: Vector) -> Trial:
        stale = self._anchor_below and math.sqrt(x @ x) < self._anchor_below
        residual = self._anchor(x) if stale else self.A @ x - self.b
        if stale:
            self._floor = 0.0
        self._floor *= 0.9
        if drifted := self._excess(residual) > max(1.0, 4 * self._floor):
            self._corrections += 1
            x, residual = self._correct(x, residual)
        return Trial(x, self.evaluator.objective(x), residual, drifted)

    def _excess(self, residual: Vector) -> float:
        return largest(residual / self._allowed)

    def _correct(self, x: Vector, residual: Vector) -> tuple[Vector, Vector]:
        """Move to the nearest point of the space, refining for as long as that helps."""
        norms = self.projection.row_norms
        distance = float(np.linalg.norm(residual / norms))
        while math.isfinite(distance):
            moved = self.projection.shortest_solution(-residual)
            moved += x
            left = self.A @ moved - self.b
            previous, distance = distance, float(np.linalg.norm(left / norms))
            if distance < previous:
                x, residual = moved, left
            if not distance < 0.1 * previous or self._excess(residual) <= 1:
                break
        self._floor = self._excess(residual)
        return x, residual

    def project(self, v: Vector, guess: Vector | None = None) -> Vector:
        return self.projection.project(v, guess)

    def unprojected(self, point: Iterate) -> Vector:
        return point.g - point.multipliers @ self.A

    def _beyond_rounding(self, residual: Vector, x: Vector) -> bool:
        rounding = 1e3 * _EPS * (np.abs(self.b) + self.projection.row_norms * np.linalg.norm(x))
        return bool((np.abs(residual) > np.maximum(rounding, self.tolerance)).any())

    def check_feasible(self, point: Trial | Iterate) -> None:
        if self._beyond_rounding(point.residual, point.x):
            if largest(self._user_residual(point.x) - point.residual) > 0.1 * largest(point.residual):
                raise _not_linear(point.residual)
            raise Stop(Status.INFEASIBLE, f"the linear equalities conflict: {_worst_rows(point.residual)}")

    def confirm(self, point: Iterate) -> None:
        point.residual = residual = self._user_residual(point.x)
        if self._beyond_rounding(residual - (self.A @ point.x - self.b), point.x):
            raise _not_linear(residual)
        if largest(residual) > self.tolerance:
            detail = f"rounding errors in A x exceed constr_viol_tol: {_worst_rows(residual)}"
            raise Stop(Status.STEP_TOO_SMALL, detail)

    def counts(self) -> dict[str, int]:
        return {
            "projections": self.projection.projections,
            "lsqr_iterations": self.projection.lsqr_iterations,
            "drift_corrections": self._corrections,
        }


def constraint_matrix(evaluator: Evaluator, given: Any, x: Vector) -> Any:
    """A for the scaled variables, from the matrix given or else from one call of the Jacobian."""
    model, A = evaluator.model, given
    if A is None:
        values = evaluator.required("jacobian", x, model.jacobian_rows.size)
        A = sp.csr_array((values, (model.jacobian_rows, model.jacobian_cols)), shape=(model.m, model.n))
    elif not np.isfinite(sums := A @ np.ones(model.n)).all():
        row = int(np.argmin(np.isfinite(sums)))
        raise Stop(Status.INVALID_NUMBER, f"row {row} of the constraint matrix is not finite")
    return A if evaluator.x_scale is None else A @ sp.diags_array(1 / evaluator.x_scale)


def _not_linear(residual: Vector) -> Stop:
    detail = f"the constraints were declared linear but do not follow their Jacobian: {_worst_rows(residual)}"
    return Stop(Status.INVALID_PROBLEM, detail)


def _worst_rows(residual: Vector) -> str:
    size = np.abs(residual)
    rows = np.flatnonzero(size >= 0.01 * size.max())
    named = ", ".join(map(str, np.sort(rows[np.argsort(-size[rows], kind="stable")[:10]])))
    more = f" and {rows.size - 10} more" if rows.size > 10 else ""
    return f"{'constraints' if rows.size > 1 else 'constraint'} {named}{more}, off by up to {size.max():.3g}"
