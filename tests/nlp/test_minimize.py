"""SciPy's interface, and cyipopt's version of it."""

import pickle
import tracemalloc
from itertools import pairwise

import numpy as np
import pytest
import scipy.optimize
from formula_problems import HS71_F, HS71_X, hs71
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.optimize import (
    BFGS,
    SR1,
    Bounds,
    LinearConstraint,
    NonlinearConstraint,
    OptimizeWarning,
    rosen,
    rosen_der,
    rosen_hess,
    rosen_hess_prod,
)
from scipy.sparse.linalg import aslinearoperator

import nlp

START = [1, 5, 5, 1]
FORMS = {
    "dense": np.asarray,
    "list": lambda a: a.tolist(),
    "csr": sparse.csr_array,
    "coo": sparse.coo_matrix,
    "operator": aslinearoperator,
}


def objective(x):
    return x[0] * x[3] * x[:3].sum() + x[2]


def rows(x):
    return np.array([x.prod(), x @ x])


def full_hessian(x, lagrange, factor):
    lower = np.zeros((4, 4))
    lower[np.tril_indices(4)] = hs71().hessian(x, lagrange, factor)
    return lower + np.tril(lower, -1).T


def hs71_arguments(form=np.asarray, **changes):
    derivatives = {
        "jac": lambda x: form(hs71().jacobian(x)),
        "hess": lambda x, v: form(full_hessian(x, v, 0)),
    }
    derivatives |= {key[4:]: changes.pop(key) for key in list(changes) if key.startswith("row_")}
    return {
        "jac": hs71().gradient,
        "hess": lambda x: form(full_hessian(x, [0, 0], 1)),
        "bounds": Bounds(1, 5),
        "constraints": NonlinearConstraint(rows, [25, 40], [np.inf, 40], **derivatives),
    } | changes


def assert_hs71(result):
    assert result.success, result.message
    assert_allclose(result.x, HS71_X, atol=1e-5)
    assert result.fun == pytest.approx(HS71_F)


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_every_form_of_matrix_gives_the_same_iterations(form):
    result = nlp.minimize(objective, START, **hs71_arguments(form))
    assert_hs71(result)
    assert result.nit == nlp.solve(hs71(), print_level=0)["iter_count"]


@pytest.mark.parametrize(
    ("changes", "uses_hess"),
    [
        ({"row_hess": BFGS()}, True),
        ({"row_hess": "3-point"}, True),
        ({"row_hess": None, "row_jac": "cs"}, True),
        ({"row_hess": None, "row_jac": "2-point"}, False),
        ({"hess": None}, False),
        ({"hess": "2-point"}, False),
        ({"hess": "cs", "row_hess": "2-point"}, False),
        ({"hess": SR1(), "row_hess": SR1()}, False),
        ({"hess": None, "hessp": lambda x, p: full_hessian(x, [0, 0], 1) @ p}, True),
        *(
            ({"jac": jac, "hess": None, "row_jac": jac or "3-point", "row_hess": None}, False)
            for jac in (None, "2-point", "3-point", "cs")
        ),
    ],
)
def test_some_derivatives_given_and_some_not(changes, uses_hess):
    result = nlp.minimize(objective, START, **hs71_arguments(**changes))
    assert_hs71(result)
    assert (result.nhev > 0) == uses_hess


def test_as_a_method_of_scipy_and_beside_its_own():
    constraints = [
        {"type": "ineq", "fun": lambda x, least: x.prod() - least, "args": (25,)},
        {"type": "EQ", "fun": lambda x: x @ x - 40, "jac": lambda x: 2 * x},
    ]
    arguments = {"jac": True, "bounds": [(1, 5)] * 4, "constraints": constraints, "args": (2.0,), "tol": 1e-9}

    def fun(x, factor):
        return factor * objective(x), factor * hs71().gradient(x)

    ours = scipy.optimize.minimize(fun, START, method=nlp.minimize, options={"maxiter": 50}, **arguments)
    theirs = scipy.optimize.minimize(fun, START, method="SLSQP", **arguments)
    assert ours.success
    for key in {"x", "fun", "jac", "multipliers"} & set(theirs):
        assert_allclose(ours[key], theirs[key], atol=1e-4)


