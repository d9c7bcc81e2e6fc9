"""The compiled small solvers, against the dual function's maximum."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from subproblem_cases import KINDS, make_case, optimal_value

from trsub._projected import solve_band, solve_dense


@settings(max_examples=150, deadline=None, derandomize=True)
@given(st.sampled_from(KINDS), st.integers(1, 30), st.sampled_from(["identity", "full"]), st.integers(0, 99))
def test_dense_solution_meets_the_optimality_conditions(kind, n, metric, seed):
    H, g, radius, M = make_case(kind, n, metric, seed)
    y, sigma, value = solve_dense(H, g, radius, M)
    My = y if M is None else M @ y
    assert y @ My <= radius**2 * (1 + 1e-10)
    assert np.linalg.norm(H @ y + sigma * My + g) <= 1e-9 * (1 + radius)
    assert value == pytest.approx(optimal_value(H, g, radius, M), rel=1e-10, abs=1e-13 * radius**2)


@settings(max_examples=300, deadline=None, derandomize=True)
@given(
    st.integers(1, 20),
    st.integers(1, 3),
    st.sampled_from([None, 0.0, 0.3, 5.0]),
    st.sampled_from([1.0, 1e-9, 0.0]),
    st.integers(0, 999),
)
def test_band_solution_is_global_and_reports_its_residual(k, width, shift, coupling, seed):
    rng = np.random.default_rng(seed)
    band = rng.standard_normal((k, width + 1))
    # Weak or no coupling to the first row makes the case nearly hard, or hard.
    band[0, 1:] *= coupling
    if shift is not None:
        band[:, 1:] /= 2 * width * abs(band[:, 1:]).max(initial=1.0)
        band[:, 0] = 1.01 + abs(band[:, 0])
    whole = np.zeros((k + width, k + width))
    for j in range(k):
        whole[j : j + width + 1, j] = whole[j, j : j + width + 1] = band[j]
    T, b, radius = whole[:k, :k], np.eye(k)[0] * rng.uniform(0.1, 2), 10.0 ** rng.uniform(-2, 2)
    A, B = (T, np.eye(k)) if shift is None else (np.eye(k) - shift * T, T)

    y, sigma, value, norm, length, residual = solve_band(
        band, k, b[:1], radius, shift, 0.0, rng.uniform(0, 9)
    )
    assert [value, b @ y + 0.5 * y @ A @ y] == pytest.approx([optimal_value(A, b, radius, B)] * 2, rel=1e-10)
    assert [norm, length] == pytest.approx([np.sqrt(y @ B @ y), np.linalg.norm(y)])
    assert norm <= radius * (1 + 1e-12)
    scale = 1.0 if shift is None else abs(sigma - shift)
    assert residual == pytest.approx(scale * np.linalg.norm(whole[k:, :k] @ y))


@pytest.mark.parametrize(
    "arguments",
    [
        (np.eye(2), np.ones(3), 1.0),
        (np.eye(2), [1.0, np.nan], 1.0),
        (np.full((2, 2), np.inf), np.ones(2), 1.0),
        (np.eye(2), np.ones(2), -1.0),
        (np.eye(2), np.ones(2), 1.0, -np.eye(2)),
    ],
)
def test_dense_solver_refuses_bad_input(arguments):
    with pytest.raises(ValueError):
        solve_dense(*arguments)


@pytest.mark.parametrize(
    ("T", "k"), [(np.ones((2, 2)), 3), (np.ones((2, 2)), 0), (np.ones((4, 4))[:, ::2], 2)]
)
def test_band_solver_refuses_what_it_would_overrun(T, k):
    with pytest.raises(ValueError):
        solve_band(T, k, np.ones(1), 1.0, None, 0.0, 0.0)
