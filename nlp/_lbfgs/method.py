"""The outer loop: Burdakov et al. (2017), and under linear equalities Brust et al. (2019, 2022)."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from linalg import _projections
from linalg._compact import CompactMatrix
from linalg._types import Checkpoint, Vector
from nlp._lbfgs.curvature import SaddleCheck
from nlp._lbfgs.evaluator import Evaluator
from nlp._lbfgs.large_variables import lower_point
from nlp._lbfgs.progress import LbfgsProgress, user_point
from nlp._lbfgs.search import Search
from nlp._lbfgs.space import Equalities, Iterate, Space, constraint_matrix
from nlp._lbfgs.termination import Termination
from nlp._model import Model, Monitor, Outcome, Start
from nlp._options import Options
from nlp._status import Status, Stop
from trsub._compact import NEED_DEFINITE

_SOLVED = (Status.OPTIMAL, Status.ACCEPTABLE)
#: The most rescalings of the variables. An infimum at infinity, as of 1/x, would repeat them without end.
_RESCALINGS = 3


class LbfgsMethod:
    """For a model with no finite bounds on x, whose constraints, if any, are linear equalities.

    `matrix` is their Jacobian as an array or a sparse matrix, and is neither copied nor changed. Without
    it the Jacobian is evaluated once in each solve.
    """

    def __init__(self, model: Model, matrix: Any = None) -> None:
        self.model, self.matrix = model, matrix
        self._projection: _projections.Projection | None = None
        self._projection_kind = ""

    def solve(
        self, start: Start, options: Options, monitor: Monitor | None, checkpoint: Checkpoint | None
    ) -> Outcome:
        x_scale = self.model.x_scaling if options.nlp_scaling_method == "user-scaling" else None
        evaluator = Evaluator(self.model, x_scale, self.matrix is not None)
        run = _Run(evaluator, start.x if x_scale is None else start.x * x_scale, options, monitor, checkpoint)
        error: BaseException | None = None
        try:
            with np.errstate(all="ignore"):
                stop = None
                while stop is None:
                    stop = run.minimise(self._space(evaluator, run.here.x, options, checkpoint))
        except Stop as raised:
            stop = raised
        except MemoryError:
            stop = Stop(Status.OUT_OF_MEMORY, "a smaller limited_memory_max_history needs less")
        except KeyboardInterrupt as raised:
            stop, error = Stop(Status.STOPPED_BY_USER, "interrupted"), raised
        except Exception as raised:
            stop, error = Stop(Status.EXCEPTION, repr(raised)), raised
        counts, status, detail = run.counts(), stop.status, stop.detail
        here, iterations, space = run.here, run.iterations, run.space
        del run, stop  # Free the pairs before the answer is copied.
        outcome = Outcome(status, detail, user_point(evaluator, here), iterations, "lbfgs", counts, error)
        if not math.isnan(here.error):
            gradient = evaluator.unscaled_gradient(space.unprojected(here))
            outcome.gradients = gradient, evaluator.unscaled_gradient(here.g)
        return outcome

    def _space(
        self, evaluator: Evaluator, x: Vector, options: Options, checkpoint: Checkpoint | None
    ) -> Space:
        if options.limited_memory_update_type == "sr1" and options.lbfgs_step in NEED_DEFINITE:
            detail = f"lbfgs_step={options.lbfgs_step} needs limited_memory_update_type=bfgs"
            raise Stop(Status.INVALID_OPTION, detail)
        if not self.model.m:
            return Space(evaluator)
        A, kind = constraint_matrix(evaluator, self.matrix, x), options.lbfgs_projection
        if not (self._projection and self._projection_kind == kind and self._projection.holds(A)):
            try:
                self._projection, self._projection_kind = _projections.build(A, kind, checkpoint), kind
            except ImportError as error:
                raise Stop(Status.INVALID_OPTION, str(error)) from error
        self._projection.checkpoint = checkpoint
        return Equalities(evaluator, self._projection, options.constr_viol_tol)


def _memory(options: Options, n: int) -> int:
    """The pairs to keep. Small problems can afford many, and the ill-conditioned ones need them."""
    if options.given("limited_memory_max_history") or options.limited_memory_update_type == "sr1":
        return options.limited_memory_max_history
    return max(options.limited_memory_max_history, min(50, 10 * n, 50_000 // max(n, 1)))


class _Run:
    """One solve. `here` is always the point to return, however the solve ends."""

    def __init__(
        self,
        evaluator: Evaluator,
        x: Vector,
        options: Options,
        monitor: Monitor | None,
        checkpoint: Checkpoint | None,
    ) -> None:
        self.evaluator, self.options, self.monitor = evaluator, options, monitor
        self.checkpoint = checkpoint or (lambda: None)
        m = evaluator.model.m
        self.here = Iterate(x, math.nan, np.full(m, math.nan), x, math.nan, np.zeros(m), math.nan)
        self.iterations = self.escapes = self.rescalings = 0
        self.space = Space(evaluator)
        self.search: Search | None = None

    def minimise(self, space: Space) -> Stop | None:
        """None if the variables have been rescaled, and the solve is to go on in a new space."""
        options, n = self.options, self.here.x.size
        self._enter(space)
        termination = Termination(space, options, self.here)
        saddles = SaddleCheck(space, n, options.curvature_probes, self.checkpoint)
        matrix = CompactMatrix(n, _memory(options, n), options.limited_memory_update_type)
        self.search = search = Search(space, matrix, options.lbfgs_step, self.here, self.checkpoint)
        while True:
            if self.monitor:
                progress = LbfgsProgress(self.evaluator, self.here, search, self.iterations)
                self.evaluator.as_user(self.monitor, progress)
            outcome = self._advance(search, termination)
            if isinstance(outcome, Stop) and self._rescaled(outcome, search, termination):
                return None
            if isinstance(outcome, Stop) and outcome.status in _SOLVED:
                outcome = self._leave_saddle(search, saddles) or outcome
            if isinstance(outcome, Stop):
                if outcome.status in _SOLVED:
                    space.confirm(self.here)
                return outcome
            saddles.record(self.here, outcome)
            self.here = outcome
            self.iterations += 1

    def _advance(self, search: Search, termination: Termination) -> Iterate | Stop:
        if not search.fresh:
            termination.note_curvature(search.model.matrix.delta, self.here)
        stuck = termination.is_stuck(self.here, self.iterations, search.noise(self.here))
        if stop := termination.verdict(self.here, self.iterations):
            return stop
        if self.iterations >= self.options.max_iter:
            return Stop(Status.ITERATION_LIMIT)
        if not stuck and (there := search.advance(self.here)):
            return there
        self.here = termination.best
        return termination.when_stuck(self.here)

    def _rescaled(self, stop: Stop, search: Search, termination: Termination) -> bool:
        """If f is still falling along large variables, take a step and divide each by its size."""
        here, evaluator = self.here, self.evaluator
        # A model with `first_bends` is in estimated units already, and its caller judges the result.
        ours_to_scale = termination.automatic and evaluator.model.first_bends is None
        ended = stop.status in (*_SOLVED, Status.STEP_TOO_SMALL)
        if not (ours_to_scale and ended) or self.rescalings >= _RESCALINGS:
            return False
        x = lower_point(self.space, here, self.options.tol, termination.unit, search.noise(here))
        if x is None:
            return False
        if self.iterations >= self.options.max_iter:
            raise Stop(Status.ITERATION_LIMIT, "the objective is still falling along a large variable")
        factors = 1 / np.maximum(1.0, abs(x))
        evaluator.x_scale = factors if evaluator.x_scale is None else factors * evaluator.x_scale
        self.here = replace(here, x=factors * x, error=math.nan)
        self.iterations += 1
        self.rescalings += 1
        return True

    def _leave_saddle(self, search: Search, saddles: SaddleCheck) -> Iterate | Stop | None:
        there = saddles.escape(self.here, search.noise(self.here))
        if there is None:
            return None
        if self.iterations >= self.options.max_iter:
            return Stop(Status.ITERATION_LIMIT, "the last iterate is a saddle point")
        self.escapes += 1
        search.restart(there, float(np.linalg.norm(there.x - self.here.x)))
        search.length, search.stretch, search.kind = search.radius, 1.0, "c"
        return there

    def _enter(self, space: Space) -> None:
        self.space = space
        first = space.enter(self.here.x)
        self.here.x, self.here.f, self.here.residual = first.x, first.f, first.residual
        space.check_feasible(first)
        iterate = None if math.isnan(first.f) else space.iterate(first)
        if iterate is None:
            where = "the start, once projected onto the equalities" if first.residual.size else "the start"
            raise Stop(Status.INVALID_NUMBER, f"{self.evaluator.complaint} at {where}")
        self.here = iterate

    def counts(self) -> dict[str, int]:
        counts = self.evaluator.counts | self.space.counts() | {"saddles_left": self.escapes}
        if search := self.search:
            counts |= {
                "skipped_updates": search.skipped,
                "restarts": search.restarts,
                "gram_refreshes": search.model.gram_refreshes,
            }
        return counts