def test_the_result_has_the_fields_of_trust_constr():
    ours = nlp.minimize(objective, START, **hs71_arguments())
    options = {"gtol": 1e-12, "barrier_tol": 1e-12}
    theirs = scipy.optimize.minimize(
        objective, START, method="trust-constr", options=options, **hs71_arguments()
    )
    for key in ("v", "constr"):
        assert_allclose(np.concatenate(ours[key]), np.concatenate(theirs[key]), atol=1e-4)
    assert_allclose(ours.grad, theirs.grad, atol=1e-4)
    assert max(ours.optimality, ours.constr_violation) < 1e-6
    assert pickle.loads(pickle.dumps(ours)).message == ours.message
    assert "success: True" in repr(ours)


@pytest.mark.parametrize("hess", [rosen_hess, None])
def test_a_function_with_its_gradient_is_not_called_again_for_the_gradient(hess):
    points, buffer = [], np.empty(2)

    def fun(x):
        points.append(tuple(x))
        buffer[:] = rosen_der(x)
        return rosen(x), buffer

    result = nlp.minimize(fun, [-1.2, 1], jac=True, hess=hess)
    apart = nlp.minimize(rosen, [-1.2, 1], jac=rosen_der, hess=hess)
    assert result.success
    assert list(result.x) == list(apart.x)
    assert result.nfev <= apart.nfev
    assert result.nfev == len(points)
    assert all(one != other for one, other in pairwise(points))


@pytest.mark.parametrize(
    "second",
    [
        {"hessp": rosen_hess_prod},
        {"hess": lambda x: aslinearoperator(rosen_hess(x))},
        {"hess": "2-point"},
    ],
)
@pytest.mark.parametrize("upper", [np.inf, 0.9])
def test_products_on_a_larger_problem(second, upper):
    def jac(x):
        assert x[0] <= upper
        return rosen_der(x)

    x0, bounds = np.full(60, 0.8), Bounds(-np.inf, np.r_[upper, np.full(59, np.inf)])
    result = nlp.minimize(rosen, x0, jac=jac, bounds=bounds, **second)
    assert result.success
    assert result.info["counts"]["hessian_vector"] > 0
    assert_allclose(
        result.x, nlp.minimize(rosen, x0, jac=rosen_der, hess=rosen_hess, bounds=bounds).x, atol=1e-5
    )


@pytest.mark.parametrize("derivatives", ["given", "by differences"])
def test_sparse_stays_sparse(derivatives):
    n = 10_000
    band = sparse.eye_array(n - 1, n) + sparse.eye_array(n - 1, n, k=1)
    if derivatives == "given":
        given = {
            "jac": lambda x: band @ sparse.diags_array(2 * x),
            "hess": lambda x, v: sparse.diags_array(2 * (band.T @ v)),
        }
    else:
        given = {"finite_diff_jac_sparsity": band}
    constraints = [
        NonlinearConstraint(lambda x: band @ x**2, -np.inf, 2, **given),
        LinearConstraint(sparse.eye_array(n), 0.1),
    ]
    tracemalloc.start()
    try:
        result = nlp.minimize(
            lambda x: (x - 2) @ (x - 2), np.zeros(n), jac=lambda x: 2 * (x - 2),
            hess=lambda x: 2 * sparse.eye_array(n), constraints=constraints,
        )  # fmt: skip
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert result.success
    assert result.fun == pytest.approx(n, rel=1e-6)
    assert peak < 8 * n * n / 10


@pytest.mark.parametrize(
    "forms", [[np.asarray], [sparse.csr_array], [np.asarray, np.asarray], [np.asarray, sparse.coo_array]]
)
@pytest.mark.parametrize(("bounds", "algorithm"), [(None, "lbfgs"), ([(-99, None)], "interior")])
def test_linear_equalities(forms, bounds, algorithm):
    rng = np.random.default_rng(0)
    blocks, target = rng.normal(size=(len(forms), 3, 12)), rng.normal(size=12)
    constraints = [LinearConstraint(form(block), 1, 1) for form, block in zip(forms, blocks, strict=True)]
    result = nlp.minimize(
        lambda x: (x - target) @ (x - target),
        np.zeros(12),
        jac=lambda x: 2 * (x - target),
        bounds=bounds,
        constraints=constraints,
    )
    matrix = np.vstack(blocks)
    assert (result.success, result.algorithm) == (True, algorithm)
    assert_allclose(result.x, target + np.linalg.pinv(matrix) @ (1 - matrix @ target), atol=1e-6)
    assert result.optimality < 1e-6


