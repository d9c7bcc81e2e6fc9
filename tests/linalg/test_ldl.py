"""Every method of factoring, against eigenvalues, rational arithmetic and residuals."""

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from saddle_matrices import (
    METHODS,
    backward_error,
    control_saddle,
    eigen_inertia,
    exact_inertia,
    forced,
    laplacian,
    random_saddle,
)
from scipy.linalg import null_space

from linalg._ldl import LDL, multifrontal

every_method = pytest.mark.parametrize("method", METHODS)
our_methods = pytest.mark.parametrize("method", [name for name in METHODS if name != "feral"])


@every_method
@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.integers(0, 2**32), st.integers(1, 90), st.sampled_from([1, 3, 20]), st.sampled_from([0, 3, 30]))
def test_random_saddle_matrices(method, seed, n, per_row, shift):
    rng = np.random.default_rng(seed)
    m = int(rng.integers(n + 1))
    matrix = random_saddle(rng, n, m, per_row, shift)
    ldl, values = forced(method, matrix, m, threads=int(rng.integers(1, 4)))
    expected = eigen_inertia(matrix)
    assert (ldl.factor(values, stop_early=True) == (n, m, 0)) == (expected == (n, m, 0))
    assert ldl.factor(values) == expected
    b = rng.standard_normal(n + m)
    assert backward_error(matrix, ldl.solve(b), b) < 1e-9


@our_methods
def test_inertia_with_diagonals_over_26_orders_of_magnitude(method):
    rng = np.random.default_rng(1)
    for _ in range(60):
        n, m = int(rng.integers(2, 9)), int(rng.integers(0, 6))
        matrix = random_saddle(rng, n, m) * (1 - np.eye(n + m))
        matrix[:n, :n] *= rng.choice([0, 1e-3, 1])
        diagonal = np.r_[10.0 ** rng.uniform(-12, 14, n), -(10.0 ** rng.uniform(-10, 12, m))]
        matrix += np.diag(diagonal)
        ldl, values = forced(method, matrix, m)
        assert ldl.factor(values) == exact_inertia(matrix)


@our_methods
def test_zero_diagonals(method):
    rng = np.random.default_rng(2)
    for _ in range(40):
        half = rng.standard_normal((10, 10)) * (rng.random((10, 10)) < 0.15)
        matrix = (half + half.T) * (1 - np.eye(10))
        ldl, values = forced(method, matrix)
        assert ldl.factor(values) == exact_inertia(matrix)
        b = matrix @ rng.standard_normal(10)
        np.testing.assert_allclose(matrix @ ldl.solve(b), b, atol=1e-8)


@our_methods
def test_a_pivot_is_zero_only_if_it_cancelled(method):
    for matrix, inertia in [
        (np.diag([1e-200, -1e-30, 1e100]), (2, 1, 0)),
        (np.outer([0.1, 0.7, 3e5], [0.1, 0.7, 3e5]), (1, 0, 2)),
        (laplacian(9, 1).toarray() - np.diag([1.0, 0, 0, 0, 0, 0, 0, 0, 1]), (8, 0, 1)),
        (np.zeros((3, 3)), (0, 0, 3)),
    ]:
        ldl, values = forced(method, matrix)
        assert ldl.factor(values) == inertia


@our_methods
def test_redundant_rows_are_negative_even_when_rounding_loses_their_regularisation(method):
    jacobian = 1e4 * np.array([[1.0, 2, 3], [0.3, 0.6, 0.9], [1, 2, 3]])
    matrix = np.block([[1e4 * np.eye(3), jacobian.T], [jacobian, -1e-14 * np.eye(3)]])
    ldl, values = forced(method, matrix, 3)
    ldl.factor(values)
    b = matrix @ np.arange(6.0)
    np.testing.assert_allclose(ldl.solve(b)[:3], np.arange(3.0), atol=1e-6)
    assert ldl.inertia == (3, 3, 0)


def test_dependent_rows_without_regularisation_are_singular():
    jacobian = np.array([[1.0, 2, 3], [0.3, 0.6, 0.3 * 3]])
    for curvature in (1e-6, 1.0, 1e6):
        matrix = np.block([[curvature * np.eye(3), jacobian.T], [jacobian, np.zeros((2, 2))]])
        assert LDL.from_matrix(matrix, negative=2).inertia == (3, 1, 1)


def test_linear_variables_do_not_cost_the_fixed_order():
    k = 200
    jacobian = sp.hstack([sp.diags_array([1.0, -1.0], offsets=[0, -1], shape=(k, k)), sp.eye_array(k)])
    hessian = sp.diags_array(np.r_[np.ones(k), np.zeros(k)])
    matrix = sp.block_array([[hessian, jacobian.T], [jacobian, -1e-9 * sp.eye_array(k)]])
    ldl, b = LDL.from_matrix(matrix, negative=k), np.ones(3 * k)
    assert backward_error(matrix, ldl.solve(b), b) < 1e-10
    assert (ldl.inertia, ldl.method, ldl.fallbacks) == ((2 * k, k, 0), "simplicial", 0)


