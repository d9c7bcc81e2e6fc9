"""The interface between an outer method and a subproblem engine."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass

from linalg._pencil import Pencil
from linalg._types import Checkpoint, Vector


@dataclass(slots=True)
class Settings:
    """What every engine is told when it is made.

    Attributes
    ----------
    tolerance : float
        Relative accuracy of an interior solution's residual.
    boundary_tolerance : float
        Relative accuracy of a solution on the boundary, in its value and its norm. Outer methods need
        little here, and a loose figure saves factors and products.
    max_iter : int or None
        The cap on iterations for one radius; None leaves it to the engine.
    seed : int
        Seeds the random vectors that uncover the hard case.
    checkpoint : callable or None
        To be called with no arguments in long loops. It raises an exception to end the solve.

    Examples
    --------
    >>> import trsub
    >>> trsub.Settings(tolerance=1e-6, max_iter=50).boundary_tolerance
    1e-08
    """

    tolerance: float = 1e-8
    boundary_tolerance: float = 1e-8
    max_iter: int | None = None
    seed: int = 0
    checkpoint: Checkpoint | None = None


@dataclass(slots=True)
class Step:
    """An answer to: minimise g'x + x'Hx/2 subject to sqrt(x'Mx) <= radius.

    Attributes
    ----------
    step : ndarray
        x.
    multiplier : float
        The sigma >= 0 with (H + sigma M) x = -g. It is 0 for a step inside the region. On the boundary,
        `steihaug` gives only an estimate.
    value : float
        g'x + x'Hx/2.
    norm : float
        sqrt(x'Mx).
    converged : bool
        False if the engine stopped short of its tolerance. The step is then the best that it found.
    iterations : int
        The engine's iterations for this radius.

    Examples
    --------
    The answer for H = 2, M = 1, g = 1 and a radius of 1:

    >>> import numpy as np
    >>> import trsub
    >>> step = trsub.Step(np.array([-0.5]), 0.0, -0.25, 0.5, converged=True, iterations=1)
    >>> step.value
    -0.25
    """

    step: Vector
    multiplier: float
    value: float
    norm: float
    converged: bool
    iterations: int


class Engine(ABC):
    """Solves a sequence of subproblems, and may carry shifts and vectors from one to the next.

    A subclass defines `prepare` and `solve`, and `trsub.register` gives it a name.

    Parameters
    ----------
    settings : Settings
        Kept as the attribute `settings`. An outer method may change its tolerances between subproblems.

    Attributes
    ----------
    uses_factors : bool
        Whether it works from complete factors of H + sigma M. Unless ``steps="engine"``, `nlp` then takes
        Newton steps and corrections from the same factors; otherwise it asks the engine for each step.
    needs_factors : bool
        Whether it cannot work without them. `nlp` then refuses a Hessian given only by products.
    finds_hard_case : bool
        Whether it finds negative curvature to which g is orthogonal. If not, `nlp` calls on GLTR to tell
        a saddle point from a minimum.
    preconditioner : str
        The kind that `nlp`'s ``preconditioner="auto"`` stands for with this engine.

    Examples
    --------
    An engine for a model with no curvature, which steps down the gradient to the boundary:

    >>> import numpy as np
    >>> import trsub
    >>> class Linear(trsub.Engine):
    ...     def prepare(self, pencil, g):
    ...         self.direction = -pencil.m_solve(g)
    ...         self.size = pencil.m_norm(self.direction)
    ...     def solve(self, radius):
    ...         t = radius / self.size
    ...         return trsub.Step(t * self.direction, 1 / t, -radius * self.size, radius, True, 1)
    >>> trsub.register("linear", Linear)
    >>> trsub.solve(np.zeros((2, 2)), [3.0, 4.0], radius=1.0, engine="linear").step
    array([-0.6, -0.8])
    """

    uses_factors: bool = False
    needs_factors: bool = False
    finds_hard_case: bool = True
    preconditioner: str = "auto"

    def __init__(self, settings: Settings) -> None:
        self.settings = settings

    def for_sequence(self, pencil: Pencil) -> Engine:
        """Name the engine that is to solve an outer method's subproblems.

        Parameters
        ----------
        pencil : Pencil
            The pencil that they will share. It holds no values yet.

        Returns
        -------
        Engine
            This one, unless it chooses among others as `auto` does.
        """
        return self

    @abstractmethod
    def prepare(self, pencil: Pencil, g: Vector) -> None:
        """Take up a new subproblem.

        Parameters
        ----------
        pencil : Pencil
            H and M. It may be the last pencil, holding new values.
        g : ndarray
            The gradient, which must not be changed.

        Raises
        ------
        ValueError
            If the engine needs factors and the pencil offers only products.
        """

    @abstractmethod
    def solve(self, radius: float) -> Step:
        """Answer for one radius, reusing the work done for others since `prepare`.

        Parameters
        ----------
        radius : float
            The positive bound on the M-norm of the step.

        Returns
        -------
        Step
            The step, or the best one found if the engine met its cap.
        """
