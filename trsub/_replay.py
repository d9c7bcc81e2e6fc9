"""`trsub.replay`: the subproblems of a recorded solve, through any engine."""

from __future__ import annotations

import time
from collections.abc import Iterator
from dataclasses import dataclass, replace

from linalg._counts import counts_since
from linalg._pencil import Counts
from trsub import _registry
from trsub._engine import Engine, Settings
from trsub._geometry import model_value
from trsub._recording import FilePath, Recording, Subproblem
from trsub._validation import check_positive


@dataclass(frozen=True, slots=True)
class Replayed:
    """An engine's answer for one radius of a recorded subproblem, as `replay` returns it.

    Attributes
    ----------
    subproblem : int
        The subproblem's place in the recording, from 0.
    radius : float
        The radius asked for.
    value, norm : float
        g'd + d'Hd/2 and the M-norm, computed from the step d and not taken from the engine.
    multiplier, converged, iterations
        As the engine reported them; see `Result`.
    seconds : float
        The engine's time. That of a subproblem's first radius includes `Engine.prepare`.
    counts : Counts
        The work in that time, as in `Result`.
    """

    subproblem: int
    radius: float
    value: float
    norm: float
    multiplier: float
    converged: bool
    iterations: int
    seconds: float
    counts: Counts


def replay(
    path: FilePath,
    engine: str = "auto",
    *,
    tol: float = 1e-8,
    boundary_tol: float | None = None,
    preconditioner: str = "auto",
) -> list[Replayed]:
    """Give an engine the subproblems and radii of a recorded solve, in their order.

    As in the solve, the engine may carry shifts and vectors from one to the next. Unlike there, its answers
    do not change what comes next, so every engine has the same work.

    Parameters
    ----------
    path : str or path
        A file that nlp's option `subproblem_file` wrote.
    engine : str, optional
        One of `trsub.engines()`.
    tol : float, optional
        The relative accuracy wanted.
    boundary_tol : float, optional
        The same for a step on the boundary; by default `tol`. The interior method asks for only 0.2.
    preconditioner : str, optional
        The name of a kind, for the engines that use one.

    Returns
    -------
    list of Replayed
        One for each radius.

    Raises
    ------
    OSError
        If the file cannot be opened.
    ValueError
        If it is not an intact recording of a known version, or an argument is out of range.

    Examples
    --------
    >>> import hs_problems, nlp, trsub
    >>> info = nlp.solve(hs_problems.load("HS71"), steps="engine", subproblem_file="hs71.npz", print_level=0)
    >>> answers = trsub.replay("hs71.npz", "lopcgtr")
    >>> len(answers) == info["counts"]["engine_calls"]
    True
    """
    tol = _checked_tolerance(tol, "tol")
    settings = Settings(
        tol, tol if boundary_tol is None else _checked_tolerance(boundary_tol, "boundary_tol")
    )
    _registry.create(engine, settings)  # A wrong name is an error even if the recording is empty.
    engines: dict[int, Engine] = {}
    answers: list[Replayed] = []
    for number, subproblem in enumerate(Recording(path, preconditioner)):
        sequence, pencil = subproblem.sequence, subproblem.pencil
        if sequence not in engines:
            engines[sequence] = _registry.create(engine, replace(settings)).for_sequence(pencil)
            if not pencil.has_chosen_preconditioner:
                pencil.preconditioner_kind = engines[sequence].preconditioner
        answers += _answers(engines[sequence], subproblem, number)
    return answers


def _answers(engine: Engine, subproblem: Subproblem, number: int) -> Iterator[Replayed]:
    pencil, g = subproblem.pencil, subproblem.g
    for place, radius in enumerate(subproblem.radii.tolist()):
        before, began = replace(pencil.counts), time.perf_counter()
        if place == 0:
            engine.prepare(pencil, g.copy())
        answer = engine.solve(radius)
        seconds = time.perf_counter() - began
        work = counts_since(before, pencil.counts)
        value, norm = model_value(pencil, g, answer.step), pencil.m_norm(answer.step)
        yield Replayed(
            number, radius, value, norm, answer.multiplier, answer.converged, answer.iterations, seconds, work
        )


def _checked_tolerance(tol: float, name: str) -> float:
    if (tol := check_positive(tol, name)) >= 1:
        raise ValueError(f"{name} must be less than 1, not {tol}")
    return tol
