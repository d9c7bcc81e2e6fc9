"""A preconditioner for the Schur complement S = D + J G^-1 J' of a saddle-point matrix.

Where the constraints discretise a differential equation, S is of twice its order, and neither multigrid
nor an incomplete factor suits it. Split the variables into states, one for each equation, and the rest:
J = [B, N]. With E the diagonal of D + N G_N^-1 N',

    S ~ B G_B^-1 B' + E ~ F G_B^-1 F',    F = B + (G_B E)^(1/2),

which matches both terms and is of the equation's own order in each factor.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_array, diags_array

from linalg._preconditioners._kernels import Rows
from linalg._preconditioners.cholesky import incomplete_cholesky
from linalg._preconditioners.multigrid import Multigrid
from linalg._preconditioners.schur import Inverse, normal_inverse
from linalg._types import Indices, Vector

#: A state's entry is at least this times the sum of its row's others, leaving out singleton columns.
_DOMINANCE = 0.45
#: The least structural symmetry of B: the share of its off-diagonal entries whose transposes are nonzero.
_MUTUAL = 0.7
#: With fewer equations the incomplete factor is all but complete.
_FEWEST = 100
#: The product of two inverses magnifies the error of each, so one V-cycle is too few.
_CYCLES = 3
#: See `_capped`.
_MOST_CONTRAST = 10.0


def schur_inverse(G: Vector, J: csr_array, D: Vector) -> Inverse:
    """A positive definite approximation to S^-1.

    Constraints that are not those of an elliptic equation get an incomplete factor of their block of S.
    """
    equations, states = find_states(J)
    if equations.size < max(D.size / 2, _FEWEST) or not _looks_elliptic(J[equations][:, states]):
        return _incomplete_inverse(G, J, D)
    matched = _matched_inverse(G, J[equations], D[equations], states)
    if equations.size == D.size:
        return matched
    rest = np.setdiff1d(np.arange(D.size), equations)
    others = _incomplete_inverse(G, J[rest], D[rest])

    def by_blocks(r: Vector) -> Vector:
        z = np.empty_like(r)
        z[equations], z[rest] = matched(r[equations]), others(r[rest])
        return z

    return by_blocks


def find_states(J: csr_array) -> tuple[Indices, Indices]:
    """The constraints, in order, in which one variable's entry dominates; and those variables, all distinct.

    A variable in only one constraint adds to the diagonal of S, so it is no state and does not compete.
    """
    sizes = csr_array(abs(J))
    sizes.eliminate_zeros()
    sizes.data[np.bincount(sizes.indices, minlength=J.shape[1])[sizes.indices] == 1] = 0
    sizes.eliminate_zeros()
    lengths = np.diff(sizes.indptr)
    filled = np.flatnonzero(lengths)
    if not filled.size:
        return filled, filled
    starts = sizes.indptr[filled]
    largest, total = np.maximum.reduceat(sizes.data, starts), np.add.reduceat(sizes.data, starts)
    is_largest = sizes.data == np.repeat(largest, lengths[filled])
    columns = np.maximum.reduceat(np.where(is_largest, sizes.indices, -1), starts)
    # A variable that dominates several constraints is matched to the one with the most entries.
    candidates = np.flatnonzero(largest >= _DOMINANCE * (total - largest))
    candidates = candidates[np.argsort(-lengths[filled][candidates], kind="stable")]
    chosen = np.sort(candidates[np.unique(columns[candidates], return_index=True)[1]])
    return filled[chosen], columns[chosen].astype(np.intp)


def _looks_elliptic(B: csr_array) -> bool:
    """Whether B's pattern is nearly symmetric, as on a mesh, and not triangular, as in time stepping."""
    coupled = csr_array(B != 0)
    mutual, one_or_both = coupled.multiply(coupled.T).nnz - B.shape[0], coupled.nnz - B.shape[0]
    return bool(mutual > _MUTUAL * one_or_both)


def _incomplete_inverse(G: Vector, J: csr_array, D: Vector) -> Inverse:
    return normal_inverse(
        lambda S: incomplete_cholesky(Rows(S)), csr_array(diags_array(D)), csr_array(J.T), G
    )


def _matched_inverse(G: Vector, J: csr_array, D: Vector, states: Indices) -> Inverse:
    weights = 1 / G
    weights[states] = 0
    E, B = D + J.multiply(J) @ weights, J[:, states]
    G_B, signs = _capped(G[states], B), np.sign(B.diagonal())
    F = csr_array(diags_array(signs) @ B + diags_array(np.sqrt(G_B * E)))
    cycle = Multigrid(F, symmetric=False)
    solve, solve_transposed = _repeated(cycle, F), _repeated(cycle.transposed(), csr_array(F.T))
    return lambda r: signs * solve_transposed(G_B * solve(signs * r))


def _capped(G_B: Vector, B: csr_array) -> Vector:
    """Each entry capped at a multiple of G_B's harmonic mean over its equation, weighted by |B|.

    A state at its bound has a huge entry, which would multiply the error of the cycles. Beside a free
    state it hardly affects B G_B^-1 B'.
    """
    sizes = abs(B)
    return np.minimum(G_B, _MOST_CONTRAST * sizes.sum(axis=1) / (sizes @ (1 / G_B)))


def _repeated(cycle: Inverse, A: csr_array) -> Inverse:
    def solve(r: Vector) -> Vector:
        x = cycle(r)
        for _ in range(_CYCLES - 1):
            x += cycle(r - A @ x)
        return x

    return solve
