"""Problems from JAX functions, and solves as JAX functions. JAX itself is imported on first use."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from nlp._adapter import CompiledProblem, check_hessian_kind, require


def from_jax(
    objective: Callable[..., Any],
    x0: Any,
    constraints: Callable[..., Any] | None = None,
    *,
    lb: Any = None,
    ub: Any = None,
    cl: Any = None,
    cu: Any = None,
    p: Any = None,
    hessian: str = "sparse",
) -> CompiledProblem:
    """A problem object with data, from functions that JAX can trace.

    The functions take x in the shape of `x0`, and if `p` is given, the parameters in its shape. They are
    compiled once, in float64 whatever JAX's own setting. `hessian` is "sparse", "products" or "none".
    """
    require("jax", "jax")
    from nlp._jax.derivatives import compile_model

    check_hessian_kind(hessian)
    p_shape = None if p is None else _shape("p", p)
    compiled = compile_model(objective, constraints, _shape("x0", x0), p_shape, hessian)
    return CompiledProblem(compiled, x0, lb, ub, cl, cu, () if p is None else p)


def to_jax(problem_obj: Any, /, **options: Any) -> Callable[..., dict[str, Any]]:
    """The solve of a problem object with data, as a function that `jax.grad` can differentiate.

    The function is `solve(p=None, *, lb=None, ub=None, cl=None, cu=None)`, where what is left out keeps the
    value that the object has now. It returns a dict of x, g, obj_val, mult_g, mult_x_L and mult_x_U, or
    raises RuntimeError if the solve fails. `options` are the solver's, with print_level 0 by default.
    """
    require("jax", "jax")
    from nlp._jax.differentiable import differentiable

    return differentiable(problem_obj, options)


def _shape(name: str, value: Any) -> tuple[int, ...]:
    try:
        return np.asarray(value, dtype=np.float64).shape
    except (TypeError, ValueError):
        advice = "jax.flatten_util.ravel_pytree makes one from a pytree"
        raise TypeError(f"{name} must be one array of real numbers; {advice}") from None
