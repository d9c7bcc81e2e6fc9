"""Where the Hessian of the Lagrangian comes from."""

from __future__ import annotations

import numpy as np

from linalg._augmented import AugmentedPencil
from linalg._types import Indices, Vector
from nlp._interior.merit import Merit
from nlp._model import NO_INDICES, CyIpoptEvaluationError, Model, checked_values
from nlp._status import Status, Stop


class Curvature:
    """The user's Hessian matrix. Subclasses give products or a quasi-Newton model in its place."""

    #: Whether the model is the true Hessian, so that its negative curvature marks a saddle point.
    exact = True
    #: Calls of `hessian_vector`.
    products = 0

    def __init__(self, model: Model) -> None:
        #: The pattern of the sparse part, which must be the same for every solve of one model.
        self.rows: Indices = model.hessian_rows
        self.cols: Indices = model.hessian_cols

    def attach(self, merit: Merit, pencil: AugmentedPencil) -> None:
        self.merit, self.pencil = merit, pencil
        #: Whether the model has changed since it was loaded, though the point may not have.
        self._changed = True
        merit.form.set_h_diagonal(0.0)

    def differentiate(self) -> bool:
        """Evaluate the first derivatives after a step. `merit.trial` is the point left behind."""
        return self.merit.form.differentiate(self.merit.current)

    def update(self) -> None:
        """Have H for the current point and multipliers in the pencil, loading it only if it is not."""
        if self.merit.form.hessian_is_stale(self.merit.current, self.merit.f_weight) or self._changed:
            self.load()
            self._changed = False

    def load(self) -> None:
        self.merit.form.load_hessian(self.merit.current, self.merit.f_weight)

    def restart(self) -> None:
        """The Lagrangian has become another function: it was rescaled, or gained or lost the objective."""
        self._changed = True

    def size(self) -> float:
        """The scale of the H that was loaded."""
        return self.pencil.blocks.largest_h()


class HessianProducts(Curvature):
    def __init__(self, model: Model) -> None:
        self.rows = self.cols = NO_INDICES

    def attach(self, merit: Merit, pencil: AugmentedPencil) -> None:
        super().attach(merit, pencil)
        pencil.can_factor = False
        pencil.h_operator = self._times

    def load(self) -> None:
        self._at = self.merit.form.hessian_arguments(self.merit.current, self.merit.f_weight)

    def size(self) -> float:
        # Any fixed vector without structure shows the scale.
        return float(abs(self._times(np.cos(np.arange(self.pencil.blocks.n)))).max())

    def _times(self, v: Vector) -> Vector:
        form, (x, lagrange, obj_factor) = self.merit.form, self._at
        assert form.model.hessian_vector is not None
        self.products += 1
        v = v.copy()
        v[form.fixed] = 0
        try:
            form.visit(x, True)
            values = form.model.hessian_vector(x.copy(), lagrange.copy(), obj_factor, v)
        except CyIpoptEvaluationError:
            raise Stop(Status.INVALID_NUMBER, "hessian_vector raised CyIpoptEvaluationError") from None
        product = checked_values("hessian_vector", values, x.size).copy()
        product[form.fixed] = 0
        if not np.isfinite(product).all():
            i = np.flatnonzero(~np.isfinite(product))[0]
            raise Stop(Status.INVALID_NUMBER, f"hessian_vector returned {product[i]} in entry {i}")
        return product
