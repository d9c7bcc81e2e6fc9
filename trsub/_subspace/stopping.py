"""When to stop, judged by the fall (decrease) of the value, which is invariant to scaling."""

from __future__ import annotations

import math

from trsub._engine import Settings
from trsub._subspace.space import SearchSpace

#: After this many iterations that neither halve the least fall nor lower the value, only rounding is left.
_PATIENCE = 12
#: The largest tolerance used, since one iteration's fall underestimates the error that remains.
_LOOSEST = 0.01


class StoppingRule:
    """A step from residual r lowers the value by about r'(H + sigma M)^-1 r / 2.

    So a fall below tolerance^2 |g'x| / 2 stands for the test |r| <= tolerance |g| in that norm.
    """

    def __init__(self, settings: Settings, space: SearchSpace) -> None:
        self._settings, self._space = settings, space
        self._least_fall = self._least_value = math.inf
        self._idle = 0
        self._credit = 0.0
        self._fall = math.inf

    @property
    def tolerance(self) -> float:
        settings = self._settings
        return min(settings.boundary_tolerance if self._space.sigma else settings.tolerance, _LOOSEST)

    @property
    def negligible(self) -> float:
        """The largest negligible fall. The term in |value| keeps it positive when g = 0."""
        space = self._space
        return self.tolerance**2 * (abs(float(space.h @ space.y)) / 2 + 1e-4 * abs(space.value))

    @property
    def allowance(self) -> float:
        """The error in the value that the settings permit."""
        return max(self.tolerance, 1e-12) * abs(self._space.value)

    def record(self, fall: float, weight: float) -> None:
        """Note one iteration. Negligible falls in a row mean convergence once their weights sum to one."""
        value = self._space.value
        self._fall = fall
        self._credit = self._credit + weight if fall <= self.negligible else 0.0
        if fall < self._least_fall / 2 or value < self._least_value - 1e-14 * abs(value):
            self._least_fall, self._least_value = min(fall, self._least_fall), min(value, self._least_value)
            self._idle = 0
        else:
            self._idle += 1

    def reopen(self) -> None:
        self._credit, self._idle = 0.0, 0

    @property
    def finished(self) -> bool:
        return self._credit >= 1 or self._idle >= _PATIENCE

    @property
    def converged(self) -> bool:
        return self.finished and self._fall <= self.allowance
