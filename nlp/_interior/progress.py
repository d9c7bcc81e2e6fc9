"""An interior solve as the log and the user's callback see it."""

from __future__ import annotations

import numpy as np

from linalg._types import Vector
from nlp._interior.report import Report
from nlp._interior.state import State
from nlp._model import Figures, Point


class InteriorProgress(Figures):
    """The `Progress` after one iteration. `kind` is the class of the iterate at which the step began."""

    def __init__(self, state: State, kind: str, report: Report) -> None:
        self._state, self.kind = state, kind + report.letters
        self.alg_mod, self.iter_count = 1 if state.restoring else 0, state.iter_count
        self.obj_value, self.mu = state.merit.current.objective, state.merit.tau
        self.inf_pr, self.inf_du = state.inf_pr, state.inf_du
        self.d_norm, self.regularization_size, self.radius = report.step_size, report.shift, report.radius
        self.alpha_pr, self.alpha_du, self.ls_trials = report.alpha, report.dual_alpha, report.trials

    def point(self) -> Point:
        return self._state.form.user_point(self._state.merit.current)

    def lagrangian_gradient(self) -> Vector:
        merit, form, n = self._state.merit, self._state.form, self._state.model.n
        return (merit.stationarity[:n] + (1 - merit.f_weight) * form.gradient[:n]) / form.obj_scale

    def scaling(self) -> tuple[float, Vector, Vector]:
        form = self._state.form
        return form.obj_scale, np.sqrt(form.blocks.weights[: form.blocks.n]), form.row_scale.copy()
