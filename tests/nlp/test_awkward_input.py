"""Bounds with hardly any room, failures at the start, and options that depend on one another."""

from types import SimpleNamespace

import numpy as np
import pytest
import scipy.sparse as sp
from formula_problems import HS71_F, NO_HESSIAN, assert_kkt, formula, hs71, problem_of, run, solved
from numpy.testing import assert_allclose
from scipy.optimize import rosen, rosen_der
from scipy.sparse.linalg import LinearOperator, splu

import nlp


@pytest.mark.parametrize("without", [(), NO_HESSIAN])
@pytest.mark.parametrize("width", [2.3e-16, 1e-15, 1e-14, 2e-13])
def test_a_range_of_a_few_roundings(width, without):
    case = hs71(without)
    case.ub[0] = 1 + width
    info = solved(case)
    assert_kkt(case, info)
    assert_allclose(info["obj_val"], HS71_F, rtol=1e-7)
    assert case.ub[0] > 1


@pytest.mark.parametrize("option", ["bound_push", "bound_frac"])
def test_a_push_that_rounding_swallows(option):
    case = hs71()
    assert_kkt(case, solved(case, **{option: 1e-20}))


def test_a_warm_start_on_the_bound_of_a_narrow_range():
    case = formula("(x - 2000)**2 + (y - 1)**2", [1000, 0], [(0, "x*y", 500)], [1000, 0], [1000.02, 9])
    problem = problem_of(case)
    cold = problem.solve(case.x0)[1]
    problem.set_bounds(ub=[1000.01, 9])
    x, warm = problem.solve(warm_start=cold)
    assert warm["status"] == 0
    assert_allclose(x, [1000.01, 500 / 1000.01], rtol=1e-7)


@pytest.mark.parametrize("preset", ["default", "published"])
def test_values_that_were_never_found_are_not_reported_as_zero(preset):
    case = hs71()
    case.objective = lambda x: 1 / 0
    problem = problem_of(case, preset=preset)
    with pytest.raises(ZeroDivisionError):
        problem.solve(case.x0)
    assert np.isnan([problem.last_info["obj_val"], *problem.last_info["g"]]).all()


def chain(n=200):
    A = sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(n, n), format="csc")
    case = SimpleNamespace(
        x0=np.zeros(n),
        objective=lambda x: x @ (A @ x) / 2 - x.sum(),
        gradient=lambda x: A @ x - 1,
        hessian_vector=lambda x, lagrange, obj_factor, v: obj_factor * (A @ v),
    )
    return case, splu(A).solve


@pytest.mark.parametrize("engine", ["more-sorensen", "sigltr"])
def test_an_engine_that_factors_refuses_products(engine):
    info = nlp.solve(chain()[0], engine=engine, print_level=0)
    assert info["status"] == -12
    assert b"only by products" in info["status_msg"]


@pytest.mark.parametrize("engine", ["auto", "lopcgtr", "jdtr", "jdqztr"])
def test_an_operator_as_the_preconditioner(engine):
    case, inverse = chain()
    operator = LinearOperator((200, 200), inverse, dtype=float)
    info = nlp.solve(case, engine=engine, preconditioner=operator, print_level=0)
    plain = nlp.solve(case, engine=engine, preconditioner="none", print_level=0)
    assert info["status"] == 0
    assert_allclose(info["x"], inverse(np.ones(200)), rtol=1e-6)
    assert info["counts"]["hessian_vector"] < plain["counts"]["hessian_vector"] / 2


def test_an_operator_of_the_wrong_order():
    with pytest.raises(ValueError, match="order 6"):
        run(hs71(), preconditioner=LinearOperator((4, 4), lambda v: v, dtype=float))


def test_a_preconditioner_alone_is_not_ignored():
    assert solved(hs71(), preconditioner="constraint")["counts"]["preconditioner_solves"] > 0


def test_scipys_gradient_test_switched_off():
    result = nlp.minimize(rosen, [0, 0], jac=rosen_der, options={"gtol": 0, "xtol": 1e-10})
    assert result.success
    assert_allclose(result.x, 1, atol=1e-6)


def test_a_centring_term_that_could_never_fall_is_refused():
    with pytest.raises(ValueError, match="mu_init"):
        problem_of(hs71(), mu_init=np.inf)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_an_overflow_in_the_hard_case_probe_ends_the_solve():
    case = hs71()
    objective, gradient, hessian = case.objective, case.gradient, vars(case).pop("hessian")

    def times(x, lagrange, obj_factor, v):
        lower = np.zeros((4, 4))
        lower[np.tril_indices(4)] = hessian(x, lagrange, 1e300 * obj_factor)
        return (lower + np.tril(lower, -1).T) @ v

    case.objective, case.gradient = lambda x: 1e300 * objective(x), lambda x: 1e300 * gradient(x)
    case.hessian_vector = times
    assert run(case, max_iter=150)["status"] in (-13, -1, 3)
