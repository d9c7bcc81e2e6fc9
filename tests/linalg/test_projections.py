import numpy as np
import pytest
import scipy.sparse as sp
from quasi_newton_reference import AWKWARD, awkward_matrix, incidence

from linalg._projections import KINDS, build


def split(projection, v, guess=None):
    p = v.copy()
    return p, projection.project(p, guess)


def projection_of(A, kind):
    if kind == "suitesparse-qr":
        pytest.importorskip("sparseqr")
    return build(A, kind)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("matrix", AWKWARD)
def test_against_the_pseudoinverse(matrix, kind):
    rng = np.random.default_rng(1)
    A = awkward_matrix(matrix, rng)
    projection = projection_of(A, kind)
    unit = A.toarray() / projection.row_norms[:, None]
    v = rng.standard_normal(A.shape[1])
    in_rows = np.linalg.pinv(unit, 1e-10) @ (unit @ v)
    p, w = split(projection, v)
    np.testing.assert_allclose(p, v - in_rows, atol=1e-9)
    np.testing.assert_allclose(v + A.T @ w, p, atol=1e-9)
    np.testing.assert_allclose(split(projection, v, 1.1 * w)[0], p, atol=1e-9)
    np.testing.assert_allclose(projection.shortest_solution(A @ v), in_rows, atol=1e-4)
    assert np.abs(split(projection, in_rows)[0]).max() < 1e-9
    assert not split(projection, 0 * v)[0].any()


@pytest.mark.parametrize("kind", ["dense-qr", "cholesky", "lsqr"])
def test_inconsistent_rows_leave_the_least_residual(kind):
    rng = np.random.default_rng(2)
    A = incidence(rng, 90, 200)
    projection, r = build(A, kind), rng.standard_normal(90) + 1
    unit, scaled = A.toarray() / projection.row_norms[:, None], r / projection.row_norms
    least = np.linalg.norm(unit @ np.linalg.lstsq(unit, scaled, 1e-10)[0] - scaled)
    assert np.linalg.norm(unit @ projection.shortest_solution(r) - scaled) == pytest.approx(least, rel=1e-2)


def test_dense_rows_are_read_in_blocks_and_not_copied():
    rng = np.random.default_rng(3)
    A, v = rng.standard_normal((4, 600_000)), rng.standard_normal(600_000)
    projection = build(A)
    assert projection.A is A
    np.testing.assert_allclose(split(projection, v)[0], v - A.T @ np.linalg.solve(A @ A.T, A @ v), atol=1e-12)


def test_lsqr_needs_about_one_iteration_for_each_dense_column():
    rng = np.random.default_rng(4)
    A = sp.hstack([incidence(rng, 600, 1500)[1:], sp.csr_array(rng.standard_normal((599, 4)))])
    projection = build(A, "lsqr")
    assert np.abs(A @ split(projection, rng.standard_normal(1504))[0]).max() < 1e-11
    assert 5 <= projection.lsqr_iterations <= 20


def test_automatic_choice():
    rng = np.random.default_rng(5)
    assert build(incidence(rng, 2000, 5000)).name == "cholesky"
    assert build(sp.csr_array(np.ones((3, 10**6)))).name == "dense-qr"
    assert build(sp.random_array((3000, 9000), density=2e-3, rng=rng)).name == "lsqr"


def test_a_checkpoint_can_end_lsqr():
    projection = build(awkward_matrix("dense columns", np.random.default_rng(6)), "lsqr")

    def stop():
        raise TimeoutError

    projection.checkpoint = stop
    with pytest.raises(TimeoutError):
        split(projection, np.arange(203.0))
