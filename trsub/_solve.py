"""`trsub.solve`: one subproblem, from the user's matrices to a result."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from linalg._pencil import Counts, Pencil
from linalg._plain import is_operator, make_pencil
from linalg._types import Vector
from trsub import _registry
from trsub._engine import Settings
from trsub._validation import check_count, check_matrix, check_positive, check_vector


@dataclass(frozen=True, slots=True)
class Result:
    """What `trsub.solve` found, and what it cost."""

    step: Vector
    #: The sigma >= 0 with (H + sigma M) step = -g.
    multiplier: float
    #: g'step + step'H step / 2.
    value: float
    #: The M-norm of the step.
    norm: float
    #: False if the engine stopped at its cap. The step is then the best that it found.
    converged: bool
    iterations: int
    #: The engine that ran. Where `auto` tried several, their names in order, joined by "+".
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
    """Minimise g'x + x'Hx/2 subject to sqrt(x'Mx) <= radius.

    Parameters
    ----------
    H, M
        Symmetric arrays, sparse matrices or LinearOperators. M is positive definite, and the identity
        by default. H may instead be a `Pencil`, which holds both.
    engine
        One of `trsub.engines()`.
    tol
        The relative accuracy wanted.
    max_iter
        The cap on the engine's iterations.
    preconditioner
        For `lopcgtr`, `jdtr` and `jdqztr`: the name of a kind, or a LinearOperator that approximates
        the inverse of H + sigma M.
    seed
        Seeds the random vectors that uncover the hard case.
    options
        The engine's own settings, such as `callback`, `shift`, `start`, `restart` and `block_size`.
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
        counts = Counts(*(getattr(counts, name) - getattr(before, name) for name in Counts.__slots__))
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
