"""One solve by the interior method: a first attempt, and others if that fails or stalls."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from math import inf as INFINITY
from math import nan as NAN

import numpy as np

from linalg._augmented.saddle import Factorizations
from linalg._types import Checkpoint
from nlp._interior.attempt import Attempt
from nlp._interior.curvature import Curvature, HessianProducts
from nlp._interior.default import DefaultRules
from nlp._interior.infeasibility import Infeasible
from nlp._interior.linearization import Linearization
from nlp._interior.quasi_newton import quasi_newton_model
from nlp._interior.state import State
from nlp._interior.strategy import STRATEGIES, Strategy
from nlp._interior.termination import Termination
from nlp._model import Model, Monitor, Outcome, Point, Start
from nlp._options import Options
from nlp._options.values import OptionError
from nlp._status import Status, Stop

#: An attempt is suspended after this many iterations without progress. Each later turn multiplies it.
PATIENCE, PATIENCE_GROWTH = 100, 10
#: This many attempts that end at the same least violation settle it.
MOST_AGREEING = 4
_SOLVED = (Status.OPTIMAL, Status.ACCEPTABLE)
#: After these another attempt may do better.
_FAILURES = (Status.INFEASIBLE, Status.STEP_TOO_SMALL, Status.STEP_FAILED, Status.UNBOUNDED)
_LIMITS = (Status.ITERATION_LIMIT, Status.CPU_TIME_LIMIT, Status.WALL_TIME_LIMIT)


class InteriorMethod:
    """Solves one model any number of times, with one analysis of its pattern."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self._factorizations: dict[tuple[type, int], Factorizations] = {}
        self._solved: State | None = None

    def _curvature(self, options: Options, start: Start) -> Curvature:
        if options.hessian_approximation == "exact":
            if self.model.hessian is not None:
                return Curvature(self.model)
            if self.model.hessian_vector is not None:
                return HessianProducts(self.model)
        return quasi_newton_model(self.model, options, start.x)

    def attempt(
        self, start: Start, options: Options, strategy: Strategy, checkpoint: Checkpoint | None
    ) -> Attempt:
        curvature = self._curvature(options, start)
        if options.subproblem_file and isinstance(curvature, HessianProducts):
            raise OptionError("subproblem_file needs the Hessian as a matrix, but it is given by products")
        kept = self._factorizations.setdefault((type(curvature), len(curvature.rows)), Factorizations())
        state = State(self.model, options, curvature, kept, checkpoint)
        termination = Termination(state)
        if options.preset == "published":
            from nlp._interior.published import PublishedRules

            return Attempt(state, termination, PublishedRules(state, termination))
        return Attempt(state, termination, DefaultRules(state, termination, strategy))

    def solve(
        self, start: Start, options: Options, monitor: Monitor | None, checkpoint: Checkpoint | None
    ) -> Outcome:
        self._solved = None
        if options.after_rejection != "re-solve" and options.preset != "published":
            raise OptionError(f"after_rejection={options.after_rejection} needs preset=published")
        turns = _Turns(self, start, options, monitor, checkpoint)
        if not options.subproblem_file:
            return self._outcome(turns)
        from nlp._interior.recorded import record, recording

        with recording(options.subproblem_file) as writer:
            turns.on_begun = partial(record, writer=writer)
            return self._outcome(turns)

    def _outcome(self, turns: _Turns) -> Outcome:
        start = turns.start
        try:
            chosen = turns.run()
        except Stop as stop:  # From the trial calls of a partitioned model, before any attempt has begun.
            n, m = self.model.n, self.model.m
            point = Point(start.x.copy(), NAN, np.full(m, NAN), np.zeros(m), *np.zeros((2, n)))
            return Outcome(stop.status, stop.detail, point, 0, "interior", {})
        status = chosen.status
        assert status is not None
        if status in _SOLVED:
            self._solved = chosen.state
        source = turns.best() if status in _LIMITS else chosen
        counts = _counts(turns.attempts)
        return Outcome(
            status, chosen.detail, source.point(), turns.iterations, "interior", counts, turns.error
        )

    def linearization(self) -> Linearization | None:
        """The primal-dual system at the last solution, if its factor is held."""
        state = self._solved
        return None if state is None or state.pencil.held_factor is None else Linearization(state)


