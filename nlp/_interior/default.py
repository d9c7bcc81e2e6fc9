"""The default preset, which joins the barrier, the penalty, the search and the restoration phase."""

from __future__ import annotations

from linalg._types import Count
from nlp._interior import probe, scaling, starting, wide_start
from nlp._interior.barrier import Barrier
from nlp._interior.multipliers import try_fitted_multipliers
from nlp._interior.penalty import LARGE_MULTIPLIER, Penalty
from nlp._interior.report import Report
from nlp._interior.restoration import Restoration
from nlp._interior.rules import Rules
from nlp._interior.search import Search
from nlp._interior.state import State
from nlp._interior.strategy import Strategy
from nlp._interior.termination import Termination
from nlp._interior.watchdog import Watchdog
from nlp._model import Start
from nlp._status import Status, Stop

#: After a Newton step this small, from complementarity gaps this small, the inertia of its factor is taken
#: as the second-order test at the new point, which saves a factorisation.
SETTLED_STEP, SETTLED_GAP = 1e-4, 1e-6
#: For a random start: its bound_push, and the factor by which restoration must first lower the violation.
SCATTERED_PUSH, SCATTERED_ENOUGH = 0.1, 1e-3


class DefaultRules(Rules):
    """Decides when each part acts. The parameters belong to `Barrier` and `Penalty`."""

    def __init__(self, state: State, termination: Termination, strategy: Strategy) -> None:
        self.state, self.merit, self.termination, self.strategy = state, state.merit, termination, strategy
        self.penalty, self.watchdog = Penalty(state, termination), Watchdog(state)
        self._last = Report()
        #: Whether the last factor serves as the second-order test; whether a warm start is yet to be
        #: centred; and whether restoration has just ended on a problem with no objective.
        self._convex = self._warm = self._at_root = False

    def begin(self, start: Start) -> None:
        state, options, strategy = self.state, self.state.options, self.strategy
        # With every variable fixed there is nothing for a barrier to do.
        self._warm = (strategy.special_starts and starting.is_warm(start)) or len(
            state.form.fixed
        ) == state.form.n
        x, push, fraction = start.x, options.bound_push, options.bound_frac
        if self._warm:
            push = fraction = starting.WARM_PUSH
        elif strategy.scatter:
            x, push, fraction = starting.scattered(x, strategy.scatter), SCATTERED_PUSH, SCATTERED_PUSH
        starting.evaluate_start(state, x, push, fraction)
        state.suit_engine_to_memory()
        self.barrier = Barrier(state, self.termination, strategy.adaptive)
        scaling.apply_given(state)
        if options.scales_automatically():
            scaling.apply_automatic(state)
        state.form.place_slacks(self.merit.current, push, fraction)
        if strategy.relative or scaling.start_shows_units(state):
            scaling.weigh_by_size(state)
        seeks_root = strategy.seeks_roots() and starting.has_no_objective(state)
        self.barrier.begin_at(self._begin_multipliers(start, seeks_root))
        self.search = Search(state, self.barrier, strategy)
        self.restoration = Restoration(state, self.termination, self.barrier, self.penalty, self.search)
        if seeks_root:
            self._warm = False
            self.restoration.enter_for_root(strategy.undamped)
        elif strategy.scatter and not self.termination.feasible():
            self.restoration.enter(SCATTERED_ENOUGH)
        if state.restoring:
            self._leave_restoration_if_done()

    def _begin_multipliers(self, start: Start, seeks_root: bool) -> float:
        """Set them, moving the point if the usual one does not suit. Returns the first tau."""
        state, options = self.state, self.state.options
        # A user who sets the push has chosen the start.
        may_move = self.strategy.special_starts and not (
            options.given("bound_push") or options.given("bound_frac")
        )
        if self._warm:
            starting.warm_multipliers(state, start)
        elif seeks_root:
            if may_move:
                starting.return_to_near_root(state, start.x)
        else:
            size = starting.bound_multiplier_size(state)
            self.merit.set_bound_multipliers(size)
            starting.cold_row_multipliers(state)
            if may_move and wide_start.widen(state):
                return self.merit.mean_gap
            if not options.given("mu_init"):
                return size * options.mu_init
        return options.mu_init

    def idle(self) -> Count:
        return self.watchdog.idle

    def update_parameters(self) -> str:
        state = self.state
        self.watchdog.note_iterate()
        if self._warm:
            self._settle_warm_start()
        if self.watchdog.needs_restoration():
            self._restore()
        if not state.restoring and scaling.follow_derivatives(state, self.barrier):
            self._forget()
        return self._update(self._last)

    def _update(self, last: Report) -> str:
        """Set the parameters for the next step, and outside restoration linearise."""
        state, stalled = self.state, self.watchdog.stalls > 0
        if state.restoring:
            self.restoration.update(stalled)
            return ""
        kind = self.barrier.update(last, stalled)
        self.penalty.update(last)
        if state.form.m and (last.from_region or self.penalty.runaway):
            self._refit_multipliers()
        else:
            state.linearize()
        return kind

    def _forget(self) -> None:
        self.barrier.forget()
        self.penalty.forget()
        self.search.tests.filter.clear()

    def _settle_warm_start(self) -> None:
        self._warm = False
        self.barrier.suit_warm_start()
        if self.barrier.bounds:
            starting.centre_warm_start(self.state, self.merit.tau)

    def _refit_multipliers(self) -> None:
        """Take y by least squares. The last step's y reflects its shift or muP, and would distort H."""
        merit = self.merit
        merit.linearize()
        self.penalty.limit_multipliers(merit.current.y)
        merit.measure()
        self.state.fit_row_multipliers()
        merit.measure()
        self.penalty.limit_multipliers(merit.y_estimate)
        self.state.curvature.update()

    def step(self) -> Report:
        state, gap = self.state, self.merit.gap_error
        at_root, self._at_root = self._at_root, False
        hopeless = self.watchdog.stuck() or (at_root and self.termination.acceptable())
        report: Report | None = None if hopeless else self._try_step()
        while report is None:
            self._recover()
            self._update(Report())
            report = self._try_step()
        self._convex = (
            report.step_size <= SETTLED_STEP
            and gap <= SETTLED_GAP
            and state.uses_factors
            and state.curvature.exact
            and not (report.from_region or report.shift or state.restoring)
        )
        self._last = report
        self.watchdog.note_step(report)
        if state.restoring:
            self._leave_restoration_if_done()
        elif state.form.m and state.inf_pr <= 100 * self.termination.acceptable_tol:
            self._look_for_solution()
        return report

    def _look_for_solution(self) -> None:
        """Try least-squares multipliers if only the dual error is above tol, and y is huge or has stalled."""
        state, error = self.state, self.state.error
        huge = self.merit.largest_y > LARGE_MULTIPLIER * max(1.0, state.form.largest_gradient)
        if not (huge or self._last.from_region or self.watchdog.idle):
            return
        state.measure()
        if max(state.inf_pr, state.scaled_gap) > self.termination.tol or not self.termination.feasible():
            return
        if huge or state.error > max(0.1 * error, self.termination.tol):
            self._convex = False
            try_fitted_multipliers(state, huge)

    def _try_step(self) -> Report | None:
        return self.restoration.step() if self.state.restoring else self.search.step()

    def _recover(self) -> None:
        """No step makes progress: seek feasibility if that is lacking, or else lower tau."""
        self.watchdog.forgive()
        if self.state.restoring:
            raise self.restoration.verdict()
        if self.termination.acceptable():
            raise Stop(Status.ACCEPTABLE)
        if not self.termination.feasible() and self.merit.current.violation > 0:
            self._restore()
        elif not self.barrier.force_down():
            raise Stop(Status.STEP_TOO_SMALL)

    def _restore(self) -> None:
        self.watchdog.forgive()
        self.restoration.enter()

    def _leave_restoration_if_done(self) -> None:
        if self.restoration.leave_if_done():
            self.watchdog.forgive()
            self._last, self._at_root = Report(), self.state.form.largest_gradient == 0

    def settle(self) -> None:
        self._convex = self._convex and self.state.pencil.inertia_is_certain()
        if not self._convex:
            self.penalty.settle()
            self.barrier.settle()

    def at_saddle(self) -> bool:
        state = self.state
        if self._convex:
            return False
        if not state.curvature.exact:
            self.merit.linearize()
            state.pencil.refresh()
            return probe.load_negative_curvature(state)
        state.linearize()
        return self.search.region.sees_negative_curvature(state.unit)

    def leave_saddle(self) -> Report | None:
        self._warm = self._at_root = False
        self._forget()
        self.search.reset()
        report = self.search.region.escape()
        if not self.state.curvature.exact:
            probe.unload(self.state)
        self._last = report or self._last
        return report
