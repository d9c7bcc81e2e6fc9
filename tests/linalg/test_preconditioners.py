import sys

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse.linalg import LinearOperator, aslinearoperator, cg, gmres

from linalg._preconditioners import KINDS, build
from linalg._preconditioners._kernels import Rows
from linalg._preconditioners.cholesky import incomplete_cholesky


@pytest.fixture(params=KINDS)
def kind(request):
    if request.param == "cholmod":
        pytest.importorskip("sksparse.cholmod")
    return request.param


def laplacian(side):
    line = sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(side, side))
    return sp.csr_array(sp.kronsum(line, line))


def random_symmetric(n, rng, density=0.3):
    A = rng.standard_normal((n, n)) * (rng.random((n, n)) < density)
    return A + A.T


def saddle(A, J, D):
    J = sp.csr_array(J)
    return sp.block_array([[sp.csr_array(A), J.T], [J, sp.diags_array(-D)]], format="csr")


def as_matrix(inverse, n):
    return np.column_stack([inverse(column) for column in np.eye(n)])


def cg_iterations(A, inverse):
    steps = []
    b = np.random.default_rng(0).standard_normal(A.shape[0])
    _, failed = cg(A, b, rtol=1e-8, M=LinearOperator(A.shape, inverse, dtype=float), callback=steps.append)
    assert not failed
    return len(steps)


@pytest.mark.parametrize("n", [1, 2, 7, 40])
@pytest.mark.parametrize("density", [0, 0.3])
def test_is_positive_definite_even_for_a_matrix_that_is_not(kind, n, density):
    A = sp.csr_array(random_symmetric(n, np.random.default_rng(n), density))
    B = as_matrix(build(kind, A), n)
    np.testing.assert_allclose(B, B.T, atol=1e-9 * abs(B).max())
    assert np.linalg.eigvalsh(B)[0] > 0


def test_keeps_the_rows_of_a_saddle_point_matrix(kind):
    rng = np.random.default_rng(1)
    n, m = 6, 4
    J, D = rng.standard_normal((m, n)), rng.uniform(0.01, 1, m)
    K = saddle(random_symmetric(n, rng), J, D)
    implied = np.linalg.inv(as_matrix(build(kind, K, m), n + m))
    np.testing.assert_allclose(implied[n:], K.toarray()[n:], atol=1e-6)
    assert np.linalg.eigvalsh(implied[:n, :n] + J.T @ (J / D[:, None]))[0] > 0


def test_constraint_keeps_the_diagonal_and_an_earlier_one_stays_valid():
    rng = np.random.default_rng(2)
    A, J, r = laplacian(3).toarray(), rng.standard_normal((4, 9)), rng.standard_normal(13)
    first = build("constraint", saddle(A, J, np.full(4, 1e-6)), 4)
    second = build("constraint", saddle(2 * A, J, np.ones(4)), 4, previous=first)
    other = build("constraint", saddle(A, np.triu(J), np.ones(4)), 4, previous=second)
    np.testing.assert_allclose(saddle(4 * np.eye(9), J, np.full(4, 1e-6)) @ first(r), r, atol=1e-9)
    np.testing.assert_allclose(saddle(8 * np.eye(9), J, np.ones(4)) @ second(r), r, atol=1e-9)
    np.testing.assert_allclose(saddle(4 * np.eye(9), np.triu(J), np.ones(4)) @ other(r), r, atol=1e-9)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.integers(1, 25), st.integers(0, 10), st.integers(0, 10**6))
def test_incomplete_cholesky_with_room_is_exact_at_any_scaling(n, m, seed):
    rng = np.random.default_rng(seed)
    root = random_symmetric(n, rng)
    K = saddle(root @ root + np.eye(n), rng.standard_normal((m, n)), rng.uniform(0.1, 1, m)).toarray()
    scale = 10 ** rng.uniform(-3, 7, n + m)
    inverse = incomplete_cholesky(Rows(sp.csr_array(scale[:, None] * K * scale)), m, fill=n + m)
    b = rng.standard_normal(n + m)
    np.testing.assert_allclose(scale * inverse(scale * b), np.linalg.solve(K, b), atol=1e-9)


def test_incomplete_cholesky_keeps_to_its_memory_and_gains_from_more():
    A = laplacian(40)
    lean, rich = (incomplete_cholesky(Rows(A), fill=fill) for fill in (0, 10))
    assert lean.nonzeros <= sp.tril(A).nnz < rich.nonzeros <= sp.tril(A).nnz + 10 * A.shape[0]
    assert 2 * cg_iterations(A, rich) < cg_iterations(A, lean) < cg_iterations(A, np.copy) / 2


def test_signed_factor_speeds_up_gmres():
    rng = np.random.default_rng(3)
    J = sp.random_array((150, 400), density=0.01, rng=rng) + sp.eye_array(150, 400)
    K = saddle(laplacian(20), J, np.full(150, 1e-6))
    M = LinearOperator(K.shape, build("incomplete-cholesky", K, 150), dtype=float)
    assert gmres(K, np.ones(550), M=M, rtol=1e-6, restart=40, maxiter=2)[1] == 0
    assert gmres(K, np.ones(550), rtol=1e-6, restart=40, maxiter=2)[1] != 0


@pytest.mark.parametrize("held", [0, 0.3, 1])
def test_multigrid_needs_few_iterations_with_barrier_terms(held):
    barrier = 1e12 * (np.arange(100**2) < held * 100**2)
    A = sp.csr_array(laplacian(100) + sp.diags_array(barrier))
    assert cg_iterations(A, build("multigrid", A)) <= 25


def test_multigrid_is_symmetric_repeatable_and_leaves_the_random_state():
    A = laplacian(15)
    before = np.random.get_state()
    first, second = (as_matrix(build("multigrid", A), 225) for _ in range(2))
    after = np.random.get_state()
    assert (before[1] == after[1]).all() and before[2] == after[2]
    assert (first == second).all()
    np.testing.assert_allclose(first, first.T, atol=1e-12)


def test_cholmod_is_exact_with_a_dense_row():
    pytest.importorskip("sksparse.cholmod")
    K = saddle(laplacian(20), np.vstack([np.ones(400), np.eye(2, 400)]), np.full(3, 1e-2))
    b = np.random.default_rng(4).standard_normal(403)
    np.testing.assert_allclose(build("cholmod", K, 3)(b), np.linalg.solve(K.toarray(), b), atol=1e-5)


def test_cholmod_says_how_to_get_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "sksparse.cholmod", None)
    with pytest.raises(ImportError, match=r"allshift\[suitesparse\]"):
        build("cholmod", laplacian(2))


def test_an_operator_is_applied_and_checked():
    A = laplacian(2)
    assert (build(aslinearoperator(2 * np.eye(4)), A)(np.ones(4)) == 2).all()
    with pytest.raises(ValueError, match="NaN"):
        build(aslinearoperator(np.full((4, 4), np.nan)), A)(np.ones(4))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("ilu", laplacian(2)), "unknown preconditioner"),
        ((3, laplacian(2)), "LinearOperator"),
        ((aslinearoperator(np.eye(3)), laplacian(2)), "order 4"),
        (("auto", laplacian(2) * np.nan), "NaN"),
        (("auto", laplacian(2)[:3]), "square"),
        (("auto", laplacian(2), 5), "between 0 and"),
        (("auto", laplacian(2), 1), "must be negative"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        build(*arguments)