def test_no_call_is_made_outside_the_bounds():
    def logarithm(x):
        assert x.min() >= 0
        return np.log(x).sum()

    result = nlp.minimize(
        np.sum, [-3, 0], bounds=[(0, None)] * 2, constraints={"type": "ineq", "fun": logarithm}
    )
    assert_allclose(result.x, 1, atol=1e-5)


@pytest.mark.parametrize("unit", [1e-4, 1.0])
@pytest.mark.parametrize("options", [{}, {"ftol": 1e-12}])
def test_a_portfolio_as_written_for_slsqp(unit, options):
    variances = np.linspace(1, 3, 20)
    budget = {"type": "eq", "fun": lambda w: w.sum() - 1}
    bounds = [(np.zeros(1), 1)] * 20
    result = nlp.minimize(
        lambda w: unit * variances @ w**2,
        np.full(20, 0.05),
        bounds=bounds,
        constraints=budget,
        options=options,
    )
    assert result.success, result.message
    assert_allclose(result.x, 1 / variances / (1 / variances).sum(), atol=1e-5)


@pytest.mark.parametrize(
    ("coarse", "options"), [(np.float32, {}), (lambda value: round(value, 6), {"eps": 1e-2})]
)
def test_a_function_of_low_precision(coarse, options):
    result = nlp.minimize(lambda x: coarse((x - 1) @ (x - 1)), [0, 3], options=options)
    assert_allclose(result.x, 1, atol=1e-3)


def test_callbacks():
    seen = []
    for callback in (
        seen.append,
        lambda xk, log=seen: log.append(xk),
        lambda xk, state: seen.append(state.x),
        lambda intermediate_result: seen.append(intermediate_result.x),
    ):
        seen.clear()
        result = nlp.minimize(objective, START, callback=callback, **hs71_arguments())
        assert len(seen) == result.nit
        assert_allclose(seen[-1], result.x)

    def stop(intermediate_result):
        assert intermediate_result.fun == pytest.approx(rosen(intermediate_result.x))
        if intermediate_result.nit == 3:
            raise StopIteration

    for callback in (stop, lambda xk, state: state.nit == 3):
        result = nlp.minimize(rosen, [-1.2, 1], callback=callback)
        assert (result.success, result.status, result.nit) == (False, 5, 3)


def test_options_of_scipy(capsys):
    options = {"maxiter": 2, "xtol": 1e-3, "ftol": 1e-30, "initial_tr_radius": 2, "sparse_jacobian": None}
    before = dict(options)
    result = nlp.minimize(rosen, [-1.2, 1], method="SLSQP", options=options)
    assert (result.status, result.nit, options, capsys.readouterr().out) == (-1, 2, before, "")
    result = nlp.minimize(rosen, [-1.2, 1], jac=rosen_der, options={"gtol": 1e-3, "disp": True})
    assert 1e-12 < result.optimality <= 1e-3
    assert "EXIT" in capsys.readouterr().out
    with pytest.raises(ValueError, match="did you mean"):
        nlp.minimize(rosen, [0, 0], options={"maxitr": 2})


@pytest.mark.parametrize(
    ("option", "wrong"),
    [
        ("gradient_approximation", {"jac": lambda x: np.ones(4)}),
        ("jacobian_approximation", {"row_jac": lambda x: np.eye(2, 4)}),
    ],
)
@pytest.mark.parametrize("in_file", [False, True])
@pytest.mark.parametrize("hessians", [{}, {"hess": None, "row_hess": None}])
def test_an_option_replaces_a_wrong_derivative_by_differences(option, wrong, in_file, hessians, tmp_path):
    options = {option: "finite-difference-values"}
    if in_file:
        (tmp_path / "own.opt").write_text(f"{option} finite-difference-values")
        options = {"option_file_name": tmp_path / "own.opt"}
    assert_hs71(nlp.minimize(objective, START, **hs71_arguments(**wrong, **hessians), options=options))


def test_differences_replace_a_gradient_that_comes_with_the_value():
    result = nlp.minimize(
        lambda x: ((x[0] - 2) ** 2, [1.0]), [0.0], jac=True, gradient_approximation="finite-difference-values"
    )
    assert result.success and result.x == pytest.approx([2])


def test_findiff_perturbation_fixes_the_step():
    points = []
    nlp.minimize(lambda x: points.append(x[0]) or x[0] ** 4, [2.0], findiff_perturbation=0.01, max_iter=0)
    assert {1.98, 2.02} <= {round(point, 12) for point in points}


