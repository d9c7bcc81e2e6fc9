"""Scaling, and the first primal-dual point."""

from __future__ import annotations

import math

import numpy as np

from nlp._interior.state import State
from nlp._interior.tuning import T
from nlp._model import Start
from nlp._status import Status, Stop

#: A warm start is moved only far enough for its distances to be positive.
WARM_PUSH = 1e-12
#: A larger least-squares multiplier says more about the point than about the solution.
LARGEST_FIRST_MULTIPLIER = 1e3


def is_warm(start: Start) -> bool:
    return any(v is not None for v in (start.mult_g, start.mult_x_L, start.mult_x_U))


def evaluate_start(state: State, start: Start, push: float, fraction: float) -> None:
    form, point = state.form, state.merit.current
    form.place_x(point, start.x, push, fraction)
    if not (form.evaluate(point) and form.differentiate(point)):
        raise Stop(Status.INVALID_NUMBER, f"{form.failure} at the starting point")


def scale(state: State, automatic: bool) -> None:
    model, options, form = state.model, state.options, state.form
    method = options.nlp_scaling_method
    if model.obj_scaling != 1:
        form.scale_objective(model.obj_scaling)
    if method == "user-scaling":
        if model.g_scaling is not None:
            form.scale_rows(abs(model.g_scaling))
        if model.x_scaling is not None:
            form.blocks.weights[: model.n] = model.x_scaling**2
    gradient = form.largest_gradient()
    state.unit = abs(form.obj_scale)
    if not automatic or method in ("none", "user-scaling"):
        return
    most = options.nlp_scaling_max_gradient
    if model.m:
        form.scale_rows(form.gradient_row_scales(most, options.nlp_scaling_min_value))
    if gradient > most:
        form.scale_objective(most / gradient)
        state.unit *= most / gradient
    elif gradient < T("flat", 1e-3):
        # A small gradient means small units only if the curvature is small too.
        size = gradient
        if state.curvature.exact:
            state.curvature.load()
            size = max(size, state.curvature.size())
        if 0 < size < T("flat", 1e-3) and (state.curvature.exact or size < 1e-6):
            form.scale_objective(T("flatto", 1.0) / size)


def cold_multipliers(state: State) -> None:
    merit = state.merit
    if T("wmode", 0):
        merit.centre_bound_multipliers(T("w0", 1.0), T("wlo", 1e-3), T("whi", 1.0))
    else:
        merit.current.w[:] = T("w0", 1.0)
    estimate_row_multipliers(state)


def estimate_row_multipliers(state: State) -> None:
    """The y that best cancels the gradient of the Lagrangian, for the present w."""
    merit, blocks = state.merit, state.form.blocks
    y = merit.current.y
    if not y.size:
        return
    y[:] = 0
    if not T("ls", 1):
        return
    merit.measure()
    blocks.d_values[: y.size] = 1e-8
    blocks.d_values[y.size :] = 1e20
    state.pencil.refresh()
    step = state.pencil.metric_factor().solve_reduced(merit.newton_rhs(0.0, None, 1.0, 1.0, 0.0))
    estimate = step[blocks.primal : blocks.primal + y.size]
    if abs(estimate).max() <= T("ymax", 1e3):
        y[:] = estimate
    merit.refresh_row_estimates()


def warm_multipliers(state: State, start: Start) -> None:
    form, point = state.form, state.merit.current
    blocks, n = form.blocks, state.model.n
    if start.mult_g is not None:
        point.y[:] = -start.mult_g * form.obj_scale / form.row_scale
    lower, upper = np.zeros((2, blocks.primal))
    for own, given in ((lower, start.mult_x_L), (upper, start.mult_x_U)):
        if given is not None:
            own[:n] = given * form.obj_scale
    lower[n:] = point.y[blocks.slack_rows]
    upper[n:] = -lower[n:]
    at = blocks.bound_index
    point.w[:] = np.maximum(np.where(blocks.bound_sign > 0, lower[at], upper[at]), math.ulp(1.0))
    state.merit.refresh_row_estimates()
