"""Orders and predicted fill, against elimination carried out on a dense pattern."""

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from saddle_matrices import laplacian

from linalg._ldl import LDL, ordering
from linalg._ldl.dissection import separators
from linalg._ldl.graph import Elimination, Graph, Triplets
from linalg._ldl.minimum_degree import minimum_degree


def graph_of(matrix):
    entries = sp.coo_array(matrix)
    return Graph(Triplets(matrix.shape[0], entries.row, entries.col, 0))


def column_lengths(pattern, order):
    filled = pattern[np.ix_(order, order)]
    for k in range(len(order)):
        filled[k + 1 :, k + 1 :] |= np.outer(filled[k + 1 :, k], filled[k + 1 :, k])
    return np.tril(filled, -1).sum(axis=0)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.integers(0, 2**32), st.integers(1, 150), st.floats(0, 6), st.booleans())
def test_every_order_is_a_permutation_with_the_predicted_fill(seed, n, per_row, hub):
    pattern = np.random.default_rng(seed).random((n, n)) < per_row / n
    pattern[0] |= hub
    pattern |= pattern.T
    graph = graph_of(pattern)
    for options in ({}, {"by_fill": True}, {"last": separators(graph, 5, None)}):
        order = minimum_degree(graph, None, **options)
        assert sorted(order) == list(range(n))
        elimination = Elimination(graph, order)
        assert np.array_equal(elimination.below, column_lengths(pattern, elimination.order))
        assert elimination.nonzeros == n + column_lengths(pattern, order).sum()


def test_a_tree_and_an_arrow_have_no_fill():
    rng, n = np.random.default_rng(0), 5000
    children = np.arange(1, n)
    assert LDL(n, children, rng.integers(children)).factor_nonzeros == 2 * n - 1
    assert LDL(n, children, 0 * children).factor_nonzeros == 2 * n - 1


def test_a_dense_row_adds_one_entry_to_each_column():
    n = 20000
    rows, cols = np.r_[np.arange(2, n), np.arange(1, n)], np.r_[np.arange(1, n - 1), np.zeros(n - 1, int)]
    assert LDL(n, rows, cols).factor_nonzeros < 3 * n


def test_dissection_is_chosen_on_a_cube():
    matrix = laplacian(18, 3)
    graph = graph_of(matrix)
    assert LDL.from_matrix(matrix).factor_flops < 0.6 * Elimination(graph, minimum_degree(graph, None)).flops


def test_the_multilevel_order_is_taken_where_it_is_best(monkeypatch):
    monkeypatch.setattr(
        ordering, "minimum_degree", lambda graph, *_, **__: np.arange(graph.n, dtype=np.int32)
    )
    matrix = laplacian(40, 2)
    banded = LDL.from_matrix(matrix).factor_flops
    monkeypatch.setattr(ordering, "_MULTILEVEL_PAYS", 0)
    assert LDL.from_matrix(matrix).factor_flops < 0.4 * banded


@pytest.mark.parametrize("order", [[0, 0, 1], [0, 1, 3], [0, 1, -1], [0, 1]])
def test_a_bad_order_is_refused(order):
    with pytest.raises(ValueError, match=r"permutation|3 32-bit"):
        Elimination(graph_of(np.eye(3)), np.array(order, np.int32))
