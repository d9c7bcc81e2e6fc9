"""What a trust-region engine sees of the symmetric matrices H and M, with M positive definite."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from typing import Protocol

import numpy as np

from linalg._counts import Counts as Counts
from linalg._types import Vector


class Factor(Protocol):
    """The inverse of H + sigma M, or for a preconditioner an approximation to it.

    `Pencil.factor` and `Pencil.preconditioner` return one.

    Attributes
    ----------
    sigma : float
        The shift that it was made for.

    Examples
    --------
    >>> import numpy as np
    >>> from linalg import AugmentedPencil
    >>> pencil = AugmentedPencil.from_matrices(np.eye(2), [[1.0, 1.0]], [0.5])
    >>> x = np.array([1.0, 2.0, 3.0])
    >>> pencil.factor(0.0).solve(pencil.h_times(x)).round(8)
    array([1., 2., 3.])
    """

    sigma: float

    def solve(self, r: Vector) -> Vector:
        """Solve with H + sigma M.

        Parameters
        ----------
        r : ndarray
            The right-hand side.

        Returns
        -------
        ndarray
            (H + sigma M)^-1 r, as a new array.
        """

    def solve_m(self, v: Vector) -> Vector:
        """Solve for a product with M. Prefer it to ``solve(m_times(v))``, which may cancel badly.

        Parameters
        ----------
        v : ndarray
            The vector that M multiplies.

        Returns
        -------
        ndarray
            (H + sigma M)^-1 M v, as a new array.
        """


class Pencil(ABC):
    """A symmetric matrix H and the positive definite matrix M of a norm, as an engine sees them.

    Vectors are contiguous float64 arrays. Results are new arrays, and arguments are not changed.
    A subclass sets `size` and `counts`, and defines `h_times`, `m_times`, `m_solve` and `preconditioner`.

    Attributes
    ----------
    size : int
        The order of H and M.
    counts : Counts
        The work so far.
    can_factor : bool
        Whether `factor` may be called.
    m_is_identity : bool
        Whether products and solves with M can be skipped.
    has_chosen_preconditioner : bool
        Whether the user chose a preconditioner, and so expects an engine that uses one.
    is_too_large : bool
        Whether a factor of H + sigma M has been found not to fit in memory.
    held_factor : Factor or None
        The last result of `factor`, while it is valid. An engine can start from its shift at no cost.
    indefinite_up_to : float
        H + sigma M is known not to be positive definite at or below this shift.

    Examples
    --------
    >>> import numpy as np
    >>> import linalg, trsub
    >>> class Diagonal(linalg.Pencil):
    ...     def __init__(self, d):
    ...         self.d, self.size, self.counts = d, d.size, linalg.Counts()
    ...     def h_times(self, v):
    ...         return self.d * v
    ...     def m_times(self, v):
    ...         return v.copy()
    ...     m_solve = m_times
    ...     def preconditioner(self, sigma):
    ...         raise NotImplementedError
    >>> trsub.solve(Diagonal(np.array([1.0, 2.0])), [1.0, 1.0], radius=10.0).step.round(8)
    array([-1. , -0.5])
    """

    size: int
    counts: Counts
    can_factor: bool = False
    m_is_identity: bool = False
    has_chosen_preconditioner: bool = False
    is_too_large: bool = False
    held_factor: Factor | None = None
    indefinite_up_to: float = -math.inf

    @abstractmethod
    def h_times(self, v: Vector) -> Vector:
        """Multiply by H.

        Parameters
        ----------
        v : ndarray
            A vector of length `size`.

        Returns
        -------
        ndarray
            H v.
        """

    @abstractmethod
    def m_times(self, v: Vector) -> Vector:
        """Multiply by M.

        Parameters
        ----------
        v : ndarray
            A vector of length `size`.

        Returns
        -------
        ndarray
            M v.
        """

    @abstractmethod
    def m_solve(self, r: Vector) -> Vector:
        """Solve with M. The first call may factor it.

        Parameters
        ----------
        r : ndarray
            A vector of length `size`.

        Returns
        -------
        ndarray
            M^-1 r.

        Raises
        ------
        ValueError
            If M turns out not to be positive definite.
        """

    @abstractmethod
    def preconditioner(self, sigma: float) -> Factor:
        """Build an approximate inverse of H + sigma M.

        Parameters
        ----------
        sigma : float
            The shift.

        Returns
        -------
        Factor
            Positive definite wherever the kind in use allows.

        Raises
        ------
        ValueError
            If the kind is unknown, or the matrix has entries that are not finite.
        """

    def h_inner(self, u: Vector, v: Vector) -> float:
        """The inner product of H, in the most accurate form that the pencil has.

        Parameters
        ----------
        u, v : ndarray
            Vectors of length `size`.

        Returns
        -------
        float
            u'H v.
        """
        return float(u @ self.h_times(v))

    def m_inner(self, u: Vector, v: Vector) -> float:
        """The inner product of M, in the most accurate form that the pencil has.

        Parameters
        ----------
        u, v : ndarray
            Vectors of length `size`.

        Returns
        -------
        float
            u'M v.
        """
        return float(u @ self.m_times(v))

    def m_norm(self, v: Vector) -> float:
        """The norm of the trust region.

        Parameters
        ----------
        v : ndarray
            A vector of length `size`.

        Returns
        -------
        float
            sqrt(v'M v).
        """
        return math.sqrt(max(self.m_inner(v, v), 0.0))

    def factor(self, sigma: float) -> Factor | None:
        """Factor H + sigma M.

        Factors share storage: one is valid until the next call with another shift. Asking again for
        the held shift, or for one known to fail, costs nothing.

        Parameters
        ----------
        sigma : float
            The shift.

        Returns
        -------
        Factor or None
            None if H + sigma M is not positive definite.

        Raises
        ------
        NotImplementedError
            Unless `can_factor`.
        MemoryError
            If the factor would not fit.
        """
        held = self.held_factor
        if held is not None and held.sigma == sigma:
            return held
        if sigma <= self.indefinite_up_to:
            return None
        self.held_factor = None
        self.counts.factors += 1
        self.held_factor = held = self._factor(sigma)
        if held is None:
            self.indefinite_up_to = sigma
        return held

    def _factor(self, sigma: float) -> Factor | None:
        raise NotImplementedError(f"{type(self).__name__} offers products only, and cannot be factored")

    def factor_cost(self) -> float:
        """Estimate the cost of one factorisation.

        Returns
        -------
        float
            In solves with the factor; infinite where there is none.
        """
        return math.inf

    def eigenvalue_bounds(self) -> tuple[float, float]:
        """Bound the eigenvalues of (H, M) cheaply.

        Returns
        -------
        lowest, highest : float
            Infinite where no bound is known.
        """
        return -math.inf, math.inf

    def random_gradient(self, rng: np.random.Generator) -> Vector:
        """Draw a vector with covariance about M, so that it weighs every eigenvector of (H, M) alike.

        Parameters
        ----------
        rng : numpy.random.Generator
            The source of the random numbers.

        Returns
        -------
        ndarray
            A vector of length `size`.
        """
        return rng.standard_normal(self.size)

    def to_saddle_form(self, r: Vector) -> Vector:
        """Multiply by the R for which R R = I and R (H + sigma M) has no term J'D^-1 J.

        This is (4.57) of Guldemond (2023). R is the identity unless the pencil is doubly augmented.

        Parameters
        ----------
        r : ndarray
            A vector of length `size`.

        Returns
        -------
        ndarray
            R r.
        """
        return r.copy()
