"""Newton's direction on the perturbed optimality conditions, and what improves it on the same factor."""

from __future__ import annotations

from linalg._augmented.factor import ReducedFactor
from linalg._types import Vector
from nlp._interior.barrier import Barrier
from nlp._interior.state import State

#: Inertia corrections: one enough for a matrix that is only singular, the next tried, and the largest.
SLIGHT_SHIFT, FIRST_SHIFT, MOST_SHIFT = 1e-10, 1e-4, 1e20
#: A step length to the boundary below SHORT_STEP brings up to MOST_CORRECTORS centrality correctors.
SHORT_STEP, MOST_CORRECTORS = 0.5, 3
#: Each corrector is tried with these weights (Colombo and Gondzio 2008).
CORRECTOR_WEIGHTS = (1.0, 0.3)


class Newton:
    """Computes directions and moves nothing. It owns the inertia correction `shift`."""

    def __init__(self, state: State, barrier: Barrier) -> None:
        self.merit, self.pencil, self.barrier = state.merit, state.pencil, barrier
        #: The last positive correction, and the factor by which the next first try is smaller.
        self.shift, self._fall = 0.0, 3.0
        #: The corrections in a row that succeeded at the first, smaller try.
        self.falls = 0

    def corrected_factor(self) -> ReducedFactor | None:
        """A factor of HM with H + shift W for H, for when HM is indefinite.

        This is Algorithm IC of Waechter and Biegler 2006, but the shift falls faster while it succeeds.
        """
        last, first = self.shift, True
        shift: float = max(last / self._fall, 1e-20) if last else SLIGHT_SHIFT
        while shift < MOST_SHIFT:
            factor = self.pencil.newton_factor(shift)
            if factor is not None:
                self.shift, self._fall = shift, min(1.5 * self._fall, 100.0) if first else 3.0
                self.falls = self.falls + 1 if first else 0
                return factor
            if not last:
                shift = max(FIRST_SHIFT, 100 * shift)
            else:
                shift = last if first and self._fall > 8 else 8 * shift
            first = False
        return None

    def plain(self, factor: ReducedFactor) -> Vector:
        """The step for the present tau, which is sure to be a direction of descent for the merit function."""
        return factor.solve_reduced(self.merit.newton_rhs(self.merit.tau))

    def predicted(self, factor: ReducedFactor, convex: bool) -> Vector | None:
        """Mehrotra's (1992) step, which has `Barrier` choose tau. None if its corrector shortens it."""
        merit = self.merit
        predictor = factor.solve_reduced(merit.newton_rhs(0.0), True)
        primal, dual = merit.longest_steps(predictor, 1.0)
        self.barrier.follow_predictor(merit.gap_after(predictor, primal, dual), convex)
        # The second-order term da dw is scaled by the step lengths: a blocked predictor overstates it.
        step = factor.solve_reduced(merit.newton_rhs(merit.tau, predictor, (primal * dual) ** 0.5))
        new_primal, new_dual = merit.longest_steps(step, 1.0)
        return step if min(new_primal, new_dual) >= min(primal, dual) else None

    def centred(self, factor: ReducedFactor, step: Vector) -> Vector:
        """The step with Gondzio's (1996) correctors, or the same object if none lengthens it.

        Without them, a few bounds whose products a w are far from the rest block every step in turn.
        """
        merit = self.merit
        primal, dual = merit.longest_steps(step, 1.0)
        for _ in range(MOST_CORRECTORS):
            if min(primal, dual) > SHORT_STEP:
                break
            hoped_primal, hoped_dual = min(1.5 * primal + 0.1, 1.0), min(1.5 * dual + 0.1, 1.0)
            target = merit.tau + (1 - min(hoped_primal, hoped_dual)) * max(merit.mean_gap - merit.tau, 0.0)
            corrector = factor.solve_reduced(merit.centring_rhs(step, hoped_primal, hoped_dual, target))
            base = step
            for weight in CORRECTOR_WEIGHTS:
                corrected = merit.corrected(base, weight, corrector)
                new_primal, new_dual = merit.longest_steps(corrected, 1.0)
                if new_primal * new_dual > 1.02 * primal * dual and new_primal >= 0.9 * primal:
                    step, primal, dual = corrected, new_primal, new_dual
            if step is base:
                break
        return step
