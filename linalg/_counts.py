"""The tally of a pencil's work."""

from __future__ import annotations

from dataclasses import asdict, dataclass


@dataclass
class Counts:
    """The work done on a pencil so far.

    Attributes
    ----------
    h_products, m_products : int
        Products with H and with M, those in inner products included.
    m_solves : int
        Solves with M.
    factors : int
        Complete factorisations of H + sigma M, failed ones included.
    m_factors : int
        Complete factorisations of M alone (in `nlp`, of B2 whichever the norm), which `factors` leaves out.
    solves : int
        Solves with a factor of H + sigma M.
    preconditioners, preconditioner_solves : int
        Preconditioners built, and applications of one by an engine.
    fallbacks : int
        Factorisations that had to be repeated with pivoting.
    engine_calls : int
        The radii for which `nlp` asked an engine for a step.
    inner_iterations : int
        Conjugate-gradient iterations that stood in for a factor of the constraints.
    inner_failures : int
        Solves by those iterations that ended short of their tolerance.
    refused_factors : int
        Matrices that were left unfactored because the factor would not fit in memory.

    Examples
    --------
    >>> import trsub
    >>> counts = trsub.solve([[2.0]], [1.0], radius=1.0, engine="more-sorensen").counts
    >>> counts.factors, counts.solves
    (1, 1)
    """

    h_products: int = 0
    m_products: int = 0
    m_solves: int = 0
    factors: int = 0
    m_factors: int = 0
    solves: int = 0
    preconditioners: int = 0
    preconditioner_solves: int = 0
    fallbacks: int = 0
    engine_calls: int = 0
    inner_iterations: int = 0
    inner_failures: int = 0
    refused_factors: int = 0

    def __getstate__(self) -> tuple[None, dict[str, int]]:
        """As for a class with slots, which older pickles hold."""
        return None, asdict(self)

    def __setstate__(self, state: tuple[None, dict[str, int]]) -> None:
        for name, count in state[1].items():
            setattr(self, name, count)


def counts_since(before: Counts, now: Counts) -> Counts:
    return Counts(**{name: getattr(now, name) - count for name, count in asdict(before).items()})
