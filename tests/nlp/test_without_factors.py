"""Constrained problems solved with no complete factor, by choice or for lack of memory."""

from types import SimpleNamespace

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from saddle_matrices import laplacian

import nlp
from linalg._augmented import saddle
from linalg._ldl import memory
from nlp._status import Status

SIDE = 14
POINTS = SIDE * SIDE


def quadratic_program(H, g, J, **data):
    lower, J = sp.tril(H, format="coo"), sp.coo_array(J)
    return SimpleNamespace(
        objective=lambda x: x @ (H @ x / 2 + g),
        gradient=lambda x: H @ x + g,
        constraints=lambda x: J @ x,
        jacobianstructure=lambda: (J.row, J.col),
        jacobian=lambda x: J.data,
        hessianstructure=lambda: (lower.row, lower.col),
        hessian=lambda x, lagrange, factor: factor * lower.data,
        x0=np.zeros(g.size),
        **data,
    )


def control(slack=0.0):
    """Heat a plate towards 1, with active bounds on the temperature and on the heating."""
    return quadratic_program(
        sp.diags_array(np.repeat([1.0, 1e-3], POINTS)),
        np.repeat([-1.0, 0.0], POINTS),
        sp.hstack([laplacian(SIDE, 2), -sp.eye_array(POINTS) / SIDE**2]),
        lb=np.repeat([-np.inf, 0.0], POINTS),
        ub=np.repeat([0.5, 8.0], POINTS),
        cl=np.full(POINTS, -slack),
        cu=np.zeros(POINTS),
    )


def membrane():
    """An elliptic objective under one constraint on the volume."""
    load, one = np.cos(np.arange(POINTS) / 20), np.ones(1)
    return quadratic_program(laplacian(SIDE, 2), load, np.ones((1, POINTS)), cl=one, cu=one)


CASES = {"equations": control, "inequalities": lambda: control(np.inf), "volume": membrane}


def assert_same_solution_without_factors(info, expected):
    assert info["status"] == expected["status"] == 0
    assert info["obj_val"] == pytest.approx(expected["obj_val"], rel=1e-7)
    assert_allclose(info["x"], expected["x"], atol=1e-3)
    counts = info["counts"]
    assert counts["factors"] == counts["m_factors"] == counts["inner_failures"] == 0
    assert counts["engine_calls"] >= info["iter_count"]


@pytest.fixture
def leave_memory(monkeypatch):
    def leave(size):
        monkeypatch.setattr(memory, "available_memory", lambda: size)
        monkeypatch.setattr(memory, "_TRIFLING_BYTES", 0)
        monkeypatch.setattr(saddle, "_ALWAYS_FITS", 0)

    return leave


@pytest.mark.parametrize("name", CASES)
def test_multigrid_makes_no_factor(name, monkeypatch):
    expected = nlp.solve(CASES[name](), print_level=0)
    monkeypatch.setattr("linalg._ldl.regularized.Triplets", None)
    info = nlp.solve(CASES[name](), print_level=0, engine="lopcgtr", preconditioner="multigrid")
    assert_same_solution_without_factors(info, expected)
    assert info["counts"]["inner_iterations"] > 0


@pytest.mark.parametrize("engine", ["auto", "lopcgtr"])
@pytest.mark.parametrize("name", ["equations", "volume"])
def test_a_factor_that_does_not_fit_is_done_without_and_reported(name, engine, leave_memory, capsys):
    expected = nlp.solve(CASES[name](), print_level=0)
    assert expected["counts"]["refused_factors"] == expected["counts"]["inner_iterations"] == 0
    leave_memory(0)
    assert_same_solution_without_factors(nlp.solve(CASES[name](), engine=engine), expected)
    assert "Number of refused factors" in capsys.readouterr().out


def test_the_norm_is_still_factored_if_only_the_hessian_is_too_large(leave_memory):
    expected = nlp.solve(membrane(), print_level=0)
    leave_memory(50 * POINTS)
    info = nlp.solve(membrane(), print_level=0)
    assert info["obj_val"] == pytest.approx(expected["obj_val"], rel=1e-7)
    assert info["counts"]["factors"] == info["counts"]["inner_iterations"] == 0
    assert info["counts"]["m_factors"] > 0


def test_an_engine_that_needs_factors_is_not_replaced(leave_memory):
    leave_memory(0)
    info = nlp.solve(control(), print_level=0, engine="sigltr")
    assert info["status"] == Status.OUT_OF_MEMORY
