"""What the parts of one interior solve share."""

from __future__ import annotations

from linalg._augmented import AugmentedPencil
from linalg._augmented.saddle import Factorizations
from linalg._types import Checkpoint
from nlp._interior.counted import CountedEngine
from nlp._interior.curvature import Curvature
from nlp._interior.form import StandardForm
from nlp._interior.merit import Merit
from nlp._model import Model
from nlp._options import Options
from nlp._options.values import OptionError
from trsub._engine import Engine, Settings
from trsub._registry import create, preload

# So that a first solve does not wait for the engines that it is most likely to use.
preload("auto", "more-sorensen", "sigltr")

#: An objective whose derivatives are below this is taken to be in small units.
FLAT_OBJECTIVE = 1e-2
#: As in an inexact Newton method, a solve may have a backward error of this share of the optimality error,
#: between these limits, before its factor is repeated with pivoting.
FORCING, LEAST_SOLVE_ERROR, MOST_SOLVE_ERROR = 1e-5, 1e-7, 1e-5


class State:
    """The problem, the point, the pencil and the engine. The errors are as of the last `measure`."""

    def __init__(
        self,
        model: Model,
        options: Options,
        curvature: Curvature,
        factorizations: Factorizations,
        checkpoint: Checkpoint | None,
    ) -> None:
        self.model, self.options, self.curvature = model, options, curvature
        #: The options that each iteration reads.
        self.tol, self.constr_viol_tol = options.tol, options.constr_viol_tol
        self.max_gradient = options.nlp_scaling_max_gradient
        self.iter_count = 0
        #: The phase: False while optimality is sought, True in restoration. `Restoration` sets it.
        self.restoring = False
        #: The largest scaled primal and dual infeasibilities.
        self.inf_pr = self.inf_du = 0.0
        #: The largest unscaled violation. Unless constr_viol_tol is set, it is relative to bounds beyond 1.
        self.violation, self.is_relative = 0.0, not options.given("constr_viol_tol")
        #: The scaled optimality error, and the divisor s_d = max(1, mean |multiplier| / 100) of its dual
        #: part (Waechter and Biegler 2006, (5)).
        self.error, self.dual_scale = 0.0, 1.0
        #: The error's part from complementarity.
        self.scaled_gap = 0.0
        #: What counts as a unit gradient of the scaled objective: the user's 1, or less if it is flat.
        self.unit = 1.0
        self.form = StandardForm(model, curvature.rows, curvature.cols)
        self.merit = Merit(self.form)
        self.pencil = AugmentedPencil(
            self.form.blocks, options.trust_norm, options.preconditioner, factorizations, checkpoint
        )
        # A step needs few digits, so the extra solve is made only where engines are being compared.
        self.pencil.corrects_solves = options.steps == "engine"
        curvature.attach(self.merit, self.pencil)
        self._checkpoint = checkpoint
        self._engine: Engine | None = None
        if options.engine == "auto" and not self.pencil.has_chosen_preconditioner and self.pencil.can_factor:
            # This engine works from factors whenever there are any, and most solves never call it.
            self.uses_factors = options.steps == "auto"
        else:
            self._adopt(self._new_engine())

    @property
    def engine(self) -> Engine:
        if self._engine is None:
            self._engine = CountedEngine(self._new_engine(), self.pencil.counts)
        return self._engine

    def _new_engine(self) -> Engine:
        settings = Settings(tolerance=1e-10, boundary_tolerance=0.2, checkpoint=self._checkpoint)
        return create(self.options.engine, settings).for_sequence(self.pencil)

    def _adopt(self, engine: Engine) -> None:
        options, pencil = self.options, self.pencil
        if engine.needs_factors and not pencil.can_factor:
            raise OptionError(
                f"engine={options.engine} factors the Hessian, which is given only by products; "
                "give it as a matrix, or use engine=auto, gltr or lopcgtr"
            )
        if not pencil.has_chosen_preconditioner:
            pencil.preconditioner_kind = engine.preconditioner
        # Multigrid is chosen in order to do without factors, so the norm's matrix gets none either.
        pencil.iterates = options.preconditioner == "multigrid" and not engine.uses_factors
        self._engine = CountedEngine(engine, pencil.counts)
        #: Whether the outer method takes steps and tests curvature with factors of its own.
        self.uses_factors = options.steps == "auto" and pencil.can_factor and engine.uses_factors

    def suit_engine_to_memory(self) -> None:
        """If factors would not fit, let an engine that can do so go without. This analyses the pattern."""
        pencil = self.pencil
        if not (pencil.can_factor and (self._engine is None or self._engine.uses_factors)):
            return
        pencil.check_memory()
        if pencil.is_too_large and not (engine := self._new_engine()).uses_factors:
            pencil.can_factor = False
            self._adopt(engine)

    def measure(self) -> None:
        merit = self.merit
        merit.measure()
        self.inf_pr, self.inf_du = merit.primal_error, merit.dual_error
        self.violation = self.form.user_violation(merit.current, self.is_relative)
        self.dual_scale = max(1.0, merit.dual_size / 100)
        self.scaled_gap = merit.gap_error / max(1.0, merit.bound_dual_size / 100)
        self.error = max(self.inf_pr, self.inf_du / self.dual_scale, self.scaled_gap)
        forcing = 0.0 if self.restoring else min(FORCING * self.error, MOST_SOLVE_ERROR)
        self.pencil.newton_error = max(forcing, LEAST_SOLVE_ERROR)

    def linearize(self) -> None:
        """Bring the pencil up to date with the point and the parameters."""
        self.curvature.update()
        self.merit.linearize()
        self.pencil.refresh()

    def fit_row_multipliers(self) -> float:
        """Take least-squares multipliers, keeping the factor that gave them. Returns the largest."""
        self.pencil.refresh()
        return self.merit.fit_row_multipliers(self.pencil.metric_factor())

    def saddle_engine(self) -> Engine:
        """An engine that sees negative curvature where the gradient vanishes."""
        if self.engine.finds_hard_case:
            return self.engine
        return CountedEngine(create("gltr", self.engine.settings), self.pencil.counts)
