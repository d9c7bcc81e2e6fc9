"""What an engine reports after each iteration."""

from collections.abc import Callable
from typing import NamedTuple


class Progress(NamedTuple):
    """An engine's current estimate of the solution, which it passes to the `callback` of `trsub.solve`.

    Attributes
    ----------
    iteration : int
        The iterations so far.
    multiplier : float
        The estimate of sigma.
    value : float
        ``g'x + x'Hx/2`` at the current step x.
    residual : float
        The size of ``(H + sigma M) x + g``, or an estimate of it. The norm depends on the engine.

    Examples
    --------
    >>> import numpy as np, trsub
    >>> seen = []
    >>> result = trsub.solve(np.diag([1.0, 2.0, 3.0]), np.ones(3), 0.5, engine="gltr", callback=seen.append)
    >>> seen[-1].value < seen[0].value
    True
    """

    iteration: int
    multiplier: float
    value: float
    residual: float


Callback = Callable[[Progress], object]