@pytest.mark.parametrize("method", ["simplicial", "supernodal"])
def test_a_failed_solve_repeats_the_factor_and_is_counted(method):
    # Nearly parallel rows, far from a dense block so that they go first, need their tiny D as it is.
    jacobian = np.zeros((2, 40))
    jacobian[:, :2] = [[1, 1], [1, 1 + 1e-6]]
    matrix = np.block([[np.eye(40) + 1e-3, jacobian.T], [jacobian, -1e-20 * np.eye(2)]])
    ldl, values = forced(method, matrix, 2)
    assert (ldl.factor(values), ldl.method) == ((40, 2, 0), method)
    x = ldl.solve(matrix @ np.r_[np.cos(np.arange(40)), 0, 0])
    np.testing.assert_allclose(x[:40], np.cos(np.arange(40)), atol=1e-6)
    ldl.solve(np.eye(42)[-1])
    assert (ldl.inertia, ldl.method, ldl.fallbacks) == ((40, 2, 0), "pivoting", 1)
    assert ldl._inner.held.delays > 0

    ldl.factor(values)
    assert (ldl.method, ldl.fallbacks) == (method, 1)


@our_methods
def test_redundant_rows_hide_no_negative_curvature(method):
    rng = np.random.default_rng(3)
    for curvature in [1e-3, -1e-3] * 20:
        n = int(rng.integers(5, 50))
        k, extra = int(rng.integers(1, n)), int(rng.integers(20))
        blocks = random_saddle(rng, n, k)
        mixing = np.vstack([np.eye(k), rng.standard_normal((extra, k)) * (rng.random((extra, k)) < 2 / k)])
        jacobian, basis = mixing @ blocks[n:, :n], null_space(blocks[n:, :n])
        lowest = np.linalg.eigvalsh(basis.T @ blocks[:n, :n] @ basis)[0]
        hessian = blocks[:n, :n] + (curvature - lowest) * np.eye(n)
        matrix = np.block([[hessian, jacobian.T], [jacobian, -1e-18 * np.eye(k + extra)]])
        ldl, values = forced(method, matrix, k + extra)
        assert (ldl.factor(values) == (n, k + extra, 0)) == (curvature > 0)
        assert ldl.inertia.negative >= k + extra


@pytest.mark.parametrize("method", ["simplicial", "frontal", "supernodal"])
def test_wrong_inertia_stops_early_and_leaves_no_factor(method):
    ldl, values = forced(method, -laplacian(20, 2))
    assert sum(ldl.factor(values, stop_early=True)) < 100
    with pytest.raises(RuntimeError, match="no factor"):
        ldl.solve(np.ones(400))


def test_null_vectors_along_a_chain_stop_early():
    k = 2000
    steps = sp.diags_array([1.0, -1.0], offsets=[0, -1], shape=(k, k))
    jacobian = sp.vstack([sp.hstack([steps, abs(steps)]), np.linspace(1, 2, 2 * k)[None]])
    matrix = sp.block_array([[None, jacobian.T], [jacobian, -1e-6 * sp.eye_array(k + 1)]])
    ldl, values = forced("pivoting", matrix, k + 1)
    assert sum(ldl.factor(values, stop_early=True)) < k


@every_method
def test_several_columns_in_any_layout(method):
    rng = np.random.default_rng(4)
    matrix = random_saddle(rng, 30, 10, shift=5)
    ldl, values = forced(method, matrix, 10, threads=2)
    ldl.factor(values)
    b = rng.standard_normal((40, 22))
    for columns in (b, np.asfortranarray(b), b[:, ::2], b[:, :1], b[:, :0]):
        np.testing.assert_allclose(ldl.solve(columns), np.linalg.solve(matrix, columns), atol=1e-7)
    np.testing.assert_allclose(ldl.solve(b, refine=False), np.linalg.solve(matrix, b), atol=1e-3)
    assert not ldl.solve(np.zeros(40)).any()


@pytest.mark.parametrize("method", ["supernodal", "pivoting"])
@pytest.mark.parametrize(("side", "dimensions"), [(40, 2), (10, 3)])
def test_threads_change_nothing_from_run_to_run(method, side, dimensions, monkeypatch):
    monkeypatch.setattr(multifrontal, "THREADED_SOLVE", 0)
    matrix, m = control_saddle(side, dimensions), side**dimensions
    b, solutions = np.cos(np.arange(2.0 * m)), []
    for _ in range(3):
        ldl, values = forced(method, matrix, m, threads=3)
        assert len(ldl._inner.analysis._fronts.share_out(3)) >= 3
        assert ldl.factor(values) == (m, m, 0)
        solutions.append(ldl.solve(b))
    assert backward_error(matrix, solutions[0], b) < 1e-10
    assert all(np.array_equal(x, solutions[0]) for x in solutions)


def test_a_large_dense_indefinite_matrix():
    half = np.random.default_rng(5).standard_normal((301, 301))
    matrix = (half + half.T) * (1 - np.eye(301))
    ldl, b = LDL.from_matrix(matrix), np.ones(301)
    assert (ldl.method, ldl.inertia) == ("dense", eigen_inertia(matrix))
    assert backward_error(matrix, ldl.solve(b, refine=False), b) < 1e-13