class _Turns:
    """The attempts of one solve. They share its limits and its count of iterations."""

    def __init__(
        self,
        method: InteriorMethod,
        start: Start,
        options: Options,
        monitor: Monitor | None,
        checkpoint: Checkpoint | None,
    ) -> None:
        self.method, self.start, self.options = method, start, options
        self.monitor, self.checkpoint = monitor, checkpoint
        self.attempts: list[Attempt] = []
        self.iterations = 0
        self.error: BaseException | None = None
        #: Called with the state of each attempt once it has begun, when its engine is settled.
        self.on_begun: Callable[[State], None] | None = None

    def run(self) -> Attempt:
        """Give each strategy a turn, and then the suspended attempts more. Returns the one that decides."""
        strategies = STRATEGIES[: self.options.max_attempts if self.options.preset == "default" else 1]
        patience = PATIENCE if len(strategies) > 1 else INFINITY
        for strategy in strategies:
            if self.attempts and not self._is_promising(strategy):
                continue
            try:
                attempt = self.method.attempt(self.start, self.options, strategy, self.checkpoint)
            except Stop as stop:  # From the trial calls of a partitioned model.
                if not self.attempts:
                    raise
                best = self.best()
                best.status, best.detail = stop.status, stop.detail
                return best
            self.attempts.append(attempt)
            if self._turn(attempt, patience, True):
                return attempt
        while suspended := self._worth_resuming():
            patience *= PATIENCE_GROWTH
            for attempt in suspended:
                if self._turn(attempt, patience, False):
                    return attempt
        return min((attempt for attempt in self.attempts if attempt.status in _FAILURES), key=Attempt.rank)

    def _is_promising(self, strategy: Strategy) -> bool:
        least = self.best().rank()[0]
        if strategy.scatter and least == 0:
            return False
        if not all(a.status is Status.INFEASIBLE and a.rank()[0] < 1.01 * least for a in self.attempts):
            return True
        # All have ended at one least violation. A verdict should be quick, so few more are worth trying.
        state = self.attempts[0].state
        if state.curvature.exact and state.form.blocks.gershgorin_floor() < 0:
            return True  # The violated rows may be nonconvex, and then such minima abound.
        if strategy.scatter:
            return len(self.attempts) < MOST_AGREEING
        return strategy.undamped and state.form.largest_gradient == 0

    def best(self) -> Attempt:
        if len(self.attempts) == 1:
            return self.attempts[0]
        return min(
            (attempt for attempt in self.attempts if attempt.termination.has_point()), key=Attempt.rank
        )

    def _worth_resuming(self) -> list[Attempt]:
        """The best first. Once one has ended at a least violation, those not below it are dropped."""
        least = min((a.rank()[0] for a in self.attempts if a.status is Status.INFEASIBLE), default=INFINITY)
        return sorted(
            (a for a in self.attempts if a.status is None and a.rank()[0] < 0.9 * least), key=Attempt.rank
        )

    def _turn(self, attempt: Attempt, patience: float, begins: bool) -> bool:
        """Run the attempt until it ends or is suspended. True if that ends the solve."""
        state, later = attempt.state, attempt is not self.attempts[0]
        # The move to a new start counts as an iteration, so that the log shows it.
        state.iter_count = min(self.iterations + (begins and later), self.options.max_iter)
        proved = False
        try:
            if begins:
                attempt.rules.begin(self.start)
                if self.on_begun is not None:
                    self.on_begun(state)
            else:
                state.form.forget_visit()
            attempt.status = attempt.iterate("R" if later else "", patience, self.monitor, self.checkpoint)
        except Stop as stop:
            attempt.status, attempt.detail = stop.status, stop.detail
            proved = isinstance(stop, Infeasible) and stop.is_global
        except MemoryError as lack:
            attempt.status, attempt.detail = Status.OUT_OF_MEMORY, str(lack)
        except KeyboardInterrupt as interrupt:
            attempt.status, self.error = Status.STOPPED_BY_USER, interrupt
        except Exception as raised:
            attempt.status, self.error = Status.EXCEPTION, raised
        self.iterations = state.iter_count
        return proved or self._is_final(attempt, later)

    def _is_final(self, attempt: Attempt, later: bool) -> bool:
        if attempt.status in _SOLVED:
            return True
        if attempt.status is Status.UNBOUNDED:
            return attempt.divergence.certain or self.options.preset == "published"
        if attempt.status is Status.INVALID_NUMBER:
            # The user did not choose a later start, and is not to blame for what is undefined there.
            return not later
        return attempt.status is not None and attempt.status not in _FAILURES


def _counts(attempts: list[Attempt]) -> dict[str, int]:
    """Summed over the attempts."""
    counts: dict[str, int] = {}
    for attempt in attempts:
        state = attempt.state
        form, work, has_rows = state.form, state.pencil.counts, state.model.m > 0
        own = {
            "objective": form.objectives,
            "gradient": form.gradients,
            "constraints": form.objectives * has_rows,
            "jacobian": form.gradients * has_rows,
            "hessian": form.hessians,
            "hessian_vector": state.curvature.products,
            "h_products": work.h_products,
            "m_products": work.m_products,
            "m_solves": work.m_solves,
            "factors": work.factors,
            "m_factors": work.m_factors,
            "solves": work.solves,
            "preconditioners": work.preconditioners,
            "preconditioner_solves": work.preconditioner_solves,
            "fallbacks": work.fallbacks,
            "engine_calls": work.engine_calls,
            "inner_iterations": work.inner_iterations,
            "inner_failures": work.inner_failures,
            "refused_factors": work.refused_factors,
        }
        for name, count in counts.items():
            own[name] += count
        counts = own
    # The attempts share their factors, and the first pencil has seen all that became of them.
    first = attempts[0]
    first.state.pencil.count_fallbacks()
    counts["fallbacks"], counts["attempts"] = first.state.pencil.counts.fallbacks, len(attempts)
    return counts
