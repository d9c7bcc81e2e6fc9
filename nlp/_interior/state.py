"""What the parts of one interior solve share."""

from __future__ import annotations

import numpy as np

from linalg._augmented import AugmentedPencil, Factorizations
from linalg._types import Checkpoint, Vector
from nlp._interior.curvature import Curvature
from nlp._interior.form import StandardForm
from nlp._interior.merit import Merit
from nlp._model import Model, Point
from nlp._options import Options
from nlp._options.values import OptionError
from trsub._engine import Engine, Settings
from trsub._registry import create, preload

# So that a first solve does not wait for the engines that it is most likely to use.
preload("auto", "more-sorensen", "sigltr")


class State:
    """The problem, the point, the pencil and the engine. It is also the `Progress` that a monitor sees."""

    def __init__(
        self,
        model: Model,
        options: Options,
        curvature: Curvature,
        factorizations: Factorizations,
        checkpoint: Checkpoint | None,
    ) -> None:
        self.model, self.options, self.curvature = model, options, curvature
        self.alg_mod = self.iter_count = self.ls_trials = 0
        self.obj_value = self.inf_pr = self.inf_du = self.mu = self.d_norm = 0.0
        self.regularization_size = self.alpha_du = self.alpha_pr = self.radius = 0.0
        self.kind = ""
        #: The scaled optimality error. Large multipliers excuse a proportionate dual error, by the second
        #: of these (Waechter and Biegler 2006, (5)).
        self.error, self.dual_scale = 0.0, 1.0
        #: The error's part from complementarity.
        self.scaled_gap = 0.0
        #: What counts as a unit gradient of the scaled objective: the user's 1, or less if it is flat.
        self.unit = 1.0
        #: Whether H at the current point is in the pencil.
        self.loaded = False
        self.form = StandardForm(model, curvature.rows, curvature.cols)
        self.merit = Merit(self.form)
        settings = Settings(tolerance=1e-10, boundary_tolerance=0.2, checkpoint=checkpoint)
        engine, preconditioner = options.engine, options.preconditioner
        if engine == "auto" and preconditioner != "auto":
            engine = "lopcgtr"
        self.engine = create(engine, settings)
        if preconditioner == "auto":
            preconditioner = self.engine.preconditioner
        self.pencil = AugmentedPencil(
            self.form.blocks, options.trust_norm, preconditioner, factorizations, checkpoint
        )
        curvature.attach(self.merit, self.pencil)
        if not self.pencil.can_factor and engine in ("more-sorensen", "sigltr"):
            raise OptionError(
                f"engine={engine} factors the Hessian, which is given only by products; "
                "give it as a matrix, or use engine=auto, gltr or lopcgtr"
            )
        self.uses_factors = self.pencil.can_factor and self.engine.uses_factors

    def measure(self) -> None:
        merit = self.merit
        merit.measure()
        self.inf_pr, self.inf_du = merit.primal_error, merit.dual_error
        self.dual_scale = max(1.0, merit.dual_size / 100)
        self.scaled_gap = merit.gap_error / max(1.0, merit.bound_dual_size / 100)
        self.error = max(self.inf_pr, self.inf_du / self.dual_scale, self.scaled_gap)
        self.obj_value, self.mu = merit.current.objective, merit.tau

    def linearize(self) -> None:
        """Bring the pencil up to date with the point and the parameters."""
        self.load_hessian()
        self.merit.linearize()
        self.pencil.refresh()

    def fit_row_multipliers(self) -> float:
        """Take least-squares multipliers, keeping the factor that gave them. Returns the largest."""
        self.pencil.refresh()
        largest = self.merit.fit_row_multipliers(self.pencil.metric_factor())
        self.loaded = False
        return largest

    def load_hessian(self) -> None:
        if not self.loaded:
            self.curvature.load()
            self.loaded = True

    def saddle_engine(self) -> Engine:
        """An engine that sees negative curvature where the gradient vanishes."""
        return self.engine if self.engine.finds_hard_case else create("gltr", self.engine.settings)

    def point(self) -> Point:
        return self.form.user_point(self.merit.current)

    def lagrangian_gradient(self) -> Vector:
        merit, n = self.merit, self.model.n
        return (merit.stationarity[:n] + (1 - merit.f_weight) * self.form.gradient[:n]) / self.form.obj_scale

    def scaling(self) -> tuple[float, Vector, Vector]:
        return (
            self.form.obj_scale,
            np.sqrt(self.form.blocks.weights[: self.model.n]),
            self.form.row_scale.copy(),
        )
