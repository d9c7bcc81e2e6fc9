"""Steps of the default preset."""

from __future__ import annotations

import math

import numpy as np

from linalg._types import Vector
from nlp._interior.form import Iterate
from nlp._interior.state import State
from nlp._interior.tuning import T

EPS = math.ulp(1.0)


class Filter:
    def __init__(self, state: State) -> None:
        self.state = state
        self.entries: list[tuple[float, float, float]] = []
        self.ceiling = math.inf

    def add(self, point: Iterate) -> None:
        self.entries.append((point.violation, point.objective, point.log_barrier))
        del self.entries[: -T("fmem", 20)]

    def admits(self, point: Iterate) -> bool:
        violation = point.violation
        if violation > self.ceiling:
            return False
        scale, tau = self.state.form.obj_scale, self.state.merit.tau
        for old, objective, logs in self.entries:
            if (
                violation > (1 - 1e-5) * old
                and scale * (point.objective - objective) + tau * (point.log_barrier - logs) > -1e-8 * old
            ):
                return False
        return True


class Search:
    def __init__(self, state: State) -> None:
        self.state, self.merit, self.pencil = state, state.merit, state.pencil
        self.filter = Filter(state)
        self.negligible = self.inconsistent = False
        self.least_tau = self.damping = 0.0
        self.recent = []
        self.weight = T("gamma", 1.0)
        self.pencil.blocks.weights[:] *= self.weight
        self.root = math.sqrt(self.weight)

    def begin(self) -> None:
        state, point = self.state, self.merit.current
        self.trusting = False
        self.length = T("rad0", 1.0) * max(1.0, (math.sqrt(point.p.size) if T("xpow", 0) else math.sqrt(point.p @ point.p)) * T("radx", 1.0))
        if state.iter_count == 0:
            self.filter.ceiling = T("ceil", 1e4) * max(1.0, point.violation)
            self.small = T("small", 1e-4) * max(1.0, point.violation)

    def step(self, adapt: bool) -> bool:
        state, merit, pencil = self.state, self.merit, self.pencil
        state.ls_trials = 0
        self.trusting = self.last = False
        if T("xpow", 0):
            merit.weigh_by_size(self.weight, T("xpow", 0))
        if self.damping and state.uses_factors and not state.alg_mod:
            factor = pencil.factor(self.damping / self.weight)
            if factor is not None:
                normal, g = self._subproblem()
                step = normal - factor.solve(g)
                step[pencil.blocks.primal : pencil.blocks.primal + pencil.blocks.m] *= 1
                if self._try(step, 1):
                    state.kind += "d"
                    return True
        factor = pencil.factor(0.0) if state.uses_factors else None
        if factor is not None:
            state.regularization_size = 0.0
            if adapt and pencil.blocks.bounds:
                predictor = factor.solve_reduced(merit.newton_rhs(0.0))
                primal, dual = merit.longest_steps(predictor, 1.0)
                gap = merit.mean_gap
                centring = min(merit.gap_after(predictor, primal, dual) / gap, T("sigmax", 1.0)) ** T("sigpow", 3)
                merit.tau = max(min(centring * gap, T("taumax", 1e3)), self.least_tau)
                if T("corr", 1):
                    step = factor.solve_reduced(merit.newton_rhs(merit.tau, predictor, (primal * dual) ** T("cpow", 0.5)))
                    if min(merit.longest_steps(step, 1.0)) >= T("ckeep", 1.0) * min(primal, dual) and self._try(step, 0):
                        self._resize(step)
                        return True
            step = factor.solve_reduced(merit.newton_rhs(merit.tau))
            if self._try(step, T("back", 3) if pencil.blocks.m < pencil.blocks.n or state.alg_mod else T("sqback", 3)):
                self._resize(step)
                return True
            size = self._norm(step) * self.alpha
            if size < self.length:
                self.length = max(size, 1e-3 * self.length)
        return self._trust_region_step()

    def _norm(self, step: Vector) -> float:
        dp = step[: self.pencil.blocks.primal]
        return math.sqrt(dp @ (dp * self.pencil.blocks.weights)) / self.root

    def _resize(self, step: Vector) -> None:
        size = self._norm(step) * self.alpha
        if self.cut:
            self.length = max(size * T("ncut", 1.0), T("minshrink", 0.1) * self.length)
        else:
            self.length = max(T("nkeep", 0.5) * self.length, T("grow", 2.0) * size)

    def _subproblem(self) -> tuple[Vector | None, Vector]:
        state, merit, pencil = self.state, self.merit, self.pencil
        blocks = pencil.blocks
        rhs = merit.newton_rhs(merit.tau)
        if state.alg_mod and T("rfull", 1):
            rhs[blocks.primal :] *= -1
            self.normal_size = 0.0
            return None, -pencil.to_saddle_form(rhs)
        centre = merit.centring_step()
        if blocks.m:
            normal = pencil.metric_factor().solve_reduced(merit.normal_rhs())
            self.normal_size = self._norm(normal)
            limit = T("ncap", 1e20) * self.length
            if self.normal_size > limit:
                normal *= limit / self.normal_size
            centre += normal
        else:
            self.normal_size = 0.0
        g = pencil.reduced_h_times(centre) - rhs
        g[blocks.primal :] = 0
        return centre, g

    def _trust_region_step(self, escaping: bool = False) -> bool:
        state, merit, engine, blocks = self.state, self.merit, self.state.engine, self.pencil.blocks
        normal, g = self._subproblem()
        engine.prepare(self.pencil, g)
        floor = self.normal_size * T("nfloor", 0.0)
        self.trusting = True
        self.length = max(self.length, floor)
        for attempt in range(30):
            radius = self.root * self.length
            if not radius > 1e-100:
                break
            answer = engine.solve(radius)
            step, sigma, norm = answer.step, answer.multiplier, answer.norm
            if T("short", 0) and attempt == 0 and not escaping and sigma * self.weight < T("shortat", 1e20) * state.curvature.size():
                factor = self.pencil.factor(T("shortk", 3.0) * sigma) if sigma > 0 else None
                if factor is not None:
                    short = -factor.solve(g)
                    size = self.pencil.m_norm(short)
                    if T("short", 0) * size < norm:
                        if T("shortmode", 0):
                            step, sigma, norm = short, factor.sigma, size
                        elif size > 0:
                            answer = engine.solve(T("short", 0) * size)
                            step, sigma, norm = answer.step, answer.multiplier, answer.norm
            state.regularization_size, state.radius = sigma * self.weight, radius
            tangential = self._norm(step)
            if normal is not None:
                step = step.copy()
                if T("undamp", 1):
                    step[blocks.primal : blocks.primal + blocks.m] *= 1 + sigma
                step += normal
            last = self.last = (attempt >= T("tries", 4) or tangential < T("ndom", 0.5) * self.normal_size) and not escaping
            if self._try(step, 40 if last else T("tback", 2), escaping):
                size = self.alpha * max(norm / self.root, T("nsize", 1.0) * self.normal_size)
                if self.cut:
                    self.length = max(size * T("tcut", 1.0), T("minshrink", 0.1) * self.length)
                elif self.alpha < 1:
                    self.length = max(T("bgrow", 2.0) * size, T("bkeep", 0.5) * self.length)
                elif self.ratio > T("good", 0.5):
                    self.length = max(T("tkeep", 1.0) * self.length, (T("grow2", 4.0) if abs(self.ratio - 1) < T("vgood", 0.1) else T("grow", 2.0)) * size)
                elif self.ratio < T("bad", 0.1):
                    self.length *= 0.5
                state.kind += "t"
                return True
            if last or (escaping and -answer.value < 1e-13 * max(1.0, abs(merit.current.objective * state.form.obj_scale))):
                break
            self.length = min(self.length, max(norm / self.root, 1e-3 * self.length)) * max(self.alpha, 0.1) * 0.5
        return False

    def leave_saddle(self, probe: bool = False) -> bool:
        state, merit, pencil = self.state, self.merit, self.pencil
        if not state.curvature.exact:
            return False
        if not probe:
            merit.refresh_row_estimates()
            merit.muP = min(merit.muP or 1.0, 1e-9)
        state.linearize()
        allowance = 1e-6 * max(state.curvature.size(), 1.0 if probe else state.unit) / self.weight
        if state.uses_factors:
            if pencil.factor(allowance) is not None:
                return False
        else:
            state.engine.prepare(pencil, np.zeros(pencil.size))
            if state.engine.solve(1.0).value >= -0.5 * allowance:
                return False
        if probe:
            return True
        if state.iter_count >= state.options.max_iter:
            return False
        self.begin()
        state.kind, state.ls_trials = "n", 0
        self.filter.entries.clear()
        return self._trust_region_step(escaping=True)

    def _try(self, step: Vector, backtracks: int, escaping: bool = False) -> bool:
        state, merit = self.state, self.merit
        fraction = max(T("frac", 0.99), 1 - min(merit.tau, state.error))
        self.alpha, self.cut = 1.0, False
        if not merit.aim(step):
            return False
        if self.pencil.low_rank is not None or self.pencil.h_operator is not None:
            self.curvature = merit.curvature + self.pencil.extra_curvature(step)
        else:
            self.curvature = merit.curvature
        self.reach = merit.reach(step)
        self.euclid = self._norm(step)
        alpha, dual = merit.longest_steps(step, fraction)
        self.alpha = alpha
        self.negligible = merit.relative_step < 10 * EPS
        old = merit.current
        self.inconsistent = old.violation**2 + 2 * merit.r_slope + merit.r_curvature > 0.25 * old.violation**2
        if escaping and self.negligible:
            return False
        reset = T("reset", 0.5)
        for attempt in range(backtracks + 1):
            state.ls_trials += 1
            defined = merit.try_step(step, alpha, reset)
            if defined and (self._acceptable(alpha, escaping) or self.negligible):
                if attempt == 0 and merit.trial.violation > max(T("polish", 1e20) * old.violation, 1e-9) and alpha > 0.5:
                    corrected = self._polish(step, alpha, fraction, reset, escaping)
                    if corrected is not None:
                        step = corrected
                        dual = merit.longest_steps(step, fraction)[1]
                        state.kind += "p"
                elif attempt == 0 and alpha == 1 and T("extend", 0) and not self.trusting and not old.residual.size and self.ratio > T("extend", 0):
                    self._extend(step, fraction)
                break
            if defined and attempt <= T("socat", 0) and old.residual.size and merit.trial.violation >= (1 - T("socfac", 0.0) * alpha) * old.violation and merit.trial.violation > 0:
                corrected = self._correct(step, alpha, fraction, reset, escaping)
                if corrected is not None:
                    step = corrected
                    dual = merit.longest_steps(step, fraction)[1]
                    state.kind += "c"
                    break
            if attempt == backtracks:
                return False
            alpha *= 0.5 if defined else 0.25
            self.alpha, self.cut = alpha, True
        else:
            return False
        if self.h_type and not state.alg_mod:
            self.filter.add(old)
        if T("nm", 0):
            self.recent.append((old.objective, old.log_barrier))
            del self.recent[: -T("nm", 0)]
        wmode = T("dual", 0)
        alpha_w = dual if wmode == 0 else 1.0 if wmode == 1 else alpha if wmode == 2 else max(alpha, dual)
        alpha_y = (alpha, alpha_w, 1.0, min(alpha, alpha_w))[T("ay", 0)]
        merit.advance(step, alpha_y, alpha_w, fraction, T("spread", 1e10))
        state.alpha_pr, state.alpha_du, state.d_norm = alpha, alpha_w, merit.step_size
        return True

    def _extend(self, step: Vector, fraction: float) -> None:
        merit = self.merit
        kept = Iterate(self.pencil.blocks)
        best, length = merit.phi_change, 1.0
        for _ in range(T("extn", 3)):
            length *= T("extf", 2.0)
            if merit.longest_steps(length * step, T("extfrac", 0.9))[0] < 1:
                return
            kept.assign(merit.trial)
            if not merit.try_step(step, length, 0.0) or merit.phi_change >= best:
                merit.trial.assign(kept)
                return
            best = merit.phi_change
            self.state.kind += "e"

    def _polish(self, step: Vector, alpha: float, fraction: float, reset: float, escaping: bool) -> Vector | None:
        merit = self.merit
        kept = Iterate(self.pencil.blocks)
        kept.assign(merit.trial)
        was = self.ratio, self.h_type
        corrected = self._correct(step, alpha, fraction, reset, escaping)
        if corrected is not None and merit.trial.violation < T("polgain", 0.5) * kept.violation:
            return corrected
        merit.trial.assign(kept)
        self.ratio, self.h_type = was
        return None

    def _correct(self, step: Vector, alpha: float, fraction: float, reset: float, escaping: bool) -> Vector | None:
        state, merit = self.state, self.merit
        factor = self.pencil.held_factor
        if factor is None or (factor.sigma > 0 and not state.alg_mod and T("socmetric", 1)):
            factor = self.pencil.metric_factor()
        violation = merit.trial.violation
        for _ in range(state.options.max_soc):
            correction = factor.solve_reduced(merit.correction_rhs(alpha))
            if not T("socy", 1):
                blocks = self.pencil.blocks
                correction[blocks.primal : blocks.primal + blocks.m] = 0
            corrected = step + correction
            length = min(alpha, merit.longest_steps(corrected, fraction)[0])
            if length < 0.5 * alpha:
                return None
            state.ls_trials += 1
            if not merit.try_step(corrected, length, reset):
                return None
            if self._acceptable(length, escaping):
                return corrected
            if merit.trial.violation > 0.99 * violation:
                return None
            step, violation = corrected, merit.trial.violation
        return None

    def _acceptable(self, alpha: float, escaping: bool) -> bool:
        merit, state = self.merit, self.state
        old, new = merit.current, merit.trial
        rounding = 10 * EPS * (abs(merit.f_weight * state.form.obj_scale * old.objective) + merit.tau * old.w.size)
        phi_model = alpha * (merit.slope + 0.5 * alpha * self.curvature)
        lagrangian = phi_model - alpha * merit.y_slope
        self.ratio = 1 + (merit.phi_change - merit.y_change - lagrangian) / min(-abs(lagrangian), -rounding, -1e-300)
        self.h_type = False
        if old.residual.size and not state.alg_mod and (not escaping or T("escal", 1)):
            if new.violation > max(old.violation, 1e-10) and new.violation > alpha * self.reach * (T("guard", 0.5) if self.trusting else T("nguard", 1e20)):
                pass
            elif self.trusting and (T("tracc", 1) or escaping):
                square = alpha * (merit.r_slope + 0.5 * alpha * merit.r_curvature)
                rho = T("rho0", 0.0) and T("rho0", 0.0) * state.curvature.size() * (self.euclid / max(self.reach, 1e-3 * self.euclid, 1e-100)) ** 2
                if T("rho2", 0.0):
                    rho = max(rho, T("rho2", 0.0) * math.sqrt(old.y @ old.y) / max(old.violation, alpha * self.reach, 1e-100))
                if square < 0 and lagrangian > 0:
                    rho = max(rho, T("rhofac", 2.0) * lagrangian / -square)
                if T("rho1", 0.0):
                    rho = max(rho, T("rho1", 0.0) * abs(lagrangian) / max(alpha * self.reach, old.violation, 1e-100) ** 2)
                predicted = lagrangian + rho * square
                actual = merit.phi_change - merit.y_change + rho * 0.5 * (new.violation**2 - old.violation**2)
                if predicted < 0:
                    self.ratio = (actual - rounding) / (predicted - rounding)
                    if escaping:
                        return predicted < -100 * rounding and self.ratio > 0.01
                    if self.ratio > T("teta", 0.01) and (T("tracc", 1) == 1 or self.filter.admits(new)):
                        self.h_type = T("tadd", 0) and square < 0
                        return True
            elif self.filter.admits(new):
                gain = -alpha * (merit.slope + 0.5 * alpha * min(self.curvature, 0.0))
                if old.violation <= self.small and gain > 0 and alpha * (gain / alpha) ** 2.3 > old.violation**1.1:
                    if merit.phi_change - rounding <= -T("eta", 1e-4) * gain:
                        return True
                elif new.violation <= (1 - 1e-5) * old.violation or merit.phi_change - rounding <= -1e-8 * old.violation:
                    self.h_type = True
                    return True
            if not (self.last or T("mfall", 1) == 2 or (T("mfall", 1) == 1 and not self.trusting)):
                return False
        penalty_model = alpha * (merit.r_slope + 0.5 * alpha * merit.r_curvature) / (merit.muP or 1.0)
        predicted = phi_model - alpha * merit.yE_slope + penalty_model
        penalty = (new.violation - old.violation) * (new.violation + old.violation) / (2 * merit.muP or 1.0)
        actual = merit.phi_change - merit.yE_change + penalty
        if escaping:
            return predicted < -100 * rounding and actual <= 0.01 * predicted
        rounding += 10 * EPS * old.violation**2 / (merit.muP or 1.0)
        if state.alg_mod or not old.residual.size:
            self.ratio = (actual - rounding) / min(predicted - rounding, -1e-300)
        self.h_type = penalty_model < 0.5 * predicted
        if T("nm", 0) and not old.residual.size and self.recent and (not self.trusting or T("nmtr", 1)):
            scale = state.form.obj_scale
            slack = max(scale * (f - old.objective) + merit.tau * (l - old.log_barrier) for f, l in self.recent)
            rounding += T("nmfac", 1.0) * max(slack, 0.0)
        return actual - rounding <= T("eta", 1e-4) * min(predicted, 0.0)
