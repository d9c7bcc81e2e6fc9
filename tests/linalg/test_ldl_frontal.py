"""The frontal method on long, thin matrices. test_ldl.py holds what it shares with the other methods."""

import multiprocessing
import os

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from saddle_matrices import backward_error, eigen_inertia, forced, laplacian

from linalg._ldl import LDL, frontal
from linalg._ldl.graph import Elimination, Graph, Triplets
from linalg._ldl.halves import Halves, from_both_ends
from linalg._ldl.matrix import Matrix, Pattern
from linalg._ldl.minimum_degree import minimum_degree


def trajectory(rng, stages, states=3, parameters=1, curvature=1.0):
    """A control problem's saddle matrix and its number of constraints. Only controls and parameters curve."""
    m = stages * states
    step = np.eye(states) + rng.standard_normal((states, states)) / stages
    dynamics = sp.eye_array(m) - sp.kron(sp.eye_array(stages, k=-1), step)
    controls = sp.kron(sp.eye_array(stages), rng.standard_normal((states, 1)))
    jacobian = sp.hstack([dynamics, controls, rng.standard_normal((m, parameters))])
    hessian = sp.diags_array(np.r_[np.zeros(m), curvature + rng.random(stages + parameters)])
    return sp.block_array([[hessian, jacobian.T], [jacobian, -1e-9 * sp.eye_array(m)]], format="csr"), m


def analysed(matrix):
    entries = sp.coo_array(matrix)
    triplets = Triplets(matrix.shape[0], entries.row, entries.col, 0)
    graph = Graph(triplets)
    return triplets, graph, Elimination(graph, minimum_degree(graph, None))


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.integers(0, 2**32), st.integers(1, 40), st.integers(1, 5), st.integers(0, 3), st.booleans())
def test_trajectories_need_no_other_method(seed, stages, states, parameters, convex):
    rng = np.random.default_rng(seed)
    matrix, m = trajectory(rng, stages, states, parameters, 1 if convex else -0.5)
    ldl, values = forced("frontal", matrix, m, threads=int(rng.integers(1, 3)))
    dense = matrix.toarray()
    expected = eigen_inertia(dense)
    assert (ldl.factor(values, stop_early=True) == (len(dense) - m, m, 0)) == (expected[1] == m)
    assert ldl.factor(values) == expected
    b = rng.standard_normal((len(dense), 3))
    exact = np.linalg.solve(dense, b)
    np.testing.assert_allclose(ldl.solve(b), exact, atol=1e-7 * abs(exact).max())
    assert (ldl.method, ldl.fallbacks) == ("frontal", 0)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.integers(0, 2**32), st.integers(2, 300), st.integers(1, 60), st.sampled_from([0, 2, 24]))
def test_bands_of_every_width_with_little_room_for_delays(seed, n, width, room):
    rng = np.random.default_rng(seed)
    half = np.triu(np.tril(rng.standard_normal((n, n)), -1), -width)
    matrix = half + half.T + np.diag(rng.standard_normal(n) * 10.0 ** rng.choice([-14, -6, 0], n))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(frontal, "MOST_WAITING", room)
        patch.setattr(frontal, "ROUND", 17)
        ldl, values = forced("frontal", matrix, threads=2)
    if np.linalg.cond(matrix) < 1e10:
        assert ldl.factor(values) == eigen_inertia(matrix)
        assert backward_error(matrix, ldl.solve(np.ones(n)), np.ones(n)) < 1e-8


def test_a_long_trajectory_is_frontal_and_a_wide_grid_is_not():
    matrix, m = trajectory(np.random.default_rng(0), 8000)
    ldl, b = LDL.from_matrix(matrix, negative=m), np.cos(np.arange(matrix.shape[0]))
    assert backward_error(matrix, ldl.solve(b), b) < 1e-10
    assert (ldl.inertia, ldl.method, ldl.fallbacks) == ((m + 8001, m, 0), "frontal", 0)
    assert ldl._inner.held.delays > 0
    assert from_both_ends(*analysed(laplacian(60, 2))[1:], 48) is None


def test_starting_from_both_ends_adds_no_fill_and_balances_the_halves():
    triplets, graph, given = analysed(trajectory(np.random.default_rng(1), 2000, parameters=2)[0])
    elimination = from_both_ends(graph, given, 48)
    halves = Halves(Pattern(triplets, elimination.order), elimination)
    assert elimination.nonzeros <= given.nonzeros
    assert 0.45 < halves.cut / graph.n < 0.55
    assert halves.width <= 2 * given.below.max()


