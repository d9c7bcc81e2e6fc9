"""One iteration: trial steps in a shrinking trust region until one is accepted (Burdakov et al. 2017, 5)."""

from __future__ import annotations

import math

import numpy as np

from linalg._compact import CompactMatrix
from linalg._types import Checkpoint, Vector
from nlp._lbfgs.space import Iterate, Space, Trial
from trsub._compact import STEPS, CompactModel, CompactStep

#: An objective below this is taken to be unbounded.
BOTTOMLESS = -1e100
#: The relative change in f that may be rounding alone.
_ROUNDING = 1e-12
_MAX_TRIALS = 100
#: The least ratio of actual to predicted decrease that accepts a step, and that lets the radius grow.
_ACCEPT, _GOOD = 1e-4, 0.25
#: As multiples of a step's length: the least radius after a good step, and its range after a rejected one.
_GROW, _SHRINK_MOST, _SHRINK_LEAST = 4.0, 0.1, 0.5
#: A step is extended if quadratic interpolation puts the minimum along it beyond this multiple. A lower one
#: trades gradient calls for objective calls. It is lower for a first step, whose length is only a guess.
_FAR, _FAR_AT_FIRST = 4.0, 2.0


class Search:
    """Holds the model and the radius. `trials`, `length` and `kind` describe the last step, for the log."""

    def __init__(
        self, space: Space, matrix: CompactMatrix, step: str, here: Iterate, checkpoint: Checkpoint
    ) -> None:
        self.space, self.checkpoint = space, checkpoint
        self.model = CompactModel(matrix, here.g)
        self._solve_subproblem = STEPS[step]
        self._first_f = here.f
        self._measured_noise = 0.0
        self.trials, self.length, self.stretch, self.kind = 0, 0.0, 1.0, ""
        self.restarts = self.skipped = 0
        self.restart(here, max(1.0, 1e-8 * math.sqrt(here.x @ here.x)))

    def restart(self, here: Iterate, radius: float) -> None:
        """Begin again from steepest descent, with a first step of the given length."""
        self.radius = radius
        #: Whether the model has yet to see any curvature.
        self.fresh = True
        self.model.restart(here.g, math.sqrt(here.g @ here.g) / radius or 1.0)

    def noise(self, here: Iterate) -> float:
        """The largest change in f that may be rounding error or noise."""
        return max(_ROUNDING * abs(here.f), self._measured_noise)

    def advance(self, here: Iterate) -> Iterate | None:
        """The next iterate, or None if no step makes progress even with a new model."""
        self.trials, self.space.evaluator.complaint = 0, ""
        radius, noise = self.radius, self.noise(here)
        there = self._shrink_until_accepted(here)
        if there is None and self.noise(here) > 2 * noise:
            self.radius = radius
            there = self._shrink_until_accepted(here)
        if there is None and not self.fresh:
            self.restarts += 1
            self.restart(here, max(self.length, 1e-8 * math.sqrt(here.x @ here.x)))
            there = self._shrink_until_accepted(here)
        return there

    def _propose(self) -> CompactStep:
        model = self.model
        if model.matrix.update == "bfgs":
            newton = model.newton()
            if newton.norm <= self.radius:
                self.kind = "n"
                return newton
        self.kind = "b"
        return self._solve_subproblem(model, self.radius)

    def _shrink_until_accepted(self, here: Iterate) -> Iterate | None:
        changes: list[float] = []
        for rejections in range(_MAX_TRIALS):
            self.checkpoint()
            try:
                step = self._propose()
            except (ArithmeticError, ValueError):  # Overflow or a failed eigensolve: restart the model.
                break
            s = self.model.vector(step)
            slope = float(here.g @ s)
            if not (-math.inf < slope <= 0 and step.value < 0) or _is_lost(s, here.x):
                break
            trial = self._evaluate(here.x + s)
            decrease, there = here.decrease_to(trial), None
            noise, self.stretch = self.noise(here), 1.0
            changes.append(abs(decrease))
            if decrease == 0 or (abs(decrease) <= noise and -step.value <= noise):
                # Noise hides the decrease, so take it by the trapezoidal rule (Hager and Zhang 2005).
                there = self.space.iterate(trial, here.multipliers)
                decrease = -float((here.g + there.g) @ (trial.x - here.x)) / 2 if there else math.nan
            ratio = decrease / -step.value
            if ratio >= _ACCEPT:
                if there is None and not rejections:
                    trial = self._extend(here, trial, s, slope)
                if there := there or self.space.iterate(trial, here.multipliers):
                    self._accept(here, there, step, s, ratio, trial.corrected)
                    return there
                decrease = math.nan
            self.radius = step.norm * min(max(_best_multiple(slope, decrease), _SHRINK_MOST), _SHRINK_LEAST)
        # The last steps were too short to change f, so what changed it was rounding.
        seen = max((change for change in changes[-3:] if math.isfinite(change)), default=0.0)
        if seen <= 1e-6 * max(abs(here.f), abs(self._first_f)):
            self._measured_noise = max(self._measured_noise, 10 * seen)
        return None

    def _evaluate(self, x: Vector) -> Trial:
        self.trials += 1
        return self.space.trial(x)

    def _extend(self, here: Iterate, trial: Trial, s: Vector, slope: float) -> Trial:
        """Extrapolate along s while f is almost linear: s'y is then near 0, and BFGS cannot update."""
        decrease = here.decrease_to(trial)
        worthwhile = _FAR_AT_FIRST if self.fresh else _FAR
        while (factor := _best_multiple(self.stretch * slope, decrease)) > worthwhile:
            stretch = self.stretch * min(factor, 100.0 if self.fresh and factor < 1e8 else 10.0)
            if trial.f < BOTTOMLESS or stretch > 1e4:
                break
            further = self._evaluate(here.x + stretch * s)
            if not here.decrease_to(further) > decrease:
                break
            trial, decrease, self.stretch = further, here.decrease_to(further), stretch
        return trial

    def _accept(
        self, here: Iterate, there: Iterate, step: CompactStep, s: Vector, ratio: float, corrected: bool
    ) -> None:
        if self.stretch != 1:
            s *= self.stretch
            step = step.scaled(self.stretch, 0.0)
        self.length = math.sqrt(s @ s)
        # The pair must hold the step really taken, wherever that differs from the one computed.
        if self.model.is_small or corrected or self.length < 1e-9 * math.sqrt(here.x @ here.x):
            curved = self.model.advance(np.subtract(there.x, here.x, out=s), there.g)
        else:
            curved = self.model.advance(s, there.g, step)
        self.skipped += not curved
        if self.fresh and not curved:
            self.restart(there, 2 * self.length)
        else:
            self.fresh = False
        self.radius = step.norm if ratio < _GOOD else max(self.radius, _GROW * step.norm)


def _is_lost(s: Vector, x: Vector) -> bool:
    """Whether x + s rounds to x. The first entries nearly always settle it."""
    return bool((x[:100] + s[:100] == x[:100]).all() and (x + s == x).all())


def _best_multiple(slope: float, decrease: float) -> float:
    """The multiple of a step that minimises the parabola with this initial slope and this decrease."""
    if math.isnan(decrease):
        return 0.25
    curvature = -slope - decrease
    return -slope / (2 * curvature) if curvature > 0 else math.inf
