"""Scale factors for the objective and the rows."""

from __future__ import annotations

import numpy as np

from linalg._types import Vector
from nlp._interior.barrier import Barrier
from nlp._interior.state import FLAT_OBJECTIVE, State

#: A row whose derivatives are below this at the start is taken to be in small units, and scaled up.
FLAT_ROW = 1e-2
#: The threshold for a flat objective without a Hessian: lower, as a small gradient may mean a good start.
FLAT_WITHOUT_HESSIAN = 1e-4
#: Derivatives that grow to this many times nlp_scaling_max_gradient are scaled down again.
OUTGROWN = 1e3
#: Where the unscaled violation is HIDDEN times the scaled one, rows whose derivatives have fallen by the
#: factor SHRUNK are scaled up again.
HIDDEN, SHRUNK = 1e3, 1e2
#: Starting values this many times apart may show that the variables have different units.
WIDE_SIZES = 1e2


def apply_given(state: State) -> None:
    """The user's own factors. Those of x weigh the trust region; Newton steps do not depend on them."""
    model, form = state.model, state.form
    if model.obj_scaling != 1:
        form.scale_objective(model.obj_scaling)
    if state.options.nlp_scaling_method == "user-scaling":
        if model.g_scaling is not None:
            form.scale_rows(abs(model.g_scaling))
        if model.x_scaling is not None:
            form.blocks.weights[: model.n] = model.x_scaling**2
    state.unit = abs(form.obj_scale)


def apply_automatic(state: State) -> None:
    """Factors from the derivatives at the start."""
    options, form, curvature = state.options, state.form, state.curvature
    most, gradient = state.max_gradient, form.largest_gradient
    if form.m:
        point = state.merit.current
        form.scale_rows(form.gradient_row_scales(point, most, options.nlp_scaling_min_value, FLAT_ROW))
    if gradient > most:
        form.scale_objective(most / gradient)
        state.unit *= most / gradient
    elif gradient < (FLAT_OBJECTIVE if curvature.exact else FLAT_WITHOUT_HESSIAN):
        if curvature.exact:
            curvature.load()
        # The 1-norm: the entries of an integral's gradient shrink with the mesh, but their sum does not.
        total = float(abs(form.gradient).sum())
        size = max(total, curvature.size()) if curvature.exact else total
        if 1e-100 < size < FLAT_OBJECTIVE:
            form.scale_objective(most / size)


def start_shows_units(state: State) -> bool:
    """Without rows: whether the variables' sizes differ widely, and explain most of H's diagonal."""
    blocks = state.form.blocks
    if blocks.m or not blocks.h_count or not state.curvature.exact:
        return False
    size = abs(state.merit.current.p)
    if not 0 < WIDE_SIZES * size.min() < size.max():
        return False
    state.curvature.update()
    on_diagonal = blocks.h_rows == blocks.h_cols
    diagonal = abs(np.bincount(blocks.h_rows[on_diagonal], blocks.h_values[on_diagonal], blocks.n))
    if not diagonal.all():
        return False
    return bool((np.log(diagonal) + 2 * np.log(size)).std() < 0.5 * np.log(diagonal).std())


def weigh_by_size(state: State) -> None:
    """Take the size of each variable for its unit, or 1 if it is zero."""
    size = abs(state.merit.current.p[: state.form.n])
    if state.options.scales_automatically():
        state.form.blocks.weights[: size.size] = np.where(size > 0, size, 1.0).clip(1e-8, 1e8) ** -2.0


def follow_derivatives(state: State, barrier: Barrier) -> bool:
    """Scale again what has outgrown its factor, or is hidden by it. True if anything was.

    The first happens after a start on a plateau, and the second where a row's gradient vanishes.
    """
    form, most = state.form, state.max_gradient
    grown = max(form.largest_gradient, form.largest_jacobian) > OUTGROWN * most
    hidden = state.violation > max(HIDDEN * state.inf_pr, state.constr_viol_tol)
    if not ((grown or hidden) and state.options.scales_automatically()):
        return False
    point, changed = state.merit.current, grown
    if form.largest_gradient > OUTGROWN * most:
        factor = most / form.largest_gradient
        form.scale_objective(factor)
        point.vector[form.blocks.primal :] *= factor
        barrier.rescale(factor)
        state.unit = min(abs(form.obj_scale), state.unit)
    if form.largest_jacobian > OUTGROWN * most:
        _rescale_rows(state, form.gradient_row_scales(point, most, 0.0, 0.0))
    elif hidden and (factors := _factors_for_shrunken_rows(state, most)).max(initial=1.0) > 1:
        _rescale_rows(state, factors)
        changed = True
    if changed:
        state.curvature.restart()
        state.measure()
    return changed


def _factors_for_shrunken_rows(state: State, most: float) -> Vector:
    """Factors that bring derivatives far below `most` back up to it, or to the user's own scale."""
    form, blocks = state.form, state.form.blocks
    largest = np.zeros(blocks.m)
    np.maximum.at(largest, blocks.j_rows, abs(blocks.j_values))
    factors = np.minimum(most / np.maximum(largest, 1e-100), 1 / form.row_scale)
    return np.where(factors > SHRUNK, factors, 1.0)


def _rescale_rows(state: State, factors: Vector) -> None:
    """Multiply the rows, and change the slacks and multipliers to match."""
    form, blocks, point = state.form, state.form.blocks, state.merit.current
    form.scale_rows(factors)
    on_slacks = factors[blocks.slack_rows]
    on_bounds = on_slacks[blocks.bound_index[form.x_bounds :] - blocks.n]
    point.p[blocks.n :] *= on_slacks
    point.distance[form.x_bounds :] *= on_bounds
    point.y[:] /= factors
    w = point.w[form.x_bounds :]
    w[w > 0] /= on_bounds[w > 0]
    # What lay outside its bound must stay within the shift.
    outside = point.distance[form.x_bounds :] <= 0
    if (outside & (on_bounds > 1)).any():
        form.place_slacks(point, 1e-10, 1e-10)
    form.measure_residual(point)
