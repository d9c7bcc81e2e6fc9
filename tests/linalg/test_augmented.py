"""The doubly-augmented pencil against the dense matrices that it never forms."""

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp
from numpy.testing import assert_allclose

from linalg._augmented import AugmentedPencil, Factorizations
from linalg._augmented.blocks import Blocks
from linalg._augmented.low_rank import LowRank

NORMS = ["doubly-augmented", "diagonal"]


def augmented(H, C, D):
    return np.block([[H + 2 * C.T @ (C / D[:, None]), C.T], [C, np.diag(D)]])


def random_pencil(seed, norm, low_rank=False):
    rng = np.random.default_rng(seed)
    n, m = rng.integers(1, 7), rng.integers(0, 5)
    slack_rows = np.flatnonzero(rng.random(m) < 0.6)
    p = n + slack_rows.size
    bound_index = np.r_[rng.integers(0, p, rng.integers(0, 5)), np.arange(n, p)]
    sign = rng.choice([-1.0, 1.0], bound_index.size)
    h_at, j_at = np.tril_indices(n), np.divmod(np.arange(m * n), n)
    blocks = Blocks(int(n), int(m), *map(np.ascontiguousarray, (*h_at, *j_at)), slack_rows, bound_index, sign)
    for values in (blocks.h_values, blocks.j_values, blocks.h_diagonal):
        values[:] = rng.standard_normal(values.size)
    for values in (blocks.d_values, blocks.weights):
        values[:] = rng.uniform(0.1, 2, values.size)
    pencil = AugmentedPencil(blocks, norm)
    if low_rank:
        blocks.h_values[:], blocks.h_diagonal[:] = 0, 1
        pencil.low_rank = LowRank(rng.standard_normal((n, 3)), np.array([2.0, -1.0, 0.5]))

    H, C = np.zeros((p, p)), np.zeros((m + sign.size, p))
    H[h_at] = blocks.h_values
    H += np.tril(H, -1).T
    H[:n, :n] += np.diag(blocks.h_diagonal)
    if low_rank:
        H[:n, :n] += pencil.low_rank.U @ np.diag(pencil.low_rank.weights) @ pencil.low_rank.U.T
    C[j_at] = blocks.j_values
    C[slack_rows, np.arange(n, p)] = -1
    C[m + np.arange(sign.size), bound_index] = sign
    D, W = blocks.d_values, blocks.weights
    B = np.diag(np.r_[W, D]) if norm == "diagonal" else augmented(np.diag(W), C, D)
    return pencil, augmented(H, C, D), B, rng


@pytest.mark.parametrize("low_rank", [False, True])
@pytest.mark.parametrize("norm", NORMS)
def test_products_solves_and_definiteness_match_dense_algebra(norm, low_rank):
    for seed in range(40):
        pencil, H, B, rng = random_pencil(seed, norm, low_rank)
        u, v = rng.standard_normal((2, pencil.size))
        assert_allclose(pencil.h_times(v), H @ v, atol=1e-10)
        assert_allclose(pencil.m_times(v), B @ v, atol=1e-10)
        assert_allclose([pencil.h_inner(u, v), pencil.m_inner(u, v)], [u @ H @ v, u @ B @ v], atol=1e-10)
        assert_allclose(pencil.m_solve(v), np.linalg.solve(B, v), atol=1e-9)
        assert_allclose(pencil.to_saddle_form(pencil.to_saddle_form(v)), v, atol=1e-10)
        least = scipy.linalg.eigh(H, B, eigvals_only=True)[0]
        assert pencil.eigenvalue_bounds()[0] <= least + 1e-12
        if least < -0.01:
            assert pencil.factor(-0.99 * least) is None
        sigma = max(0, -least) + 0.05
        factor = pencil.factor(sigma)
        assert_allclose(factor.solve(v), np.linalg.solve(H + sigma * B, v), atol=1e-7)
        assert_allclose(factor.solve_m(v), np.linalg.solve(H + sigma * B, B @ v), atol=1e-7)


def test_a_dense_row_leaves_the_factor_sparse():
    n = 20_000
    blocks = AugmentedPencil.from_matrices(sp.eye_array(n), np.ones((1, n)), [1e-3]).blocks
    kept = Factorizations()
    pencil = AugmentedPencil(blocks, factorizations=kept)
    v = np.random.default_rng(0).standard_normal(n + 1)
    assert_allclose(pencil.factor(0.0).solve(pencil.h_times(v)), v, atol=1e-6)
    assert kept.full.factor_nonzeros < 4 * n


@pytest.mark.parametrize(
    ("H", "J", "D", "message"),
    [
        (np.eye(3), np.ones((1, 2)), [1], "shape"),
        ([[1, 2], [0, 1]], np.ones((1, 2)), [1], "symmetric"),
        (np.eye(2), [[np.nan, 1]], [1], "finite"),
        (np.eye(2), np.ones((1, 2)), [0], "positive"),
    ],
)
def test_bad_matrices_are_refused(H, J, D, message):
    with pytest.raises(ValueError, match=message):
        AugmentedPencil.from_matrices(H, J, D)


def test_the_kernel_checks_its_indices_and_sizes():
    none, two = np.empty(0, np.intp), np.array([2])
    with pytest.raises(IndexError, match="index 2"):
        Blocks(2, 0, two, two, none, none, none, none, np.empty(0))
    with pytest.raises(ValueError, match="expected 2 entries"):
        Blocks(2, 0, none, none, none, none, none, none, np.empty(0)).times(np.ones(3), True)
