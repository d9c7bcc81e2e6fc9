"""The default preset, which joins the schedule, the search and the restoration phase."""

from __future__ import annotations

from nlp._interior import probe, scaling, starting
from nlp._interior.restoration import Restoration
from nlp._interior.schedule import FINAL_PENALTY, Schedule
from nlp._interior.search import Search
from nlp._interior.state import State
from nlp._interior.termination import Termination
from nlp._model import Start
from nlp._status import Status, Stop

#: Restoration begins after this many steps in a row that are cut short, or cannot satisfy even the
#: linearised rows, and leave the violation much as it was.
MOST_POOR_STEPS = 5
SHORT_STEP, LITTLE_GAIN = 0.02, 0.98
#: Steps in a row that change nothing, before the method takes itself to be stuck.
MOST_STALLS = 12
#: A trust-region step this small beside x counts as one.
MINUTE = 1e-13
#: Stuck at a feasible point, it takes new multipliers this many times, from this far inside the bounds.
MOST_RECENTRINGS, RECENTRING_TAU = 2, 1e-3
#: A warm start's tau over its squared error.
WARM_TAU = 1e-2
#: After a Newton step this small, from gaps this small, its factor still vouches for the curvature.
SETTLED_STEP, SETTLED_GAP = 1e-4, 1e-6


class DefaultRules:
    def __init__(self, state: State, termination: Termination) -> None:
        self.state, self.merit, self.termination = state, state.merit, termination
        self.schedule = Schedule(state, termination)
        self.poor_steps = self.stalls = self.recentrings = 0
        self.convex = self.warm = False

    def begin(self, start: Start) -> None:
        state, merit, options = self.state, self.merit, self.state.options
        # With every variable fixed there is nothing for a barrier to do.
        self.warm = starting.is_warm(start) or len(state.form.fixed) == state.model.n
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
        state, search, stalled = self.state, self.search, self.stalls > 0
        state.kind = ""
        if self.warm:
            self._settle_warm_start()
        if state.alg_mod:
            self.restoration.update(stalled)
        elif self.poor_steps >= MOST_POOR_STEPS:
            self._restore()
        if state.alg_mod:
            state.linearize()
            return
        if scaling.follow_growth(state):
            self._forget()
        self.schedule.update(stalled, search.trusted)
        if search.trial.has_rows and (search.trusted or search.trial.inconsistent):
            self._refit_multipliers()
        else:
            state.linearize()

    def _forget(self) -> None:
        self.schedule.reset()
        self.search.tests.filter.entries.clear()

    def _settle_warm_start(self) -> None:
        """A warm start that is not a solution gets a centring term to match its error."""
        state, self.warm = self.state, False
        tau = min(WARM_TAU * min(state.error, 1.0) ** 2, state.options.mu_init)
        self.merit.tau = max(tau, self.termination.least_tau())
        if self.schedule.has_bounds:
            starting.centre_warm_start(state, self.merit.tau)

    def _refit_multipliers(self) -> None:
        """The last step's y reflects sigma or muP more than the problem, and would spoil the Hessian."""
        merit = self.merit
        merit.linearize()
        self.schedule.limit_multipliers(merit.current.y)
        merit.measure()
        self.state.fit_row_multipliers()
        merit.measure()
        self.schedule.limit_multipliers(merit.y_estimate)
        self.state.load_hessian()

    def step(self) -> None:
        state, merit, trial = self.state, self.merit, self.search.trial
        violation, gap = merit.current.violation, merit.gap_error
        while self.stalls >= MOST_STALLS or not self.search.step():
            self._recover()
            if not state.alg_mod:
                self.schedule.update(False, False)
            state.linearize()
        self.convex = (
            merit.step_size <= SETTLED_STEP
            and gap <= SETTLED_GAP
            and state.uses_factors
            and not (self.search.trusted or state.alg_mod)
        )
        # Entries near zero can change for ever without the point moving.
        minute = trial.alpha * merit.step_size <= MINUTE * state.form.largest_x(merit.current)
        self.stalls = self.stalls + 1 if trial.negligible or (minute and self.search.trusted) else 0
        lagging = merit.current.violation > max(LITTLE_GAIN * violation, self.termination.tol)
        poor = lagging and not state.alg_mod and (trial.alpha < SHORT_STEP or trial.inconsistent)
        self.poor_steps = self.poor_steps + 1 if poor else 0

    def _recover(self) -> None:
        """No step makes progress: seek feasibility if that is lacking, or else lower tau, or recentre."""
        self.stalls = 0
        if self.state.alg_mod:
            self.restoration.give_up()
        elif self.termination.acceptable():
            raise Stop(Status.ACCEPTABLE)
        elif not self.termination.feasible():
            self._restore()
        elif not (self.schedule.force_tau_down() or self._recentre()):
            raise Stop(Status.STEP_TOO_SMALL)

    def _restore(self) -> None:
        self.poor_steps = self.stalls = 0
        self.restoration.enter()
        self.schedule.reset()

    def _recentre(self) -> bool:
        state, merit = self.state, self.merit
        if self.recentrings == MOST_RECENTRINGS or not (self.schedule.has_bounds and state.model.m):
            return False
        self.recentrings += 1
        if not starting.jump_to(state, merit.current.p[: state.model.n].copy(), RECENTRING_TAU):
            return False
        merit.tau = RECENTRING_TAU
        starting.centred_multipliers(state)
        self._forget()
        self.schedule.errors.append(10 * RECENTRING_TAU)
        self.search.reset()
        return True

    def at_saddle(self) -> bool:
        state, merit = self.state, self.merit
        if self.convex and state.curvature.exact:
            return False
        merit.refresh_row_estimates()
        merit.muP = min(merit.muP or 1.0, FINAL_PENALTY)
        merit.tau = min(merit.tau, max(merit.mean_gap, self.termination.least_tau()))
        if not state.curvature.exact:
            merit.linearize()
            state.pencil.refresh()
            return probe.load_negative_curvature(state)
        state.linearize()
        return self.search.sees_negative_curvature(state.unit)

    def leave_saddle(self) -> bool:
        self.warm = False
        self._forget()
        escaped = self.search.escape()
        if not self.state.curvature.exact:
            probe.unload(self.state)
        return escaped
