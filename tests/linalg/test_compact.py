import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from quasi_newton_reference import dense_update, random_pairs

from linalg._compact import CompactMatrix


def filled(n, memory, update, pairs):
    matrix = CompactMatrix(n, memory, update)
    for s, y in pairs:
        assert matrix.append(s, y)
    return matrix, dense_update(pairs[-memory:], matrix.delta, n, update)


def from_terms(matrix):
    columns, weights = matrix.low_rank()
    U = matrix.combine(columns)
    return matrix.delta * np.eye(matrix.n) + (U * weights) @ U.T


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.integers(0, 999), st.integers(2, 30), st.integers(1, 6), st.integers(1, 14), st.booleans())
def test_terms_and_spectrum_match_the_recursion(seed, n, memory, count, sr1):
    update = "sr1" if sr1 else "bfgs"
    matrix, B = filled(n, memory, update, random_pairs(np.random.default_rng(seed), n, count, update))
    scale = 1e-7 * np.abs(B).max()
    np.testing.assert_allclose(from_terms(matrix), B, atol=scale)
    values, basis = matrix.spectrum()
    P = matrix.combine(basis)
    np.testing.assert_allclose(P.T @ P, np.eye(values.size), atol=1e-7)
    np.testing.assert_allclose(matrix.delta * np.eye(n) + P * (values - matrix.delta) @ P.T, B, atol=scale)


@pytest.mark.parametrize(("n", "memory"), [(20, 4), (3, 12)])
def test_inverse_and_middle_matrix(n, memory):
    rng = np.random.default_rng(n)
    matrix, B = filled(n, memory, "bfgs", random_pairs(rng, n, 15, "bfgs"))
    g, V = rng.standard_normal(n), matrix.combine(np.eye(2 * memory))
    solved = g / matrix.delta + V @ matrix.inverse_coefficients(matrix.inner(g))
    np.testing.assert_allclose(B @ solved, g, atol=1e-10)
    rebuilt = matrix.delta * np.eye(n) + V @ np.linalg.solve(matrix.middle_inverse(), V.T)
    np.testing.assert_allclose(rebuilt, B, atol=1e-8)


def test_rank_test_finds_dependent_columns():
    rng = np.random.default_rng(0)
    plane = np.linalg.qr(rng.standard_normal((40, 3)))[0]
    pairs = [(plane @ s, plane @ y) for s, y in random_pairs(rng, 3, 5, "bfgs")]
    matrix, B = filled(40, 5, "bfgs", pairs)
    np.testing.assert_allclose(matrix.spectrum().values, np.linalg.eigvalsh(plane.T @ B @ plane))


def test_unusable_pairs_are_left_out():
    s = np.array([1.0, 2.0])
    bfgs = CompactMatrix(2, 3)
    assert not any(bfgs.append(*pair) for pair in [(s, -s), (s, 0 * s), (0 * s, s), (s, np.inf * s)])
    assert bfgs.pairs == 0
    sr1 = CompactMatrix(2, 3, "sr1")
    sr1.append(s, 3 * s)  # B s = y holds already, so the update would divide zero by zero.
    np.testing.assert_allclose(from_terms(sr1), 3 * np.eye(2))
