"""The default preset: how its parameters move, and when feasibility alone is sought."""

from __future__ import annotations

import math

import numpy as np

from nlp._interior import starting
from nlp._interior.infeasibility import infeasible
from nlp._interior.search import Search
from nlp._interior.state import State
from nlp._interior.termination import Termination
from nlp._interior.tuning import T
from nlp._model import Start
from nlp._status import Status, Stop


class DefaultRules:
    def __init__(self, state: State, termination: Termination) -> None:
        self.state, self.merit, self.termination = state, state.merit, termination
        self.search = Search(state)
        self.adaptive = state.options.mu_strategy == "adaptive" and state.uses_factors and T("adaptive", 1)
        self.free = False
        self.errors: list[float] = []
        self.poor = 0
        self.stalls = self.idle = self.restarts = 0
        self.best_error = self.last_error = math.inf
        self.penalty_cap = T("muP", 1e-6)

    def begin(self, start: Start) -> None:
        state, merit, options = self.state, self.merit, self.state.options
        warm = starting.is_warm(start)
        push, fraction = (starting.WARM_PUSH,) * 2 if warm else (options.bound_push, options.bound_frac)
        starting.evaluate_start(state, start, push, fraction)
        self.start = start
        starting.scale(state, automatic=True)
        state.form.place_slacks(merit.current, push * T("spush", 1), min(0.5, fraction * T("sfrac", 1)))
        if warm:
            starting.warm_multipliers(state, start)
            state.measure()
            merit.tau = max(min(options.mu_init, 0.1 * state.error), self.termination.least_tau)
        else:
            starting.cold_multipliers(state)
            merit.tau = options.mu_init
        if not state.form.blocks.bounds:
            merit.tau = self.termination.least_tau
        self.search.begin()

    def update_parameters(self) -> None:
        state, merit = self.state, self.merit
        if state.alg_mod:
            self._update_restoration()
        elif self.poor >= T("poor", 5):
            self._enter_restoration()
        if state.alg_mod:
            state.linearize()
            return
        self._rescale()
        errors, error, least = self.errors, state.error, self.termination.least_tau
        if state.iter_count == 0:
            self.first_error = max(error, 1.0)
        if merit.perturbed_residual() < T("lag", 0.5) * state.inf_pr and state.inf_pr > max(0.1 * self.termination.tol, T("lagtau", 0.0) * merit.tau) and state.iter_count:
            self.penalty_cap = max(min(self.penalty_cap, merit.muP) / 10, T("muPfloor", 1e-12))
        elif T("recover", 0):
            self.penalty_cap = min(self.penalty_cap * T("recover", 0), T("muP", 1e-6))
        merit.refresh_row_estimates()
        if error < 0.5 * self.best_error:
            self.best_error, self.idle = error, 0
        else:
            self.idle += 1
        damping = self.search.damping
        self.search.damping = 0.0
        if error < T("dampat", 0.0) and ((self.idle and self.idle % T("dampevery", 6) == 0) or (damping and error < 0.5 * self.last_error)):
            self.search.damping = T("dampc", 1.0) * math.sqrt(error * max(state.curvature.size(), 1e-6))
        self.last_error = error
        if T("raise", 0) and self.idle and self.idle % T("raise", 0) == 0 and state.form.blocks.bounds and merit.tau < T("raiseto", 0.01) * min(error, 1.0):
            merit.tau = T("raiseto", 0.01) * min(error, 1.0)
            self.free, self.errors[:] = False, [self.best_error]
            self.search.begin()
        if self.adaptive and (not errors or error <= T("prog", 0.9999) * max(errors)):
            errors.append(error)
            del errors[: -T("mem", 4)]
            self.free, state.kind = True, "O"
        elif self.free:
            self.free, state.kind = False, "F"
            merit.tau = max(min(T("fixfac", 0.8) * merit.mean_gap, T("taumax", 1e3)), least)
            if state.form.blocks.bounds:
                merit.tau = max(merit.tau, T("fixfloor", 0.0) * min(1.0, error) ** T("fixpow", 1.0))
        else:
            state.kind = "F"
        if not self.free or not state.regularization_size == 0:
            centred = max(
                state.inf_pr,
                state.inf_du / state.dual_scale,
                merit.gap_error - merit.tau,
                merit.tau - merit.least_gap,
            )
            while merit.tau > least and (centred <= 10 * merit.tau or self.stalls):
                merit.tau = max(min(0.2 * merit.tau, merit.tau**1.5), least)
                centred = max(centred, merit.gap_error - merit.tau)
                state.kind = "M"
                if self.stalls:
                    break
        self.search.least_tau = max(least, min(merit.tau, T("safe", 1e-3) * min(error, 1.0) ** T("safepow", 1.0) ))
        scale = max(min(merit.tau, error), least) if state.form.blocks.bounds else max(error, least)
        merit.muP = min(self.penalty_cap, max(T("muPtau", 0.01) * scale, T("muPmin", 1e-9)))
        if T("ykappa", 0) and state.model.m:
            merit.muP = max(min(merit.muP, T("ykappa", 0) / max(1.0, abs(merit.current.y).max()) ** T("ypow", 1)), T("muPfloor", 1e-12))
        merit.reshift(T("theta", 0.0) * scale, T("muB", 0.0) * scale)
        self._limit_estimates()
        mode = T("lsy", 1)
        if state.model.m and state.iter_count and ((self.search.inconsistent and state.inf_du > T("incdu", 0.0)) or (mode >= 1 and self.search.trusting) or (mode == 2 and state.alpha_pr < 0.5)):
            merit.linearize()
            state.pencil.refresh()
            blocks = state.form.blocks
            change = state.pencil.metric_factor().solve_reduced(merit.newton_rhs(0.0, None, 1.0, 1.0, 0.0))
            merit.current.y[:] += change[blocks.primal : blocks.primal + blocks.m]
            merit.refresh_row_estimates()
            self._limit_estimates()
            merit.measure()
            state.curvature.load()
            state.loaded = True
            return
        state.linearize()

    def _limit_estimates(self) -> None:
        merit = self.merit
        if T("yclip", 0) and merit.tau > T("ycliptau", 1e-7):
            limit = T("yclip", 0) * max(1.0, self.state.form.largest_gradient())
            np.clip(merit.y_estimate, -limit, limit, out=merit.y_estimate)

    def _rescale(self) -> None:
        state, merit, form = self.state, self.merit, self.state.form
        gradient, factor = form.largest_gradient(), 1.0
        if gradient > T("gmax", 1e5):
            factor = 100 / gradient
        elif state.unit < 1 and max(gradient, merit.dual_size) < T("gmin", 1e-3):
            factor = min(1 / state.unit, 1 / max(gradient, merit.dual_size, 1e-8))
        if factor != 1:
            merit.rescale(factor)
            state.unit = min(abs(form.obj_scale), state.unit * factor if factor > 1 else 1.0)
            self.errors.clear()
            state.curvature.restart()
            state.measure()

    def step(self) -> None:
        state, merit = self.state, self.merit
        violation = merit.current.violation
        moved = self.search.step(self.free and not state.alg_mod)
        if not moved:
            if not state.alg_mod and not self.termination.feasible():
                self._enter_restoration()
                state.linearize()
                moved = self.search.step(False)
            if not moved:
                self._give_up()
        self.stalls = self.stalls + 1 if self.search.negligible else 0
        if self.stalls >= 5 and merit.tau <= self.termination.least_tau or self.stalls >= 20:
            if not state.alg_mod and not self.termination.feasible():
                self.poor = 1000
            else:
                self._give_up()
        if state.alg_mod:
            return
        point = merit.current
        lagging = point.violation > max(T("poorfac", 0.98) * violation, self.termination.tol)
        if lagging and (state.alpha_pr < T("pooralpha", 0.02) or self.search.inconsistent):
            self.poor += 1
        elif self.poor < 1000:
            self.poor = 0

    def _give_up(self) -> None:
        if self.state.alg_mod:
            self._declare_infeasible()
        elif self.termination.acceptable():
            raise Stop(Status.ACCEPTABLE)
        raise Stop(Status.STEP_TOO_SMALL)

    def leave_saddle(self) -> bool:
        return self.search.leave_saddle()

    def _enter_restoration(self) -> None:
        state, merit = self.state, self.merit
        point = merit.current
        self.search.filter.add(point)
        self.left_violation, self.left_tau = point.violation, merit.tau
        state.alg_mod, state.loaded, merit.f_weight = 1, False, 0.0
        merit.muP = point.violation
        merit.tau = T("rtau", 0.1) * point.violation / max(1, point.w.size) ** T("rpow", 0.5)
        point.y[:] = 0
        merit.refresh_row_estimates()
        merit.reshift(0.0, 0.0)
        merit.centre_bound_multipliers(merit.tau, 0.0, T("rw", 1e3))
        self.poor = self.stalls = 0
        self.since = state.iter_count
        state.curvature.restart()
        self.search.begin()
        state.measure()
        state.kind = "r"

    def _update_restoration(self) -> None:
        state, merit = self.state, self.merit
        point = merit.current
        state.kind = "r"
        if point.violation <= T("rexit", 0.1) * self.left_violation or self.termination.feasible():
            state.alg_mod, state.loaded, merit.f_weight = 0, False, 1.0
            merit.tau = self.left_tau
            merit.centre_bound_multipliers(merit.tau, 0.0, 1e3)
            starting.estimate_row_multipliers(state)
            state.curvature.restart()
            self.search.begin()
            self.errors, self.free, self.penalty_cap = [], False, T("muP", 1e-6)
            state.measure()
            return
        size = point.violation / merit.muP
        gap = merit.gap_error / point.violation
        dual = max(state.inf_du, merit.perturbed_residual() / merit.muP)
        if max(dual, gap) <= 1e-7 * size and not self.search.leave_saddle(probe=True):
            if self.restarts < T("restarts", 0) and state.curvature.size() > 0 and not self.termination.feasible():
                self._restart()
                return
            self._declare_infeasible()
        relative = merit.tau / point.violation
        if max(dual, gap - relative) <= 10 * relative or self.stalls:
            merit.tau = point.violation * max(min(0.2 * relative, relative**1.5), 1e-9 * size)

    def _restart(self) -> None:
        state, merit = self.state, self.merit
        self.restarts += 1
        push = T("rpush", 0.1)
        x = self.start.x
        if self.restarts > T("rplain", 1):
            x = x + T("rnoise", 0.3) * np.maximum(abs(x), 1) * np.random.default_rng(self.restarts).standard_normal(x.size)
        starting.evaluate_start(state, Start(x), push, push)
        state.form.place_slacks(merit.current, push, push)
        self.search.filter.entries.clear()
        merit.tau = 0.1 if state.form.blocks.bounds else self.termination.least_tau
        if merit.current.violation == 0:
            self._declare_infeasible()
        self._enter_restoration()
        self.left_violation *= T("rdeep", 0.01)

    def _declare_infeasible(self) -> None:
        if self.termination.feasible():
            raise Stop(Status.STEP_TOO_SMALL)
        raise infeasible(self.state)