def test_the_number_of_threads_changes_nothing(monkeypatch):
    monkeypatch.setattr(frontal, "ROUND", 1000)
    matrix, m = trajectory(np.random.default_rng(2), 3000, curvature=-0.5)
    b, results = np.cos(np.arange(matrix.shape[0])), []
    for threads in (1, 2, 2, 8):
        ldl, values = forced("frontal", matrix, m, threads)
        results.append((ldl.factor(values, stop_early=True), ldl.factor(values), ldl.solve(b).tobytes()))
    assert len(set(results)) == 1


def test_the_backward_error_covers_the_rows_that_the_halves_share():
    matrix, m = trajectory(np.random.default_rng(3), 50)
    ldl, values = forced("frontal", matrix, m)
    ldl.factor(values)
    kernel, b = ldl._inner.held, np.ones(matrix.shape[0])
    lower = sp.tril(matrix, format="coo")
    for row in range(matrix.shape[0]):
        # The factor stays, and one row of the matrix moves away from it.
        changed = values + (lower.row == row) * (lower.col == row)
        kernel.matrix.load(changed)
        x = kernel.solve(b, 1e9)
        full = sp.coo_array((changed, lower.coords), shape=matrix.shape).toarray()
        off = np.tril(full, -1) + np.tril(full, -1).T
        full = off + np.diag(np.diag(full))
        size = abs(b) + abs(full) @ abs(x) + 1e-5 * abs(x).max() * abs(off).sum(axis=1)
        assert kernel.error == pytest.approx((abs(b - full @ x) / size).max(), abs=1e-14)


def test_a_pile_of_zero_pivots_is_raised_and_puts_the_inertia_in_doubt():
    k = 300
    arrow = np.zeros((k + 1, k + 1))
    arrow[k, :k] = arrow[:k, k] = 1
    ldl, values = forced("frontal", arrow)
    assert (ldl.factor(values), ldl.method) == ((1, 1, k - 1), "pivoting")
    ldl._inner.strict = False
    assert sum(ldl.factor(values)) == k + 1
    assert (ldl.method, ldl._inner.inertia_is_certain()) == ("frontal", False)


def test_the_factor_outgrows_its_first_storage():
    matrix, m = trajectory(np.random.default_rng(4), 1000)
    ldl, values = forced("frontal", matrix, m)
    ldl.factor(values)
    kernel, b = (
        frontal.Frontal(ldl._inner.matrix, ldl._inner.analysis._halves, 0, 2),
        np.ones(matrix.shape[0]),
    )
    assert kernel.factor(False, None) == ldl.inertia
    assert np.array_equal(kernel.solve(b, 1e-10), ldl.solve(b))


def test_a_plan_for_another_pattern_or_too_wide_a_front_is_refused():
    triplets, _, elimination = analysed(np.ones((70, 70)))
    pattern = Pattern(triplets, elimination.order)
    halves = Halves(pattern, elimination)
    with pytest.raises(ValueError, match="wider"):
        frontal.Frontal(Matrix(pattern), halves, 0, 1)
    with pytest.raises(ValueError, match="different patterns"):
        frontal.Frontal(Matrix(Pattern(triplets, None)), halves, 0, 1)


def test_the_factor_can_be_interrupted_and_made_again():
    matrix = laplacian(300_000, 1)
    ldl, values = forced("frontal", matrix, threads=2)
    ldl.checkpoint = lambda: 1 / 0
    with pytest.raises(ZeroDivisionError):
        ldl.factor(values)
    ldl.checkpoint = None
    assert ldl.factor(values) == (300_000, 0, 0)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_forked_process_can_go_on_solving():
    matrix, m = trajectory(np.random.default_rng(5), 200)
    ldl, values = forced("frontal", matrix, m, threads=2)
    ldl.factor(values)
    b = np.ones(matrix.shape[0])
    expected = ldl.solve(b)
    child = multiprocessing.get_context("fork").Process(
        target=lambda: os._exit(not np.array_equal(ldl.solve(b), expected)), daemon=True
    )
    child.start()
    child.join(60)
    assert child.exitcode == 0
