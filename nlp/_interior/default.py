"""The default preset, which joins the schedule, the search and the restoration phase."""

from __future__ import annotations

from nlp._interior import scaling, starting
from nlp._interior.restoration import Restoration
from nlp._interior.schedule import USUAL_PENALTY, Schedule
from nlp._interior.search import Search
from nlp._interior.state import State
from nlp._interior.termination import Termination
from nlp._interior.tuning import T
from nlp._model import Start
from nlp._status import Status, Stop

#: Restoration begins after this many steps in a row that are cut short, or cannot satisfy even the
#: linearised rows, and leave the violation much as it was.
MOST_POOR_STEPS = 5
SHORT_STEP, LITTLE_GAIN = 0.02, 0.98
#: Steps in a row that change nothing, before the method gives up.
MOST_STALLS = 12
#: After a Newton step this small, from gaps this small, its factor still vouches for the curvature.
SETTLED_STEP, SETTLED_GAP = 1e-4, 1e-6


class DefaultRules:
    def __init__(self, state: State, termination: Termination) -> None:
        self.state, self.merit, self.termination = state, state.merit, termination
        self.schedule = Schedule(state, termination)
        self.poor_steps = self.stalls = self.afresh = 0
        self.convex = self.warm = False
        self.best_error, self.idle, self.patience = float('inf'), 0, T('patience', 1e9)

    def begin(self, start: Start) -> None:
        state, merit, options = self.state, self.merit, self.state.options
        self.warm = starting.is_warm(start)
        push, fraction = (starting.WARM_PUSH,) * 2 if self.warm else (options.bound_push, options.bound_frac)
        starting.evaluate_start(state, start, push, fraction)
        scaling.apply_given(state)
        if scaling.is_automatic(state):
            scaling.apply_automatic(state)
        state.form.place_slacks(merit.current, push, fraction)
        merit.tau = options.mu_init
        if self.warm:
            starting.warm_multipliers(state, start)
        else:
            merit.current.w.fill(1.0)
            starting.cold_row_multipliers(state)
        self.search = Search(state, self.schedule)
        self.restoration = Restoration(state, self.termination, self.search, start)

    def update_parameters(self) -> None:
        state, stalled = self.state, self.stalls > 0
        state.kind = ""
        if self.warm and state.iter_count == 0:
            self._settle_warm_start()
        if state.alg_mod:
            self.restoration.update(stalled)
            self.schedule.reset()
        elif self.poor_steps >= MOST_POOR_STEPS:
            self._restore()
        if state.alg_mod:
            state.linearize()
            return
        if scaling.follow_growth(state):
            self.schedule.reset()
            self.search.tests.filter.entries.clear()
        if state.error < 0.5 * self.best_error:
            self.best_error, self.idle = state.error, 0
        self.idle += 1
        if self.idle > self.patience and state.form.blocks.size > state.model.n:
            self._start_afresh()
        self.schedule.update(stalled, self.search.trusted)
        trial = self.search.trial
        if trial.has_rows and (self.search.trusted or trial.inconsistent):
            # Such a step's multipliers reflect sigma or muP more than the problem.
            self.merit.linearize()
            if T("purge", 1):
                self.schedule.limit_multipliers(self.merit.current.y)
                self.merit.measure()
            state.fit_row_multipliers()
            self.merit.measure()
            self.schedule.limit_multipliers(self.merit.y_estimate)
            state.load_hessian()
        else:
            state.linearize()

    def _start_afresh(self) -> None:
        state, merit, form = self.state, self.merit, self.state.form
        point, push = merit.current, T("apush", 1e-3)
        self.best_error, self.idle, self.patience = float("inf"), 0, 2 * self.patience
        merit.trial.assign(point)
        form.place_x(point, point.p[: state.model.n].copy(), push, push)
        if not (form.evaluate(point) and form.differentiate(point)):
            point.assign(merit.trial)
            form.differentiate(point)
            return
        form.place_slacks(point, push, push)
        merit.tau = T("atau", 1e-3)
        merit.centre_bound_multipliers(1e3)
        starting.cold_row_multipliers(state)
        state.curvature.restart()
        state.loaded = False
        state.measure()
        self.schedule.reset()
        self.schedule.errors.append(T("aerr", 10.0) * merit.tau)
        self.search.reset()
        self.search.tests.filter.entries.clear()

    def _settle_warm_start(self) -> None:
        """A warm start that is not a solution gets a centring term to match its error."""
        state = self.state
        tau = T("wk", 1e-2) * min(state.error, 1.0) ** T("wp", 2)
        self.merit.tau = max(min(tau, state.options.mu_init), self.termination.least_tau())
        if self.schedule.has_bounds:
            starting.centre_warm_start(state, self.merit.tau)

    def step(self) -> None:
        state, merit = self.state, self.merit
        violation, gap = merit.current.violation, merit.gap_error
        while not self.search.step():
            self._recover()
            if not state.alg_mod:
                self.schedule.update(False, False)
            state.linearize()
        trial = self.search.trial
        self.convex = (
            state.uses_factors
            and not (self.search.trusted or state.alg_mod)
            and merit.step_size <= SETTLED_STEP
            and gap <= SETTLED_GAP
        )
        self.stalls = self.stalls + 1 if trial.negligible else 0
        lagging = merit.current.violation > max(LITTLE_GAIN * violation, self.termination.tol)
        poor = lagging and not state.alg_mod and (trial.alpha < SHORT_STEP or trial.inconsistent)
        self.poor_steps = self.poor_steps + 1 if poor else 0
        if self.stalls >= MOST_STALLS:
            state.loaded = False
            self._recover()

    def _recover(self) -> None:
        """No step makes progress: seek feasibility if that is what is lacking, or else stop."""
        self.stalls = 0
        if self.state.alg_mod:
            self.restoration.give_up()
        elif self.termination.acceptable():
            raise Stop(Status.ACCEPTABLE)
        elif self.termination.feasible() and self.afresh < T('afresh', 0) and self.state.form.blocks.size > self.state.model.n:
            self.afresh += 1
            self._start_afresh()
        elif self.termination.feasible():
            raise Stop(Status.STEP_TOO_SMALL)
        else:
            self._restore()

    def _restore(self) -> None:
        self.poor_steps = self.stalls = 0
        self.restoration.enter()
        self.schedule.reset()

    def at_saddle(self) -> bool:
        state, merit = self.state, self.merit
        if self.convex or not state.curvature.exact:
            return False
        merit.refresh_row_estimates()
        merit.muP = min(merit.muP or 1.0, USUAL_PENALTY)
        merit.tau = min(merit.tau, max(merit.mean_gap, self.termination.least_tau()))
        state.linearize()
        return self.search.sees_negative_curvature(state.unit)

    def leave_saddle(self) -> bool:
        self.schedule.reset()
        self.warm = False
        return self.search.escape()
