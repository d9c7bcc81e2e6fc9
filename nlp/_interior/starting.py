"""The first primal-dual point."""

from __future__ import annotations

import numpy as np

from linalg._types import Vector
from nlp._interior.state import State
from nlp._model import Start
from nlp._status import Status, Stop

#: A warm start's distances and multipliers are raised to this and no further, so a solution stays one.
WARM_PUSH = 1e-12
#: A least-squares y above this is discarded, and a centred w is capped at it.
LARGEST_FITTED_MULTIPLIER = 1e3
#: A start is near a root if its violation is below this share of that after the push off the bounds.
NEAR_ROOT = 1e-2
#: The first bound multipliers sum to at most this times max(1, |g|_1).
BARRIER_WEIGHT = 30


def is_warm(start: Start) -> bool:
    return not (start.mult_g is None and start.mult_x_L is None and start.mult_x_U is None)


def evaluate_start(state: State, x: Vector, push: float, fraction: float) -> None:
    form, point = state.form, state.merit.current
    form.place_x(point, x, push, fraction)
    form.forget_values(point)
    if not (form.evaluate(point) and form.differentiate(point)):
        raise Stop(Status.INVALID_NUMBER, f"{form.failure} at the starting point")


def scattered(x: Vector, scatter: float) -> Vector:
    """A seeded random point around x."""
    noise = np.random.default_rng(round(100 * scatter)).standard_normal(x.size)
    return x + scatter * np.maximum(abs(x), 1) * noise


def has_no_objective(state: State) -> bool:
    """Whether there are rows, and f is constant as far as its derivatives at the start show."""
    if not state.form.m or state.form.largest_gradient:
        return False
    if state.curvature.exact:
        state.curvature.update()
        return state.curvature.size() == 0
    return True


def return_to_near_root(state: State, x: Vector) -> None:
    """Undo the push off the bounds, if that is what made most of the violation."""
    form, merit, options = state.form, state.merit, state.options
    pushed, point = merit.current, merit.trial
    point.assign(pushed)
    form.place_x(point, x, WARM_PUSH, WARM_PUSH)
    if np.array_equal(point.p, pushed.p) or not form.evaluate(point):
        return
    form.place_slacks(point, options.bound_push, options.bound_frac)
    if point.violation < NEAR_ROOT * pushed.violation or form.user_violation(point, False) == 0:
        if form.differentiate(point) and form.largest_gradient == 0:
            merit.swap()
        else:
            form.differentiate(pushed)


def bound_multiplier_size(state: State) -> float:
    """The first w: 1, or less where so many bounds would together outweigh the objective.

    As a mesh is refined the true multipliers shrink with it, and so should these.
    """
    bounds = state.form.blocks.bounds
    if bounds <= BARRIER_WEIGHT:
        return 1.0
    return min(BARRIER_WEIGHT * max(float(abs(state.form.gradient).sum()), 1.0) / bounds, 1.0)


def centred_multipliers(state: State) -> None:
    """Multipliers for the present point and tau, with no regard to those so far."""
    state.merit.centre_bound_multipliers(LARGEST_FITTED_MULTIPLIER)
    cold_row_multipliers(state)
    state.curvature.restart()
    state.measure()


def cold_row_multipliers(state: State) -> None:
    """The y that best cancels the gradient of the Lagrangian for the present w, if it is moderate."""
    merit = state.merit
    if not state.form.m:
        return
    merit.set_row_multipliers(0.0)
    merit.measure()
    merit.linearize_without_bounds(1e-8)
    if not state.fit_row_multipliers() <= LARGEST_FITTED_MULTIPLIER:
        merit.set_row_multipliers(0.0)
        merit.refresh_row_estimates()


def warm_multipliers(state: State, start: Start) -> None:
    form, point = state.form, state.merit.current
    blocks, n = form.blocks, state.form.n
    if start.mult_g is not None:
        point.y[:] = -start.mult_g * form.obj_scale / form.row_scale
    lower, upper = np.zeros((2, blocks.primal))
    for own, given in ((lower, start.mult_x_L), (upper, start.mult_x_U)):
        if given is not None:
            own[:n] = given * form.obj_scale
    lower[n:] = point.y[blocks.slack_rows]
    upper[n:] = -lower[n:]
    at = blocks.bound_index
    least = WARM_PUSH / np.maximum(point.distance, 1.0)
    point.w[:] = np.maximum(np.where(blocks.bound_sign > 0, lower[at], upper[at]), least)
    state.merit.refresh_row_estimates()


def centre_warm_start(state: State, tau: float) -> None:
    """Raise each product a w to tau by its smaller factor, so that any bound can be taken up or let go."""
    form, point, blocks = state.form, state.merit.current, state.form.blocks
    at, a, w = blocks.bound_index, point.distance, point.w
    room = np.where(np.bincount(at)[at] == 2, np.bincount(at, a)[at] / 4, np.inf)
    wanted = np.minimum(tau / np.maximum(w, np.sqrt(tau)), room)
    moves = blocks.bound_sign * np.maximum(wanted - a, 0.0)
    kept = point.p.copy()
    np.add.at(point.p, at, moves)
    if moves[: form.x_bounds].any() and not (form.evaluate(point) and form.differentiate(point)):
        point.p[:] = kept
        form.evaluate(point)
        form.differentiate(point)
    form.measure_distances(point)
    np.maximum(w, tau / np.maximum(a, np.sqrt(tau)), out=w)
    state.measure()
