"""Solves with HM + sigma M by way of a solve with its saddle matrix. blocks.pyx has the symbols."""

cimport cython

from linalg._counts cimport Counts

from .blocks cimport Blocks

# The relative error, in the doubly-augmented norm, above which a solve is corrected.
cdef double NORM_ERROR = 1e-9


@cython.final
cdef class ReducedFactor:
    """The maker calls `assemble`, factors the blocks' values, and sets `inverse`.

    Each solve adds 1 to the field of `counts` that `count` names: "solves", "m_solves" or
    "preconditioner_solves".
    """

    def __init__(
        self, Blocks blocks not None, double sigma, bint diagonal, Counts counts not None, str count
    ):
        self.blocks, self.sigma, self.diagonal = blocks, sigma, diagonal
        self.counts = counts
        if count == "solves":
            self.count = &counts.solves
        else:
            self.count = &counts.m_solves if count == "m_solves" else &counts.preconditioner_solves
        if diagonal:  # Guldemond 2023, (4.58)
            self.k = 1 + 2 * sigma
            self.e, self.h = (1 + sigma) / self.k, 1
        else:
            self.k = 1 + sigma
            self.e = self.h = 1 / self.k

    cpdef assemble(self, bint with_h, double delta, weights):
        """Put this shift's saddle matrix in the blocks' values; without H it is that of B2.

        The last two arguments are those of `Blocks.assemble`.
        """
        self.with_h = with_h
        self.pivots = self.blocks.assemble(self.sigma if with_h else 1, self.e, with_h, delta, weights)

    cpdef solve_reduced(self, rhs, bint rough=False):
        """The solution whose reduced right-hand side is given; if `rough`, a few digits will do."""
        self.count[0] += 1
        rough &= self.refines
        return self.blocks.solve_reduced(self.inverse, rough, rhs, self.pivots, self.e, self.k)

    def solve(self, r):
        return self.solve_in_norm(self.blocks.reduce(r, self.h))

    def solve_m(self, v):
        return self.solve_in_norm(self.blocks.reduce_norm_product(v, self.h, self.diagonal))

    cdef solve_in_norm(self, rhs):
        """As `solve_reduced`, with a step of refinement on the constraints if it `corrects`.

        A vector of norm 1 may have du of size D^-1/2, and a backward stable solve then leaves a residual
        of eps D^-1/2 in the constraints. The norm weighs that by D^-1/2 again: 1e-3 at D = 1e-13.
        """
        d = self.solve_reduced(rhs)
        if self.corrects:
            residual = self.blocks.constraint_residual(rhs, d, self.e * self.k, NORM_ERROR)
            if residual is not None:
                d += self.blocks.solve_reduced(self.inverse, False, residual, self.pivots, self.e, self.k)
        return d
