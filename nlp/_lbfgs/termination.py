"""When to stop, and what may be claimed."""

from __future__ import annotations

import math

import numpy as np

from nlp._lbfgs.evaluator import largest
from nlp._lbfgs.search import BOTTOMLESS
from nlp._lbfgs.space import Iterate, Space
from nlp._options import Options
from nlp._status import Status, Stop

#: As in Ipopt, gradients and multipliers up to this size are not scaled down.
_NATURAL_SIZE = 100.0


class Termination:
    """Tests the projected gradient against tol times a unit, and unscaled against dual_inf_tol."""

    def __init__(self, space: Space, options: Options, first: Iterate) -> None:
        self.space, self.evaluator, self.options = space, space.evaluator, options
        self.best, self._first_f = first, first.f
        self._idle = self._acceptable = 0
        self._error_when_counted = math.inf
        #: The unit of the gradient. Ipopt's grows with the first gradient without limit, and so can accept
        #: a poor point; ours also falls below 1, so that an objective in tiny units is still minimised.
        self.unit = self._ipopt_unit = 1.0
        self.automatic = options.scales_automatically()
        self._curvature = 0.0
        if self.automatic:
            self._ipopt_unit = max(1.0, first.error / _NATURAL_SIZE)
            self.unit = min(self._ipopt_unit, _NATURAL_SIZE)
            if 0 < first.error < 1:
                self.unit = min(1.0, max(first.error, _variation(space, first)))
        self._first_unit = self.unit

    def note_curvature(self, curvature: float, here: Iterate) -> None:
        """Lower the unit if the curvature is small. A far start hides a tiny f behind a large gradient."""
        self._curvature = max(self._curvature, curvature)
        if self.automatic and self._curvature < self._first_unit:
            self.unit = min(self._first_unit, self._curvature * max(1.0, largest(here.x)))
        else:
            self.unit = self._first_unit

    def _uncertainty(self, here: Iterate) -> float:
        """The error of a gradient by finite differences, which is proportional to the values differenced."""
        error = self.evaluator.model.derivative_error
        return error and error * max(here.gradient_size, abs(here.f) / max(1.0, largest(here.x)))

    def _within(self, here: Iterate, tolerance: float, unit: float) -> bool:
        # Large multipliers scale the tolerance, and the rounding errors of the projection bound it below.
        unit = max(unit, here.gradient_size / _NATURAL_SIZE) if here.multipliers.size else unit
        return (
            max(here.error, self._uncertainty(here)) <= tolerance * unit
            and largest(self.evaluator.unscaled_gradient(here.g)) <= self.options.dual_inf_tol
        )

    def _tolerance(self, here: Iterate) -> float:
        """tol. Its default gives way to the error of finite differences, as far as acceptable_tol."""
        options = self.options
        if options.given("tol") or not self.evaluator.model.derivative_error:
            return options.tol
        return max(options.tol, min(2 * self._uncertainty(here) / self.unit, options.acceptable_tol))

    def _is_acceptable(self, here: Iterate) -> bool:
        return self._within(here, self.options.acceptable_tol, min(self.unit, 10.0))

    def verdict(self, here: Iterate, iterations: int) -> Stop | None:
        """Why to stop at this iterate, if at all."""
        options = self.options
        if self._within(here, self._tolerance(here), self.unit):
            return Stop(Status.OPTIMAL)
        if self._long_acceptable(here, iterations):
            return Stop(Status.ACCEPTABLE)
        if (size := largest(here.x)) > options.diverging_iterates_tol and iterations:
            return Stop(Status.UNBOUNDED, f"the objective is still falling where |x| is {size:.3g}")
        if here.f < BOTTOMLESS < 1e20 * self._first_f:
            return Stop(Status.UNBOUNDED, f"the objective has reached {here.f / self.evaluator.f_scale:.3g}")
        return None

    def _long_acceptable(self, here: Iterate, iterations: int) -> bool:
        options = self.options
        if not self._is_acceptable(here):
            self._acceptable = 0
            return False
        self._acceptable += 1
        if options.given("acceptable_iter"):
            return 0 < options.acceptable_iter <= self._acceptable
        # Convergence is linear, so unless told otherwise go on while the error halves now and then.
        if here.error < self._error_when_counted / 2:
            self._acceptable, self._error_when_counted = 1, here.error
        return self._acceptable >= max(options.acceptable_iter, iterations // 5)

    def is_stuck(self, here: Iterate, iterations: int, noise: float) -> bool:
        """Whether neither f nor the gradient has improved for long, or the gradient is all noise."""
        fall = self.best.decrease_to(here)
        if fall > noise or here.error < self.best.error:
            self.best, self._idle = here, 0
        else:
            self._idle += 1
        if self.evaluator.model.derivative_error:
            return self._idle > 5 or here.error <= self._uncertainty(here)
        return self._idle > max(30, iterations // 5)

    def when_stuck(self, here: Iterate) -> Stop:
        """The verdict on the best point, when no further progress can be made."""
        options, size = self.options, largest(self.evaluator.unscaled_gradient(here.g))
        if self._within(here, options.tol, self._ipopt_unit) and self._is_rounding(here):
            return Stop(Status.OPTIMAL)
        if self.evaluator.model.derivative_error:
            cause = "finite differences are too inexact to go further, or the objective is not smooth here"
        elif self.evaluator.complaint:
            cause = f"near this point {self.evaluator.complaint}"
        else:
            cause = "the objective is noisy or not smooth here, or its gradient is wrong"
        acceptable = self._is_acceptable(here)
        status = Status.ACCEPTABLE if acceptable else Status.STEP_TOO_SMALL
        return Stop(status, f"no step makes progress, with a gradient of {size:.3g}: {cause}")

    def _is_rounding(self, here: Iterate) -> bool:
        """In large units a gradient cannot vanish, for it jumps between neighbouring floats."""
        beside = self.space.projected_gradient(here.x - 4 * np.copysign(np.spacing(here.x), here.g), here)
        return beside is not None and here.error <= largest(beside - here.g)


def _variation(space: Space, here: Iterate) -> float:
    """How much f departs from its tangent over a unit step downhill.

    This tells a small gradient near a solution from the small gradient of an objective in small units.
    """
    size = max(1.0, largest(here.x))
    for fraction in (1.0, 1e-2, 1e-4, 1e-6):
        s = here.g * (-fraction * size / here.error)
        change = abs(here.decrease_to(space.trial(here.x + s)) + float(here.g @ s))
        if math.isfinite(change):
            return 2 * change * size / float(s @ s)
    return 0.0
