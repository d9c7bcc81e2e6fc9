"""The ways in which the default preset attempts a problem, in the order that it tries them."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass
class Strategy:
    #: A predictor may choose tau.
    adaptive: bool = True
    #: Where the model with constraints is not convex, the Hessian is shifted before the trust region is used.
    shifts: bool = True
    #: Without constraints, the same.
    shifts_unconstrained: bool = False
    #: Newton steps are searched along at length, and judged by the filter alone however nonlinear.
    line_search: bool = False
    #: The trust region measures each variable against its size at the start.
    relative: bool = False
    #: The start may be a warm one, a wide one, or one near a root.
    special_starts: bool = True
    #: With no objective, Newton's steps are taken even if they raise the violation.
    undamped: bool = False
    #: If positive, the start is moved at random by this much, relatively, and feasibility is sought first.
    #: Such a strategy is only for problems on which no feasible point has been found.
    scatter: float = 0.0

    def seeks_roots(self) -> bool:
        """Whether a problem with no objective goes straight to restoration."""
        return not self.line_search


STRATEGIES = (
    Strategy(),
    Strategy(adaptive=False, shifts_unconstrained=True, line_search=True, special_starts=False),
    Strategy(shifts=False, relative=True, special_starts=False, undamped=True),
    Strategy(scatter=0.3, special_starts=False),
    Strategy(scatter=1.0, special_starts=False),
    Strategy(scatter=3.0, special_starts=False),
)
