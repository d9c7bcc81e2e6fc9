"""The pencil (HM, M) of blocks.pyx as an engine sees it. saddle.py makes its factors."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from linalg._augmented.blocks import Blocks
from linalg._augmented.factor import ReducedFactor
from linalg._augmented.low_rank import Solve
from linalg._augmented.saddle import Factorizations, SaddleFactors
from linalg._deferred import sparse
from linalg._pencil import Pencil
from linalg._types import Checkpoint, Vector


class AugmentedPencil(SaddleFactors, Pencil):
    """The doubly-augmented pencil of a primal-dual merit function (Guldemond 2023, section 4.8).

    For a Hessian H, a Jacobian J and a positive diagonal D, the subproblem's matrix is

        HM = [H + 2 J'D^-1 J, J'; J, D].

    The norm's matrix M is either B2, which is the same with I for H, or B1 = diag(I, D). J'D^-1 J is never
    formed. Make one with `from_matrices`; the methods of `Pencil` then act with HM and M.

    Parameters
    ----------
    blocks : Blocks
        The numbers. An outer method writes new ones into them and calls `refresh`.
    norm, preconditioner
        As for `from_matrices`.
    factorizations : Factorizations, optional
        Analyses of the same pattern, to be used again.
    checkpoint : callable, optional
        Called during long work, which it may end by raising an exception.

    Attributes
    ----------
    preconditioner_kind : str or LinearOperator
        What `preconditioner` builds.
    iterates : bool
        Whether solves with B2 and the constraint preconditioner are inexact iterations that need no
        factor. It is set when the factor would not fit in memory, or with the multigrid preconditioner.
    corrects_solves : bool
        Whether solves with a factor are refined to be accurate in the norm of M, however small D is.
    newton_error : float
        Without `corrects_solves`, the backward error above which a solve with `newton_factor` or
        `metric_factor` has that factor repeated with pivoting.
    spurious_inertias : int
        Factors whose inertia was wrong although H was semidefinite.

    Raises
    ------
    ValueError
        If `norm` is unknown.

    Examples
    --------
    >>> import numpy as np
    >>> import trsub
    >>> from linalg import AugmentedPencil
    >>> pencil = AugmentedPencil.from_matrices(np.diag([1.0, -1.0]), [[1.0, 0.0]], [1e-8])
    >>> result = trsub.solve(pencil, [0.0, 1.0, 0.0], radius=2.0)
    >>> round(result.value, 6), round(result.multiplier, 6)
    (-4.0, 1.5)
    """

    #: The last preconditioner's inverse, from which the next may borrow.
    _inverse: Solve | None = None
    if TYPE_CHECKING:
        held_factor: ReducedFactor | None

        def factor(self, sigma: float) -> ReducedFactor | None: ...

    def __init__(
        self,
        blocks: Blocks,
        norm: str = "doubly-augmented",
        preconditioner: Any = "auto",
        factorizations: Factorizations | None = None,
        checkpoint: Checkpoint | None = None,
    ) -> None:
        SaddleFactors.__init__(self, blocks, norm, preconditioner, factorizations, checkpoint)

    @classmethod
    def from_matrices(
        cls, H: Any, J: Any, D: Any, norm: str = "doubly-augmented", preconditioner: Any = "auto"
    ) -> AugmentedPencil:
        """Make the pencil from its three blocks.

        Parameters
        ----------
        H : array or sparse matrix, shape (n, n)
            Symmetric, with both triangles.
        J : array or sparse matrix, shape (m, n)
            The Jacobian of the constraints.
        D : array, shape (m,)
            The positive diagonal.
        norm : {"doubly-augmented", "diagonal"}
            Whether M is B2 or B1.
        preconditioner : str or LinearOperator
            A kind's name, or an approximate inverse of [H + sigma I, J'; J, -D].

        Returns
        -------
        AugmentedPencil
            Of order n + m, with the primal variables first.

        Raises
        ------
        ValueError
            If the shapes disagree, an entry is not finite, H is not symmetric or D is not positive.
        """
        H, J, D = sparse.csr_array(H, dtype=float), sparse.coo_array(J, dtype=float), np.asarray(D, float)
        m, n = J.shape
        if H.shape != (n, n) or D.shape != (m,):
            raise ValueError(f"J is {m} by {n}, but H has shape {H.shape} and D has shape {D.shape}")
        if not (np.isfinite(H.data).all() and np.isfinite(J.data).all()):
            raise ValueError("H and J must be finite")
        if H.nnz and abs(H - H.T).max() > 1e-10 * abs(H).max():
            raise ValueError("H must be symmetric")
        if not (np.isfinite(D).all() and (D > 0).all()):
            raise ValueError("D must be positive and finite")
        lower = sparse.tril(H, format="coo")
        pattern = (np.array(v, np.intp) for v in (lower.row, lower.col, J.row, J.col, range(0), range(0)))
        blocks = Blocks(n, m, *pattern, np.empty(0))
        blocks.h_values[:], blocks.j_values[:], blocks.d_values[:] = lower.data, J.data, D
        return cls(blocks, norm, preconditioner)

    # Products

    def _add_extra_h(self, product: Vector, v: Vector) -> Vector:
        self.counts.h_products += 1
        if (extra := SaddleFactors._extra_h_times(self, v)) is not None:
            product[: extra.size] += extra
        return product

    def h_times(self, v: Vector) -> Vector:
        return self._add_extra_h(self.blocks.times(v, True), v)

    def reduced_h_times(self, v: Vector) -> Vector:
        """Multiply by HM in saddle-point form, which avoids the cancellation of D^-1.

        Parameters
        ----------
        v : ndarray
            A vector of length `size`.

        Returns
        -------
        ndarray
            The right-hand side for which `solve_reduced` of a factor at sigma = 0 gives v.
        """
        return self._add_extra_h(self.blocks.saddle_times(v), v)

    def h_inner(self, u: Vector, v: Vector) -> float:
        self.counts.h_products += 1
        value = self.blocks.inner(u, v, True)
        extra = SaddleFactors._extra_h_times(self, v)
        return value if extra is None else value + float(u[: extra.size] @ extra)

    def _b1(self) -> Vector:
        return np.concatenate((self.blocks.weights, self.blocks.d_values))

    def m_times(self, v: Vector) -> Vector:
        self.counts.m_products += 1
        return self._b1() * v if self.diagonal_norm else self.blocks.times(v, False)

    def m_inner(self, u: Vector, v: Vector) -> float:
        self.counts.m_products += 1
        return float(u @ (self._b1() * v)) if self.diagonal_norm else self.blocks.inner(u, v, False)

    def random_gradient(self, rng: np.random.Generator) -> Vector:
        g = rng.standard_normal(self.size) * np.sqrt(self._b1())
        # The negative curvature lies where C dp is small, and there the primal part has it all.
        if not self.diagonal_norm:
            g[self.blocks.primal :] = 0
        return g

    def to_saddle_form(self, r: Vector) -> Vector:
        return self.blocks.reduce(r, -1.0)

    # Solves

    def refresh(self) -> None:
        """Forget the factors and the preconditioner. Call it after any change to the blocks' values."""
        SaddleFactors.refresh(self)

    def extra_curvature(self, v: Vector) -> float:
        """The curvature of a quasi-Newton term or a Hessian operator, which the blocks do not hold.

        Parameters
        ----------
        v : ndarray
            A vector of length `size`.

        Returns
        -------
        float
            That part of v'HM v.
        """
        return SaddleFactors.extra_curvature(self, v)

    def check_memory(self) -> None:
        """Set `is_too_large` unless a factor with H fits, beside one of B2 if that is as large."""
        SaddleFactors.check_memory(self)

    def count_fallbacks(self) -> None:
        """Bring `counts.fallbacks` up to date. A solve can cause one too."""
        SaddleFactors.count_fallbacks(self)

    def newton_factor(self, delta: float) -> ReducedFactor | None:
        """Factor HM with delta W added to H, where W holds the weights of the norm.

        Tiny pivots may be raised, as a regularisation: see `inertia_is_certain`. Like those of `factor`,
        it is valid until the next is made.

        Parameters
        ----------
        delta : float
            The inertia correction, at least 0.

        Returns
        -------
        Factor or None
            None if the matrix is not positive definite.

        Raises
        ------
        NotImplementedError
            Unless `can_factor`.
        """
        return SaddleFactors.newton_factor(self, delta)

    def inertia_is_certain(self) -> bool:
        """Tell whether raised pivots may have hidden negative curvature.

        Returns
        -------
        bool
            True if the last factor of HM would have been definite with no pivot raised.
        """
        return SaddleFactors.inertia_is_certain(self)

    def metric_factor(self) -> ReducedFactor:
        """Factor B2, whichever norm is in use. It gives least-squares steps and multipliers.

        Returns
        -------
        Factor
            Kept until `refresh`. If `iterates`, its solves are inexact.
        """
        return SaddleFactors.metric_factor(self)

    def weighted_metric_factor(self, weights: Vector) -> ReducedFactor:
        """Factor B2 with other weights. The result takes the storage of `metric_factor`.

        Parameters
        ----------
        weights : ndarray
            A positive weight for each primal variable, in place of W.

        Returns
        -------
        Factor
            Valid until the next factor of B2.
        """
        return SaddleFactors.weighted_metric_factor(self, weights)

    def factor_cost(self) -> float:
        return SaddleFactors.factor_cost(self)

    def _factor(self, sigma: float) -> ReducedFactor | None:
        return SaddleFactors._factor_at(self, sigma, 0.0, True)

    def m_solve(self, r: Vector) -> Vector:
        if self.diagonal_norm:
            self.counts.m_solves += 1
            return r / self._b1()
        return self.metric_factor().solve(r)

    def preconditioner(self, sigma: float) -> ReducedFactor:
        from linalg._preconditioners import build, build_without_factor

        if self._preconditioner is not None and self._preconditioner.sigma == sigma:
            return self._preconditioner
        blocks = self.blocks
        factor = ReducedFactor(blocks, sigma, self.diagonal_norm, self.counts, "preconditioner_solves")
        factor.assemble(True, 0.0, blocks.weights)
        (rows, cols), order = blocks.saddle_pattern(), blocks.n + blocks.m
        lower = sparse.csr_array((blocks.values, (rows, cols)), shape=(order, order))
        diagonal = -lower.diagonal()
        if self.h_operator is not None:
            # With no entries of H to go by, the weights of the norm stand in for them.
            diagonal[: blocks.n] += blocks.weights[: blocks.n]
        self.counts.preconditioners += 1
        matrix = lower + lower.T + sparse.diags_array(diagonal)
        kind = self.preconditioner_kind
        if self.iterates and blocks.m:
            factor.inverse = build_without_factor(kind, matrix, blocks.m, self.counts, self._checkpoint)
        else:
            factor.inverse = self._inverse = build(kind, matrix, blocks.m, self._inverse)
        self._preconditioner = factor
        return factor

    def eigenvalue_bounds(self) -> tuple[float, float]:
        if self.low_rank is not None or self.h_operator is not None:
            return -math.inf, math.inf
        # HM is H plus a semidefinite matrix, and M is at least W, so Gershgorin's discs for (H, W) serve.
        return min(self.blocks.gershgorin_floor(), 0.0), math.inf


# `help` finds no inherited docstring for a compiled method.
for _name, _method in vars(AugmentedPencil).items():
    if callable(_method) and _method.__doc__ is None and _name in vars(Pencil):
        _method.__doc__ = vars(Pencil)[_name].__doc__