def test_warm_start_and_partial_result():
    first = nlp.minimize(objective, START, **hs71_arguments())
    assert nlp.minimize(objective, first.x, warm_start=first, **hs71_arguments()).nit <= 1
    with pytest.raises(ZeroDivisionError) as raised:
        nlp.minimize(rosen, [-1.2, 1], callback=lambda xk, state: 1 / (4 - state.nit))
    assert raised.value.partial_result.nit == 4


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"x0": [[1, 2]]}, "one dimension"),
        ({"x0": [1j, 2]}, "real"),
        ({"jac": "SLSQP"}, "`jac` must be"),
        ({"hess": 3}, "`hess` must be"),
        ({"bounds": [(0, 1)] * 3}, "differ: 3, 3, 2"),
        ({"bounds": [(0, 1, 2)] * 2}, "pair"),
        ({"constraints": {"type": "le", "fun": sum}}, r"type of constraints\[0\]"),
        ({"constraints": [{"type": "eq"}]}, "callable 'fun'"),
        ({"constraints": LinearConstraint(np.eye(3), 0)}, r"shape \(3, 3\)"),
        ({"constraints": NonlinearConstraint(abs, [0, 0], [1, 1, 1])}, "2 lower bounds and 3 upper"),
        ({"options": {"eps": 0}}, "eps must be"),
        ({"tol": -1}, "positive"),
    ],
)
def test_bad_arguments(changes, words):
    with pytest.raises(ValueError, match=words):
        nlp.minimize(**{"fun": rosen, "x0": [1.0, 2.0]} | changes)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"row_jac": lambda x: hs71().jacobian(x).T}, "jac of constraints[0] has shape (4, 2)"),
        ({"row_hess": lambda x, v: np.eye(3)}, "hess of constraints[0] returned 9 values"),
        ({"jac": True}, "must return (value, derivative)"),
    ],
)
def test_bad_output(changes, words):
    result = nlp.minimize(objective, START, **hs71_arguments(**changes))
    assert result.status == -13
    assert words in result.message


def test_keep_feasible_on_a_constraint_warns():
    with pytest.warns(OptimizeWarning, match="keep_feasible"):
        nlp.minimize(rosen, [0, 0], constraints=LinearConstraint([1, 1], ub=1, keep_feasible=True))


def cyipopt_arguments():
    return {
        "args": (1.0,),
        "kwargs": {"shift": 0.0},
        "jac": lambda x, factor, shift: factor * hs71().gradient(x),
        "hess": lambda x, factor, shift: sparse.coo_array(np.tril(full_hessian(x, [0, 0], factor))),
        "constraints": [
            {
                "type": kind,
                "fun": lambda x, i, side: (rows(x)[i] - side, hs71().jacobian(x)[i]),
                "jac": True,
                "hess": lambda x, v, i, side: full_hessian(x, v * np.eye(2)[i], 0),
                "args": (i,),
                "kwargs": {"side": side},
            }
            for i, (kind, side) in enumerate([("ineq", 25), ("eq", 40)])
        ],
    }


def shifted(x, factor, shift):
    return factor * objective(x) + shift


def test_minimize_ipopt():
    options = {b"maxiter": 50, "disp": 0, "mu_strategy": "adaptive"}
    result = nlp.minimize_ipopt(shifted, START, bounds=[1, 5], options=options, **cyipopt_arguments())
    assert_hs71(result)
    assert result.message == result.info["status_msg"] == nlp.STATUS_MESSAGES[0]
    assert result.nhev >= result.nit
    assert len(options) == 3


def test_minimize_ipopt_hands_a_named_method_to_scipy():
    result = nlp.minimize_ipopt(shifted, START, (1.0,), {"shift": 1.0}, "L-BFGS-B", bounds=[(1, 5)] * 4)
    assert result.fun == pytest.approx(5)
    assert "hess_inv" in result


@pytest.mark.parametrize("left_out", [(), ("hess",), ("hess", "jac")])
def test_the_wrapper_makes_a_problem_object(left_out):
    arguments = {key: value for key, value in cyipopt_arguments().items() if key not in left_out}
    wrapper = nlp.IpoptProblemWrapper(shifted, **arguments)
    problem = nlp.Problem(4, 2, wrapper, [1] * 4, [5] * 4, [0, 0], [nlp.INF, 0])
    problem.add_option("print_level", 0)
    x, info = problem.solve(START)
    assert_allclose(x, HS71_X, atol=1e-5)
    assert (wrapper.nit, wrapper.nfev) == (info["iter_count"], info["counts"]["objective"])
