"""The verdict that a problem is unbounded."""

from __future__ import annotations

import math

import numpy as np

from linalg._types import Vector
from nlp._interior.form import Iterate
from nlp._interior.state import State

#: An objective below this times max(1, |f|, |g|_inf) at the start is unbounded, if the rows hold.
HOPELESS = -1e20
#: Below this multiple, and again after each further tenfold fall, x is tested for lying on a ray.
SUSPICIOUS = -1e8
#: The rows hold if they are within this share of their terms: at the iterate, and far along a ray.
NEARLY_HOLDS, HOLDS_ON_RAY = 1e-2, 1e-5


class Divergence:
    """Watches x and the objective. It may evaluate the functions, and moves nothing."""

    def __init__(self, state: State) -> None:
        self.state, self._sense = state, 1.0 if state.model.obj_scaling > 0 else -1.0
        self._farthest = state.options.diverging_iterates_tol
        self._size = self._first_x = self._next_try = 0.0
        #: Whether the last verdict saw the objective diverge with the rows holding. If not, x only strayed.
        self.certain = False

    def unbounded(self) -> bool:
        form, point = self.state.form, self.state.merit.current
        objective, largest = self._sense * point.objective, form.largest_x(point)
        if not self._size:
            self._size = max(1.0, abs(objective), form.largest_gradient / abs(form.obj_scale))
            self._first_x, self._next_try = max(1.0, largest), SUSPICIOUS * self._size
        if largest > self._farthest:
            self.certain = objective < SUSPICIOUS * self._size and self._rows_hold(NEARLY_HOLDS)
            return True
        if objective >= self._next_try:
            return False
        # Rounding can halt x short of its limit.
        if objective < HOPELESS * self._size and self._way_is_open() and self._rows_hold(1e-6):
            self.certain = True
        elif self._rows_hold(NEARLY_HOLDS):
            self._next_try, self.certain = max(10 * objective, HOPELESS * self._size), self._is_ray(largest)
        return self.certain

    def _way_is_open(self) -> bool:
        """No bound is ahead of the largest entry of x."""
        model, x = self.state.model, self.state.merit.current.p[: self.state.form.n]
        j = abs(x).argmax()
        return not math.isfinite(model.ub[j] if x[j] > 0 else model.lb[j])

    def _terms(self, point: Iterate) -> Vector:
        """For each scaled row, the sum of its terms' magnitudes, as far as the Jacobian shows them."""
        blocks = self.state.form.blocks
        terms = abs(blocks.j_values * point.p[blocks.j_cols])
        return np.bincount(blocks.j_rows, terms, blocks.m).astype(float)

    def _rows_hold(self, tolerance: float) -> bool:
        point = self.state.merit.current
        return bool((abs(point.residual) <= tolerance * (1 + self._terms(point))).all())

    def _is_ray(self, largest: float) -> bool:
        """Stretch the entries of x that have grown until they pass diverging_iterates_tol.

        On a ray, the objective falls in proportion and the rows still hold for their size.
        """
        state, model, point = self.state, self.state.model, self.state.merit.current
        far = Iterate(state.form.blocks)
        far.assign(point)
        x, stretch = (
            far.p[: model.n],
            min(2 * self._farthest, 1e100) / max(largest, 1.0),
        )
        grown = abs(x) > math.sqrt(largest * self._first_x)
        x[grown] *= stretch
        if largest < 1e4 * self._first_x or (x < model.lb).any() or (x > model.ub).any():
            return False
        with np.errstate(all="ignore"):
            if not state.form.evaluate(far):
                return False
            excess = state.form.row_scale * abs(far.rows - np.clip(far.rows, model.cl, model.cu))
            allowed = abs(point.residual) + HOLDS_ON_RAY * (1 + self._terms(far))
        return bool(self._sense * far.objective < 0.5 * stretch * self._sense * point.objective) and bool(
            (excess <= allowed).all()
        )
