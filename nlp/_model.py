"""The one problem interface: front ends build a `Model`, and methods turn it into an `Outcome`."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from linalg._types import Indices, Vector
from nlp._status import Status, Stop

NO_INDICES: Indices = np.empty(0, np.intp)


class CyIpoptEvaluationError(ArithmeticError):
    """Raise this from a callback to say that it is undefined at the point given.

    The solver then tries a shorter step, as it does after NaN. At the start it ends with status -13.

    Examples
    --------
    >>> import math, nlp
    >>> def cost(x):
    ...     if x[0] <= 0:
    ...         raise nlp.CyIpoptEvaluationError
    ...     return x[0] - math.log(x[0])
    >>> nlp.minimize(cost, [10.0]).x.round(4)
    array([1.])
    """


@dataclass
class Model:
    """Minimise objective(x) subject to cl <= constraints(x) <= cu and lb <= x <= ub.

    Bounds are float64, infinite where absent, and not crossed. Indices are in range, Hessian ones have
    row >= column, and repeats are summed. The callbacks are cyipopt's: a method hands each a fresh x,
    and checks and copies what comes back.
    """

    n: int
    m: int
    lb: Vector
    ub: Vector
    cl: Vector
    cu: Vector
    objective: Callable[[Vector], Any]
    gradient: Callable[[Vector], Any]
    constraints: Callable[[Vector], Any]
    jacobian: Callable[[Vector], Any]
    jacobian_rows: Indices
    jacobian_cols: Indices
    #: (x, lagrange, obj_factor) -> values. None selects products, or failing those a quasi-Newton model.
    hessian: Callable[[Vector, Vector, float], Any] | None
    hessian_rows: Indices
    hessian_cols: Indices
    #: (x, lagrange, obj_factor, v) -> the Hessian times v.
    hessian_vector: Callable[[Vector, Vector, float, Vector], Any] | None = None
    #: A negative factor maximises. The other two apply when nlp_scaling_method is user-scaling.
    obj_scaling: float = 1.0
    x_scaling: Vector | None = None
    g_scaling: Vector | None = None
    #: Relative error of the first derivatives, as of finite differences; 0 where they are exact.
    derivative_error: float = 0.0
    #: Second derivatives along each variable near the start, for the entries of the gradient and of the
    #: Jacobian, where differences have shown them. A quasi-Newton model may begin from these.
    first_bends: tuple[Vector, Vector] | None = None
    #: What a method has found out about the functions, by name, to use in later solves.
    findings: dict[str, Any] = field(init=False, default_factory=dict)
    #: The names that the user's modelling tool gave, for messages.
    variable_names: Sequence[str] | None = None
    constraint_names: Sequence[str] | None = None

    def variable(self, j: int) -> str:
        """How a message refers to variable j: by name, or else by index."""
        return str(j if self.variable_names is None else self.variable_names[j])

    def constraint(self, i: int) -> str:
        """How a message refers to constraint i."""
        return str(i if self.constraint_names is None else self.constraint_names[i])


@dataclass
class Start:
    """A starting point. Multipliers, in Ipopt's signs, make it a warm start."""

    x: Vector
    mult_g: Vector | None = None
    mult_x_L: Vector | None = None
    mult_x_U: Vector | None = None


@dataclass
class Point:
    """An unscaled primal-dual point: grad f + J'mult_g - mult_x_L + mult_x_U = 0 at a solution."""

    x: Vector
    obj_val: float
    g: Vector
    mult_g: Vector
    mult_x_L: Vector
    mult_x_U: Vector


@dataclass
class Outcome:
    """Why a method stopped, and apart from that, the best point it had."""

    status: Status
    #: What is particular to this stop: the callback and entry, the conflicting constraints. May be empty.
    detail: str
    point: Point
    iterations: int
    algorithm: str
    #: Calls by callback name, and the fields of `linalg.Counts` that apply.
    counts: dict[str, int]
    #: An exception from a callback, or KeyboardInterrupt, for the front end to raise again.
    error: BaseException | None = None
    #: The gradients of the objective and of the Lagrangian at the point, if the method has them at hand.
    gradients: tuple[Vector, Vector] | None = None


class Figures:
    """A base that keeps a `Progress`'s numbers where compiled code can read them."""


class Progress(Protocol):
    """A method's state at the end of an iteration. The names are those of cyipopt's `intermediate`."""

    alg_mod: int
    iter_count: int
    obj_value: float
    inf_pr: float
    inf_du: float
    mu: float
    d_norm: float
    regularization_size: float
    alpha_du: float
    alpha_pr: float
    ls_trials: int
    radius: float
    #: A letter or two for the log, saying what kind of step was taken.
    kind: str

    def point(self) -> Point:
        """The current iterate, in new arrays."""

    def lagrangian_gradient(self) -> Vector:
        """grad f + J'mult_g - mult_x_L + mult_x_U at `point()`, with no new evaluation."""

    def scaling(self) -> tuple[float, Vector, Vector]:
        """The factors that multiply f, x and g inside the method."""


#: Called at iteration 0 and after every other, the last included. It raises `Stop` to end the solve.
Monitor = Callable[[Progress], None]


def checked_values(name: str, values: Any, size: int) -> Vector:
    """What a callback returned, as a flat float64 array of the right size. It may not be a copy."""
    try:
        if np.iscomplexobj(values):
            raise TypeError("complex values")
        array = np.ascontiguousarray(values, dtype=np.float64).reshape(-1)
    except (TypeError, ValueError) as error:
        kind = type(values).__name__
        raise Stop(Status.INVALID_NUMBER, f"{name} returned a {kind}, not real numbers ({error})") from None
    if values is None or array.size != size:
        got = "None" if values is None else f"{array.size} values"
        raise Stop(Status.INVALID_NUMBER, f"{name} returned {got}, and {size} were expected")
    return array


def visit(model: Model, x: Vector) -> None:
    """Make x the point at which derivatives may be asked for, as Ipopt's order of calls has it."""
    model.objective(x.copy())
    if model.m:
        model.constraints(x.copy())
