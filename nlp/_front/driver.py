"""Runs solves: settles the options, builds or reuses the model and the method, and reports."""

from __future__ import annotations

from collections.abc import Callable
from math import inf as INFINITY
from math import nan as NAN
from typing import Any

import numpy as np

from linalg._types import Vector
from nlp._front import dispatch, inputs, result
from nlp._front.context import Context, Source
from nlp._front.copyable import Copyable
from nlp._front.info import Info
from nlp._front.inputs import Sides
from nlp._front.limits import checkpoint_for, no_limit
from nlp._front.log import Log, logger_listens, remark
from nlp._front.patterns import GROWN
from nlp._model import Model, Monitor, Outcome, Point, Progress, Start
from nlp._options import Options, file
from nlp._options.values import OptionError
from nlp._status import Status, Stop

#: Gets each iterate and its number, and raises `Stop` to end the solve.
Observer = Callable[[Progress, int], None]


class Driver(Copyable):
    """The state of one problem from solve to solve."""

    def __init__(self, source: Source, context: Context) -> None:
        self.source = source
        self.context = context
        self.options = Options()
        #: The caller's factors for the objective, the variables and the constraints.
        self.scaling: tuple[float, Vector | None, Vector | None] | None = None
        #: A factor that belongs to the problem and always applies, as -1 does for a model that maximises.
        self.obj_scaling = 1.0
        #: What stands in for `Log`, if anything.
        self.make_log: Callable[[Options], Log] | None = None
        self.model: Model | None = None
        self.method: dispatch.Method | None = None
        self.info: Info | None = None
        self.solving = False
        #: -1 while maximising.
        self.sense = 1.0
        self._algorithm = ""
        self._built_for: tuple[Any, ...] = ()
        self._infinities = -1e19, 1e19
        self._said: set[str] = set()
        #: Iterations before the last change of pattern, and the last one that was reported.
        self._earlier, self._reported = 0, -1
        #: Those of the solve in progress.
        self._log: Log | None = None
        self._observer: Observer | None = None

    def __getstate__(self) -> dict[str, Any]:
        """A copy leaves the analysis behind, and makes its own at its first solve."""
        return Copyable.__getstate__(self) | {
            "model": None,
            "method": None,
            "solving": False,
            "_log": None,
            "_observer": None,
        }

    def solve(self, start: Start, warm: bool, observer: Observer | None) -> Info:
        """Solve once. `warm` says to use the start's multipliers whatever the options say."""
        if self.solving:
            raise RuntimeError("this problem is being solved already; make one Problem for each thread")
        log, options, self.info = None, self.options, None
        try:
            self.solving = True
            try:
                options = file.with_file(options, self.context.notices)
                if options.print_level or options.output_file:
                    log = (self.make_log or Log)(options)
                    log.open()
                outcome = self._run(self._checked_start(start, warm, options), options, log, observer)
            except (Exception, KeyboardInterrupt) as error:
                outcome = self._unsolved(start, error)
                if log is None and options.print_level:
                    log = (self.make_log or Log)(options)
            if outcome.error is not None and not outcome.detail:
                outcome.detail = repr(outcome.error)
            self.info = info = result.info_from(outcome)
            if log is not None:
                log.summary(outcome, self.context, self.sense)
        finally:
            self.solving, self.context.checkpoint = False, no_limit
            self._log = self._observer = None
            if log is not None:
                log.close()
        if outcome.error is not None:
            raise outcome.error
        return info

    def _checked_start(self, start: Start, warm: bool, options: Options) -> Start:
        context = self.context
        infinities = options.nlp_lower_bound_inf, options.nlp_upper_bound_inf
        if infinities != (-1e19, 1e19) or infinities != self._infinities:
            self._infinities = infinities
            context.variables = Sides(*context.variables.given, *infinities)
            context.rows = Sides(*context.rows.given, *infinities)
        if context.variables.bad >= 0:
            raise context.variables.fault("variable", "lb", "ub", context.variable_names)
        if context.rows.bad >= 0:
            raise context.rows.fault("constraint", "cl", "cu", context.constraint_names)
        inputs.require_finite("the starting point x", start.x, context.variable_names)
        if start.mult_g is None:
            return start
        if not (warm or options.warm_start_init_point):
            context.notices.append("The multipliers given are not used without warm_start_init_point=yes.")
            return Start(start.x)
        for name in ("mult_g", "mult_x_L", "mult_x_U"):
            names = context.constraint_names if name == "mult_g" else context.variable_names
            inputs.require_finite(f"the starting multiplier {name}", getattr(start, name), names)
        return start

    def _run(self, start: Start, options: Options, log: Log | None, observer: Observer | None) -> Outcome:
        context = self.context
        if options.max_wall_time < 1e20 or options.max_cpu_time < 1e20:
            context.checkpoint = checkpoint_for(options.max_wall_time, options.max_cpu_time)
        context.extra_calls = {}
        self._earlier, self._reported = 0, -1
        self._log, self._observer = log, observer
        monitor = None if log is None and observer is None else self._monitor
        model, method = self._prepare(options, start.x)
        self._announce(options, log)
        if options.derivative_test != "none":
            model, method = self._test_derivatives(model, options, start.x, log)
        if log is not None:
            log.problem(model, context, self._algorithm)
        outcome = method.solve(start, options, monitor, context.checkpoint)
        while GROWN in outcome.detail:
            outcome = self._resume(outcome, start, options, monitor)
        for name, calls in context.extra_calls.items():
            outcome.counts[name] = outcome.counts.get(name, 0) + calls
        return outcome

    def _test_derivatives(
        self, model: Model, options: Options, x: Vector, log: Log | None
    ) -> tuple[Model, dispatch.Method]:
        from nlp._front.derivative_test import derivative_report

        while True:
            try:
                report = derivative_report(model, self.context, options, x)
                break
            except Stop as stop:
                if stop.detail != GROWN:
                    raise
                self._forget()
                model = self._prepare(options, x)[0]
        remark(log, report)
        return self._prepare(options, x)

    def _resume(self, before: Outcome, start: Start, options: Options, monitor: Monitor | None) -> Outcome:
        """Go on from the point reached, with a model that has the grown pattern."""
        self._earlier = before.iterations
        if before.iterations:
            point = before.point
            start = Start(point.x, point.mult_g, point.mult_x_L, point.mult_x_U)
        options = options.copy()
        options.max_iter = max(options.max_iter - before.iterations, 0)
        self._forget()
        try:
            outcome = self._prepare(options, start.x)[1].solve(
                start, options, monitor, self.context.checkpoint
            )
        except (Exception, KeyboardInterrupt) as error:
            outcome = self._unsolved(start, error)
            outcome.point = before.point
        outcome.iterations += before.iterations
        for name, count in before.counts.items():
            outcome.counts[name] = outcome.counts.get(name, 0) + count
        outcome.counts["pattern_changes"] = outcome.counts.get("pattern_changes", 0) + 1
        return outcome

    def _forget(self) -> None:
        self.model = self.method = None

    def _prepare(self, options: Options, x: Vector) -> tuple[Model, dispatch.Method]:
        context, model = self.context, self.model
        algorithm = dispatch.choose(options, self.source, context)
        needs = (
            algorithm,
            options.hessian_approximation,
            options.gradient_approximation,
            options.jacobian_approximation,
            options.findiff_perturbation,
        )
        if (self._built_for and self.source.changed()) or model is None or needs != self._built_for:
            self._forget()
            self._built_for = needs
            model = self.model = self.source.model(options, x, algorithm)
        model.variable_names, model.constraint_names = context.variable_names, context.constraint_names
        model.lb, model.ub = context.variables.lower, context.variables.upper
        model.cl, model.cu = context.rows.lower, context.rows.upper
        self._scale(model, options)
        if self.method is None:
            self.method, self._algorithm = dispatch.create(algorithm, model, self.source), algorithm
        return model, self.method

    def _scale(self, model: Model, options: Options) -> None:
        factor, x_scaling, g_scaling = self.obj_scaling * options.obj_scaling_factor, None, None
        if self.scaling is not None:
            if options.nlp_scaling_method == "user-scaling":
                own, x_scaling, g_scaling = self.scaling
                factor *= own
            else:
                self.context.notices.append(
                    "The factors of set_problem_scaling, or of the model, have no effect without "
                    "nlp_scaling_method=user-scaling."
                )
        if not 0 < abs(factor) < INFINITY:
            raise OptionError(f"obj_scaling_factor must be finite and not zero, and is {factor}")
        if (
            factor != model.obj_scaling
            or x_scaling is not model.x_scaling
            or g_scaling is not model.g_scaling
        ):
            model.obj_scaling, model.x_scaling, model.g_scaling = factor, x_scaling, g_scaling
            self.method = None
        self.sense = 1.0 if factor > 0 else -1.0

    def _announce(self, options: Options, log: Log | None) -> None:
        """Give each notice once in the problem's life."""
        notices, self.context.notices = self.context.notices, []
        for name in options.without_effect():
            notices.append(f"Ipopt's option {name} has no effect here.")
        if not notices or self._said.issuperset(notices) or (log is None and not logger_listens()):
            return
        for notice in notices:
            if notice not in self._said:
                self._said.add(notice)
                remark(log, f"Note: {notice}")

    def _monitor(self, progress: Progress) -> None:
        self._report(progress, progress.iter_count)

    def _report(self, progress: Progress, own_count: int) -> None:
        count = own_count + self._earlier
        # A resumed solve begins with an iteration that has been reported already.
        if count > self._reported:
            self._reported = count
            if self._log is not None:
                self._log.iteration(progress, count)
            if self._observer is not None:
                self._observer(progress, count)

    def _unsolved(self, start: Start, error: BaseException) -> Outcome:
        """The outcome of a solve that ended outside any method."""
        n, m = start.x.size, self.context.rows.lower.size
        point = Point(start.x, NAN, np.full(m, NAN), np.zeros(m), np.zeros(n), np.zeros(n))
        outcome = Outcome(Status.EXCEPTION, str(error), point, 0, self._algorithm or "none", {})
        if isinstance(error, Stop):
            outcome.status, outcome.detail = error.status, error.detail
        elif isinstance(error, OptionError):
            outcome.status = Status.INVALID_OPTION
        elif isinstance(error, MemoryError):
            outcome.status = Status.OUT_OF_MEMORY
        else:
            outcome.detail, outcome.error = "", error
            if isinstance(error, KeyboardInterrupt):
                outcome.status = Status.STOPPED_BY_USER
        return outcome
