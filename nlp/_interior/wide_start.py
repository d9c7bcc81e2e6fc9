"""A start that suits the size of the data, for when the usual one is far from feasible (Mehrotra 1992).

From a point close to its bounds, a step that must be thousands of times as long as that distance is cut to
nothing. So the start moves to the least-squares solution of the rows, and then as far inside the bounds as
that solution is outside them. Only variables in which the rows are linear are moved, since a nonlinear
model depends on the start that the user chose.
"""

from __future__ import annotations

import numpy as np

from linalg._blocked import dot
from linalg._types import Vector
from nlp._interior.state import State

#: The usual start is kept unless the boundary cuts the least-squares step below this length.
BLOCKED = 1e-2
#: The share of a range by which the start keeps from each end, at most.
MOST_OF_RANGE = 0.4
#: A move is linear if the rows depart from their linearisation by no more than this share.
LINEAR = 1e-6


def widen(state: State) -> bool:
    """Move the point and its multipliers if that is called for. The metric factor must ignore the bounds."""
    merit, blocks, point = state.merit, state.form.blocks, state.merit.current
    if not (blocks.m and blocks.bounds):
        return False
    step = state.pencil.metric_factor().solve_reduced(merit.normal_rhs())
    if not merit.longest_steps(step, 1.0)[0] < BLOCKED:
        return False
    at = blocks.bound_index
    reached = point.distance + blocks.bound_sign * step[at]
    depth = float(-reached.min())
    move = _inside(state, point.p + step[: blocks.primal], depth) - point.p
    move[state.form.fixed] = 0
    if not _try_linear_move(state, move):
        if state.curvature.exact and blocks.h_count:
            move[blocks.h_rows] = move[blocks.h_cols] = 0
        else:
            move[: blocks.n] = 0
        unblocks = (move[at] != 0) & (reached < -point.distance / BLOCKED)
        if not (unblocks.any() and _try_linear_move(state, move)):
            return False
    merit.swap()
    if not state.form.differentiate(merit.current):
        merit.swap()
        state.form.differentiate(merit.current)
        return False
    _fit_multipliers(state, depth)
    return True


def _inside(state: State, p: Vector, depth: float) -> Vector:
    blocks = state.form.blocks
    at, lower, bounds = blocks.bound_index, blocks.bound_sign > 0, state.form.target[blocks.m :]
    low, high = np.full(blocks.primal, -np.inf), np.full(blocks.primal, np.inf)
    low[at[lower]], high[at[~lower]] = bounds[lower], bounds[~lower]
    room = np.minimum(depth, MOST_OF_RANGE * (high - low))
    return np.clip(p, low + room, high - room)


def _try_linear_move(state: State, move: Vector) -> bool:
    """Evaluate `merit.trial` after the move. True if it is inside, and the rows there are as linearised."""
    form, blocks, point, trial = state.form, state.form.blocks, state.merit.current, state.merit.trial
    trial.assign(point)
    trial.p[:] += move
    form.measure_distances(trial)
    if not ((trial.distance > 0).all() and form.evaluate(trial)):
        return False
    form.measure_distances(trial)
    change = blocks.saddle_times(trial.vector - point.vector)[blocks.primal : blocks.primal + blocks.m]
    with np.errstate(all="ignore"):
        error = trial.residual - point.residual - change
        return dot(error, error) ** 0.5 <= LINEAR * dot(change, change) ** 0.5


def _fit_multipliers(state: State, depth: float) -> None:
    """y by least squares, and for w what that leaves of the gradient, raised by its mean size."""
    merit, blocks, point = state.merit, state.form.blocks, state.merit.current
    point.vector[blocks.primal :] = 0
    merit.measure()
    state.fit_row_multipliers()
    merit.measure()
    force = blocks.bound_sign * merit.stationarity[blocks.bound_index]
    # A distant bound gets a smaller multiplier, so that its product a w is like the others'.
    point.w[:] = np.maximum(force, 0) * (point.distance <= 10 * depth)
    point.w[:] += max(abs(force).mean(), 1.0) * np.minimum(1, depth / point.distance)
    merit.measure()
