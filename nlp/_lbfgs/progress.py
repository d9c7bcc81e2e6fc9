"""The state of a solve in the user's terms."""

from __future__ import annotations

import numpy as np

from linalg._types import Vector
from nlp._lbfgs.evaluator import Evaluator, largest
from nlp._lbfgs.search import Search
from nlp._lbfgs.space import Iterate
from nlp._model import Figures, Point


def user_point(evaluator: Evaluator, here: Iterate) -> Point:
    n, scale = here.x.size, evaluator.f_scale
    rows = evaluator.model.cl + here.residual
    return Point(
        evaluator.unscaled(here.x), here.f / scale, rows, here.multipliers / scale, *np.zeros((2, n))
    )


class LbfgsProgress(Figures):
    """A `Progress`. There is no barrier, and alpha_pr is the factor by which a step was extended."""

    alg_mod = 0
    mu = regularization_size = 0.0

    def __init__(self, evaluator: Evaluator, here: Iterate, search: Search, iteration: int) -> None:
        self._evaluator, self._here = evaluator, here
        self.iter_count = iteration
        self.obj_value = here.f / evaluator.f_scale
        self.inf_pr = largest(here.residual) if here.residual.size else 0.0
        self.inf_du = here.error
        self.d_norm, self.radius = search.length, search.radius
        self.alpha_pr = self.alpha_du = search.stretch if iteration else 0.0
        self.ls_trials, self.kind = search.trials, search.kind

    def point(self) -> Point:
        return user_point(self._evaluator, self._here)

    def lagrangian_gradient(self) -> Vector:
        return self._evaluator.unscaled_gradient(self._here.g)

    def scaling(self) -> tuple[float, Vector, Vector]:
        model, x_scale = self._evaluator.model, self._evaluator.x_scale
        return model.obj_scaling, np.ones(model.n) if x_scale is None else x_scale.copy(), np.ones(model.m)
