"""Detects a gradient that passes the tolerance only because a variable is large.

Along a variable of size 1e9, a slope of 1e-9 passes the tolerance although it changes f by 1 over that size.
"""

from __future__ import annotations

import numpy as np

from linalg._types import Vector
from nlp._lbfgs.evaluator import largest
from nlp._lbfgs.space import Iterate, Space

#: The check is made if some |g_i| max(1, |x_i|) is this many times the tolerance on |g_i|.
_SUSPECT = 1e3
#: The trial step's largest change of a variable relative to its size, unless tol is larger.
_MOVE = 1e-6


def lower_point(space: Space, here: Iterate, tol: float, unit: float, noise: float) -> Vector | None:
    """A lower point along -D^2 g, with D = max(1, |x|), if f falls there by half of the linear prediction.

    The gradient was to be at most `tol` times `unit`. The check costs at most one call of the objective.
    """
    if largest(here.x) <= _SUSPECT:
        return None
    sizes = np.maximum(1.0, abs(here.x))
    relative = here.g * sizes
    if not (steepest := largest(relative)) > _SUSPECT * max(tol * unit, here.error):
        return None
    step = relative * sizes * (-max(_MOVE, tol) / steepest)
    space.project(step)
    if not (promised := -float(here.g @ step)) > 2 * noise:
        return None
    trial = space.trial(here.x + step)
    return trial.x if here.decrease_to(trial) > promised / 2 else None
