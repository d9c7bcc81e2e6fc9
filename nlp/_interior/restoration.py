"""The phase that seeks feasibility alone: after poor steps, and throughout where there is no objective.

It lessens |r|^2 / (2 muP) plus a barrier, with muP = |r| so that y = -r / muP has unit length. It has three
kinds of step, listed in `Order`, and moves on to the next when one stops making progress.
"""

from __future__ import annotations

import enum

from nlp._interior import starting
from nlp._interior.barrier import Barrier
from nlp._interior.feasibility import ROOT_REGULARISATION, FeasibilitySteps
from nlp._interior.infeasibility import infeasible, is_stationary
from nlp._interior.penalty import Penalty
from nlp._interior.report import Report
from nlp._interior.search import Search
from nlp._interior.state import State
from nlp._interior.termination import Termination
from nlp._status import Status, Stop

#: The phase ends when the violation has fallen by this factor.
ENOUGH = 0.1
#: The first-order error, relative to the violation, at which the violation can be lessened no further.
STATIONARY = 1e-7
#: The same where no step can be found. Above it the derivatives are to blame, not the constraints.
STUCK_STATIONARY = 1e-2
#: Newton's steps for a root are given up after MOST_IDLE_ROOT_STEPS that fail to lower the least violation
#: by a tenth. A step that the bounds cut below the length JAMMED counts as JAMMED_IDLE such steps.
MOST_IDLE_ROOT_STEPS, JAMMED, JAMMED_IDLE = 8, 1e-4, 5
#: Undamped steps can leave a valley or a local minimum of |r|. They may raise it to this many times its
#: least value, and are given up after so many.
UNDAMPED_RISE, MOST_IDLE_UNDAMPED = 1e6, 30
#: Within constr_viol_tol, the search for a root ends after this many such steps.
MOST_IDLE_WHEN_FEASIBLE = 2
#: Second derivatives are brought in after a halved step that leaves over SLOW of the violation, and dropped
#: after a step that leaves under QUICK of it (Fletcher and Xu 1987).
SLOW, QUICK = 0.99, 0.8


class Order(enum.Enum):
    ROOT = "Newton's method on r = 0"
    GAUSS_NEWTON = "Levenberg-Marquardt steps"
    SECOND = "the steps of the other phase, with the Hessian of |r|^2"


