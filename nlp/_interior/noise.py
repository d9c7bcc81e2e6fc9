"""What derivatives by finite differences cannot resolve."""

from __future__ import annotations

import math

from nlp._interior.state import State

#: The relative error that is allowed for rounding.
ROUNDING = 10 * math.ulp(1.0)


def gradient_noise(state: State, acceptable_tol: float) -> float:
    """The error of the scaled gradient of the Lagrangian that the stopping test should excuse."""
    merit, form = state.merit, state.form
    least_x = abs(merit.current.p[: state.model.n]).min()
    values = abs(form.obj_scale * merit.current.objective) / max(1.0, least_x)
    slopes = form.largest_gradient + merit.largest_y * form.largest_jacobian
    # Beyond a hundred acceptable tolerances, noise is a reason to stop but not to claim success.
    most = 100 * acceptable_tol * max(state.unit, form.largest_gradient)
    return min(10 * state.model.derivative_error * (values + slopes), most)
