"""Quasi-Newton models of the Hessian of the Lagrangian."""

from __future__ import annotations

import numpy as np

from linalg._augmented import AugmentedPencil
from nlp._interior.curvature import Curvature
from nlp._interior.merit import Merit
from nlp._model import Model
from nlp._options import Options


class DenseBfgs(Curvature):
    exact = False

    def __init__(self, model: Model) -> None:
        self.rows, self.cols = np.tril_indices(model.n)

    def attach(self, merit: Merit, pencil: AugmentedPencil) -> None:
        super().attach(merit, pencil)
        self.restart()

    def restart(self) -> None:
        self._matrix = np.eye(self.pencil.blocks.n)

    def differentiate(self) -> bool:
        merit, n = self.merit, self.pencil.blocks.n
        merit.measure()
        before = merit.stationarity[:n].copy()
        if not super().differentiate():
            return False
        merit.measure()
        s, y = merit.current.p[:n] - merit.trial.p[:n], merit.stationarity[:n] - before
        Bs = self._matrix @ s
        sBs, sy = s @ Bs, s @ y
        if sBs > 0:
            if sy < 0.2 * sBs:
                y += (0.2 * sBs - sy) / (sBs - sy) * (Bs - y)
            self._matrix += np.outer(y, y / (s @ y)) - np.outer(Bs, Bs / sBs)
        return True

    def load(self) -> None:
        self.pencil.blocks.h_values[:] = self._matrix[self.rows, self.cols]


def quasi_newton_model(model: Model, options: Options) -> Curvature:
    return DenseBfgs(model)