class Restoration:
    """Owns the phase: it alone sets `State.restoring`. Call `update`, `step` and `leave_if_done` in turn."""

    def __init__(
        self, state: State, termination: Termination, barrier: Barrier, penalty: Penalty, search: Search
    ) -> None:
        self.state, self.merit, self.termination = state, state.merit, termination
        self.barrier, self.penalty, self.search = barrier, penalty, search
        self._steps = FeasibilitySteps(state, search)

    def enter(self, enough: float = ENOUGH) -> None:
        """Until the violation has fallen by this factor."""
        self._enter(enough * self.merit.current.violation)
        self._begin_least_squares()

    def enter_for_root(self, undamped: bool) -> None:
        """Until the constraints are solved, or an objective shows itself."""
        self._enter(0.0)
        self._order, self._undamped = Order.ROOT, undamped
        self._hold_root_parameters()

    def _enter(self, target: float) -> None:
        self.search.tests.filter.add(self.merit.current)
        self.barrier.set_aside()
        self.state.restoring, self._target = True, target
        #: The violation when it last fell by a tenth, and the steps since.
        self._least, self._idle = self.merit.current.violation, 0

    def _hold_root_parameters(self) -> None:
        self.penalty.drop_objective(ROOT_REGULARISATION)
        self.barrier.switch_off()
        self.merit.set_row_multipliers(0.0)
        self.merit.set_bound_multipliers(ROOT_REGULARISATION)
        self.state.measure()

    def _begin_least_squares(self) -> None:
        self._order, self._steps.damping, self._idle = Order.GAUSS_NEWTON, 0.0, 0
        self.barrier.balance_violation()
        self.merit.centre_bound_multipliers(starting.LARGEST_FITTED_MULTIPLIER)
        self._weigh_violation()
        self.state.curvature.restart()
        self.search.reset()

    def _weigh_violation(self) -> None:
        point = self.merit.current
        self.penalty.drop_objective(point.violation)
        point.y[:] = -point.residual / self.merit.muP
        self.state.measure()

    def update(self, stalled: bool) -> None:
        """Set the parameters for the next step. Raises `Stop` if the violation cannot be lessened."""
        state, merit = self.state, self.merit
        if self._order is Order.ROOT:
            most_idle = MOST_IDLE_UNDAMPED if self._undamped else MOST_IDLE_ROOT_STEPS
            if self._idle <= most_idle and not stalled:
                return
            self._begin_least_squares()
        self._weigh_violation()
        if self._idle and max(state.inf_du, merit.gap_error / merit.muP) <= STATIONARY:
            self._order = Order.SECOND
            state.linearize()
            if not self.search.region.sees_negative_curvature(1.0):
                raise self.verdict(stationary=True)
        if self._order is Order.SECOND:
            self.barrier.lower_if_centred(0.01 * STATIONARY, stalled)
        self.barrier.follow_violation(0.01 * STATIONARY)

    def step(self) -> Report | None:
        """None if no step of any order was found."""
        report = self._step()
        violation = self.merit.current.violation
        if violation < 0.9 * self._least:
            self._least, self._idle = violation, 0
        else:
            self._idle += JAMMED_IDLE if report is not None and report.alpha < JAMMED else 1
        return report

    def _step(self) -> Report | None:
        merit, before = self.merit, self.merit.current.violation
        if self._order is Order.ROOT:
            if (report := self._steps.root_step(UNDAMPED_RISE * self._least * self._undamped)) is not None:
                self._hold_root_parameters()
                return report
            self._begin_least_squares()
            self.update(False)
        if self._order is Order.GAUSS_NEWTON and (report := self._steps.damped_step()) is not None:
            if report.backtracked and merit.current.violation > SLOW * before:
                self._order = Order.SECOND
            report.letters += "g"
            return report
        self.state.linearize()
        report = self.search.step()
        self._order = Order.GAUSS_NEWTON if merit.current.violation < QUICK * before else Order.SECOND
        return report

    def leave_if_done(self) -> bool:
        state, merit = self.state, self.merit
        if self._target == 0 and state.form.largest_gradient == 0:
            return self._leave_at_root()
        if self._target and merit.current.violation > self._target and not self.termination.feasible():
            return False
        self._leave()
        starting.centred_multipliers(state)
        return True

    def _leave_at_root(self) -> bool:
        """With no objective, a feasible point is a solution with multipliers of zero."""
        state, merit, point = self.state, self.merit, self.merit.current
        if not self.termination.feasible() or not (
            state.form.primal_error_beyond_rounding(point) <= self.termination.tol
            or state.form.user_violation(point, False) == 0
            or self._idle > MOST_IDLE_WHEN_FEASIBLE
        ):
            return False
        self._leave()
        self.barrier.switch_off()
        state.form.place_slacks(point, 1e-14, 1e-14)
        merit.set_row_multipliers(0.0)
        merit.centre_bound_multipliers(merit.tau)
        state.curvature.restart()
        state.measure()
        return True

    def _leave(self) -> None:
        self.state.restoring = False
        self.penalty.resume()
        self.barrier.resume()
        self.search.reset()

    def verdict(self, stationary: bool = False) -> Stop:
        """Why the phase can go no further."""
        if self.termination.feasible():
            return Stop(Status.STEP_TOO_SMALL)
        if stationary or is_stationary(self.state, STUCK_STATIONARY):
            curvature = self.state.curvature
            curvature.update()
            return infeasible(self.state, curvature.exact and curvature.size() == 0)
        return Stop(
            Status.STEP_FAILED, "no step lessens the violation, though the derivatives say one should"
        )
