"""`trsub.solve`: one subproblem, from the user's matrices to a result."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from linalg._counts import counts_since
from linalg._pencil import Counts, Pencil
from linalg._plain import is_operator, make_pencil
from linalg._types import Vector
from trsub import _registry
from trsub._engine import Settings
from trsub._validation import check_count, check_matrix, check_positive, check_vector


@dataclass(frozen=True, slots=True)
class Result:
    """What `trsub.solve` found, and what it cost.

    Attributes
    ----------
    step : ndarray
        The minimiser x; from "steihaug", only an approximation if it is on the boundary.
    multiplier : float
        The sigma >= 0 with ``(H + sigma M) x = -g``.
    value : float
        ``g'x + x'Hx/2``.
    norm : float
        ``sqrt(x'Mx)``.
    converged : bool
        False if the engine reached its cap or stalled short of `tol`, as when a given `shift` is far from
        the multiplier. The step is then the best that it found.
    iterations : int
        Shifts tried for "more-sorensen", Lanczos vectors for "gltr" and "sigltr", and otherwise iterations.
    engine : str
        The engine that ran. Where "auto" tried several, their names in order, joined by "+".
    counts : linalg.Counts
        The products, factorisations and solves of this call.

    Examples
    --------
    >>> import trsub
    >>> result = trsub.solve([[2.0, 0.0], [0.0, 2.0]], [3.0, 4.0], radius=1.0)
    >>> result.converged, round(result.multiplier, 6), round(result.value, 6)
    (True, 3.0, -4.0)
    """

    step: Vector
    multiplier: float
    value: float
    norm: float
    converged: bool
    iterations: int
    engine: str
    counts: Counts


def solve(
    H: Any,
    g: ArrayLike,
    radius: float,
    M: Any = None,
    engine: str = "auto",
    *,
    tol: float = 1e-8,
    max_iter: int | None = None,
    preconditioner: Any = "auto",
    seed: int = 0,
    **options: Any,
) -> Result:
    """Minimise ``g'x + x'Hx/2`` subject to ``sqrt(x'Mx) <= radius``.

    Parameters
    ----------
    H : array_like, sparse matrix, LinearOperator or Pencil
        Symmetric, with both triangles, and possibly indefinite. A `Pencil` holds both H and M.
    g : array_like, shape (n,)
        The gradient.
    radius : float
        From 1e-100 to 1e100.
    M : array_like, sparse matrix or LinearOperator, optional
        Symmetric and positive definite; the identity by default. Conjugate gradients invert an operator.
    engine : str, optional
        One of `trsub.engines()`.
    tol : float, optional
        The relative accuracy: of the residual inside the region, and of the value and norm on its boundary.
    max_iter : int, optional
        The cap on iterations. By default each engine has its own.
    preconditioner : str or LinearOperator, optional
        For "lopcgtr", "jdtr" and "jdqztr": the name of a kind, or an approximate inverse of H + sigma M.
        Any but "auto" and "none" makes the engine "auto" choose "lopcgtr".
    seed : int, optional
        Seeds the random vectors that uncover the hard case.
    **options
        The engine's own settings:

        - `callback`, for every built-in engine: called with a `Progress` at each iteration.
        - `shift`: the first multiplier of "more-sorensen"; the shift that "sigltr" factors at and keeps; or
          the fixed shift of the preconditioner in "lopcgtr", "jdtr" and "jdqztr".
        - `start` and `restart`, for "sigltr" and the preconditioned engines: an estimate of the step, and
          the restart length.
        - `block_size`, for "sigltr": block Lanczos starts from g and ``block_size - 1`` random vectors.

    Returns
    -------
    Result
        The step, its multiplier and value, and the work done.

    Raises
    ------
    ValueError
        For a wrong shape, an unsymmetric H or M, an M that is not positive definite, an entry that is NaN or
        above 1e100, an argument out of range, an unknown engine, or an operator for an engine that needs
        factors. An operator's symmetry and definiteness can only be sampled.
    TypeError
        For an argument of the wrong type, or an option that the engine does not have.

    Examples
    --------
    >>> import numpy as np, trsub
    >>> result = trsub.solve(np.diag([0.0, -20.0, 0.0]), [1.0, 0.0, -1.0], radius=1.0)
    >>> round(result.value, 4), round(result.multiplier, 4)
    (-10.05, 20.0)
    """
    radius, tol = check_positive(radius, "radius"), check_positive(tol, "tol")
    if not 1e-100 <= radius <= 1e100:
        raise ValueError(f"radius must lie between 1e-100 and 1e100 for its square to be safe, not {radius}")
    if tol >= 1.0:
        raise ValueError(f"tol must be less than 1, not {tol}")
    if max_iter is not None:
        max_iter = check_count(max_iter, "max_iter", 1)
    if options.get("callback") is not None and not callable(options["callback"]):
        raise TypeError(f"callback must be callable, not {options['callback']!r}")
    solver = _registry.create(engine, Settings(tol, tol, max_iter, check_count(seed, "seed", 0)), **options)

    if isinstance(H, Pencil):
        if M is not None or not (isinstance(preconditioner, str) and preconditioner == "auto"):
            raise ValueError("a Pencil holds its own M and preconditioner, so give neither")
        pencil, gradient = H, check_vector(g, "g", H.size)
    else:
        gradient = check_vector(g, "g")
        pencil = _checked_pencil(H, M, preconditioner, gradient)

    before = replace(pencil.counts) if pencil is H else None
    solver.prepare(pencil, gradient)
    step = solver.solve(radius)
    counts = pencil.counts
    if before is not None:
        counts = counts_since(before, counts)
    name = getattr(solver, "chosen", engine)
    return Result(
        step.step, step.multiplier, step.value, step.norm, step.converged, step.iterations, name, counts
    )


def _checked_pencil(H: Any, M: Any, preconditioner: Any, g: Vector) -> Pencil:
    if is_operator(preconditioner):
        if preconditioner.shape != (g.size, g.size):
            raise ValueError(f"preconditioner has shape {preconditioner.shape}, but g has {g.size} entries")
    elif not (isinstance(preconditioner, str) and preconditioner == "auto"):
        from linalg._preconditioners import KINDS

        if not isinstance(preconditioner, str) or preconditioner not in KINDS:
            raise ValueError(f"preconditioner must be a LinearOperator or one of {', '.join(KINDS)}")
    H = check_matrix(H, "H", g.size)
    if M is None:
        return make_pencil(H, None, preconditioner)
    pencil = make_pencil(H, check_matrix(M, "M", g.size), preconditioner)
    # Not every engine solves with M, and only a solve shows that M is indefinite.
    pencil.m_solve(pencil.random_gradient(np.random.default_rng(0)) if is_operator(M) else g)
    return pencil
