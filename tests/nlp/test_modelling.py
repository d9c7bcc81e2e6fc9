import pickle
import sys

import casadi as ca
import jax
import jax.numpy as jnp
import numpy as np
import pytest
import written_models as written
from written_models import HS71_DATA, HS71_START, hs71_constraints, hs71_objective

import nlp

STEPS = 3333


def assert_agrees(info, reference):
    assert (info["status"], reference["status"]) == (0, "Solve_Succeeded")
    found = {**info, "mult_x": info["mult_x_U"] - info["mult_x_L"]}
    for name in ("obj_val", "mult_g", "mult_x"):
        np.testing.assert_allclose(found[name], reference[name], rtol=1e-6, atol=1e-6, err_msg=name)


def casadi_hs71(kind=ca.SX, **keywords):
    x = kind.sym("x", 4)
    model = {"x": x, "f": hs71_objective(x), "g": ca.vertcat(*hs71_constraints(x))}
    return nlp.from_casadi(model, HS71_START, **HS71_DATA, **keywords)


def jax_hs71(**keywords):
    return nlp.from_jax(hs71_objective, HS71_START, hs71_constraints, **HS71_DATA, **keywords)


@pytest.mark.parametrize(
    "make",
    [
        casadi_hs71,
        lambda: casadi_hs71(ca.MX),
        lambda: casadi_hs71(ca.MX, expand=True),
        lambda: casadi_hs71(hessian="products"),
        lambda: casadi_hs71(hessian="none"),
        lambda: pickle.loads(pickle.dumps(casadi_hs71())),
        lambda: pickle.loads(pickle.dumps(jax_hs71())),
        lambda: jax_hs71(hessian="products"),
    ],
)
def test_hs71_agrees_with_ipopt(make):
    assert_agrees(nlp.solve(make(), print_level=0), written.ipopt_hs71())


def test_the_control_problem_agrees_with_ipopt():
    model, from_casadi = written.casadi_control(STEPS)
    reference = written.ipopt(model, 0, **written.control_bounds(STEPS))
    for problem in (from_casadi, written.jax_control(STEPS)):
        assert problem.n > 10_000 and problem.hessianstructure()[0].size <= problem.n
        assert_agrees(nlp.solve(problem, print_level=0, tol=1e-10), reference)


def test_sparse_jax_derivatives_and_products():
    def objective(x):
        return jnp.sum(jnp.sin(x[1:] * x[:-1])) + x[0] * jnp.sum(x**2)

    def constraints(x):
        return jnp.exp(x[2:] - x[:-2]), jnp.sum(x**3)

    rng = np.random.default_rng(0)
    x, v, y = rng.uniform(-1, 1, 40), rng.standard_normal(40), rng.standard_normal(39)
    sparse, products = (
        nlp.from_jax(objective, x, constraints, cl=0, hessian=h) for h in ("sparse", "products")
    )
    assert sparse.hessianstructure()[0].size < 160
    written.assert_derivatives_match_differences(sparse, x)
    assert products.hessian is None
    assert products.hessian_vector(x, y, 2, v) == pytest.approx(written.dense_hessian(sparse, x, y, 2) @ v)


def test_undetected_sparsity_is_taken_as_dense():
    with pytest.warns(UserWarning, match="taken as dense"):
        problem = nlp.from_jax(lambda x: jnp.sum(jnp.fft.rfft(x).real ** 2), np.zeros(33))
    written.assert_derivatives_match_differences(problem, np.linspace(0, 0.1, 33))


def test_jax_runs_in_float64_and_compiles_once():
    traces = []

    def objective(x, p):
        traces.append(x.dtype)
        return jnp.sum((x - p) ** 2)

    problem = nlp.from_jax(objective, np.zeros((2, 2)), p=np.ones((2, 2)), ub=[5, np.inf])
    nlp.solve(problem, print_level=0)
    count = len(traces)
    problem.p = [[7, 1e9 + 1], [1, 2]]
    assert nlp.solve(problem, print_level=0)["x"] == pytest.approx([5, 1e9 + 1, 1, 2], abs=1e-3, rel=0)
    swept = nlp.sweep(problem, [np.full(4, 2.0), np.full(4, 3.0)], workers=0)
    assert [info["x"][0] for info in swept] == pytest.approx([2, 3])
    assert len(traces) == count and set(traces) == {np.dtype(float)}
    assert jnp.ones(1).dtype == np.float32


def test_float32_constants_get_a_warning():
    target = jnp.full(2, 0.1)
    with pytest.warns(UserWarning, match="float32 values in the objective") as caught:
        nlp.from_jax(lambda x: jnp.sum((x - target) ** 2), [0, 0])
    assert caught[0].filename == __file__


def test_casadi_parameters_change_between_solves():
    opti = ca.Opti()
    x, p = opti.variable(2), opti.parameter()
    opti.minimize(ca.sumsqr(x - p))
    opti.subject_to(x[0] <= 1)
    model = {"x": opti.x, "p": opti.p, "f": opti.f, "g": opti.g}
    problem = nlp.from_casadi(model, 0, p=0.5, cl=ca.evalf(opti.lbg), cu=ca.evalf(opti.ubg))
    for problem.p, expected in ((0.5, [0.5, 0.5]), (3, [1, 3])):
        assert nlp.solve(problem, print_level=0)["x"] == pytest.approx(expected)


def test_structural_zeros_keep_their_places():
    x = ca.SX.sym("x", 3)
    problem = nlp.from_casadi({"x": x, "f": (x[2] - 1) ** 2, "g": ca.SX(2, 1)}, 0, cl=-1, lb=-2, ub=2)
    written.assert_derivatives_match_differences(problem, np.arange(3.0))
    assert nlp.solve(problem, print_level=0)["x"][2] == pytest.approx(1)


X, P = ca.SX.sym("x", 2), ca.SX.sym("p")


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: nlp.from_casadi({"x": X, "f": X}, 0), "'f' must be a scalar"),
        (lambda: nlp.from_casadi({"x": X, "f": P}, 0), "neither 'x' nor 'p'"),
        (lambda: nlp.from_casadi({"x": X, "f": P, "p": P}, 0), "give their values"),
        (lambda: nlp.from_casadi({"x": 2 * X}, 0), "symbols alone"),
        (lambda: nlp.from_casadi({"x": X, "F": 1}, 0), "keys"),
        (lambda: nlp.from_casadi({"x": X, "f": ca.MX.sym("y")}, 0), "'f' must be one SX expression"),
        (lambda: nlp.from_casadi({"x": X, "g": X}, 0), "need cl, cu or both"),
        (lambda: nlp.from_casadi({"x": X}, [1, 2, 3]), r"x0 has shape \(3,\)"),
        (lambda: nlp.from_casadi({"x": X}, 0, hessian="exact"), "hessian must be"),
        (lambda: nlp.from_jax(lambda x: x, [1, 2]), "must return a scalar"),
        (lambda: nlp.from_jax(jnp.sum, {"a": 1}), "ravel_pytree"),
        (lambda: nlp.from_jax(jnp.sum, [1, 2], cl=0), "no constraints"),
    ],
)
def test_bad_models_are_refused(make, message):
    with pytest.raises((TypeError, ValueError), match=message):
        make()


@pytest.mark.parametrize(
    ("module", "extra", "call"),
    [
        ("casadi", "casadi", lambda: nlp.from_casadi({}, 0)),
        ("jax", "jax", lambda: nlp.from_jax(sum, 0)),
        ("jax", "jax", lambda: nlp.to_jax(None)),
        ("asdex", "jax", lambda: nlp.from_jax(jnp.sum, np.zeros(50))),
    ],
)
def test_a_missing_extra_is_named(monkeypatch, module, extra, call):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match=rf"pip install 'allshift\[{extra}\]'"):
        call()


@pytest.fixture(scope="module")
def projection():
    """The nearest point to p in the disc x @ x <= cu, which for a p outside is p sqrt(cu) / |p|."""
    problem = nlp.from_jax(lambda x, p: jnp.sum((x - p) ** 2), [0, 0], lambda x, p: x @ x, cu=1, p=[0, 0])
    solve = nlp.to_jax(problem)

    def loss(p, cu):
        solution = solve(p, cu=cu)
        return jnp.sin(solution["x"][0]) * solution["x"][1] + solution["obj_val"] * solution["mult_g"][0]

    def closed_form(p, cu):
        length, radius = jnp.linalg.norm(p), jnp.sqrt(cu)
        x = p * radius / length
        return jnp.sin(x[0]) * x[1] + (length - radius) ** 2 * (length / radius - 1)

    return problem, loss, closed_form


@pytest.mark.parametrize(("x64", "tolerance"), [(True, 1e-7), (False, 1e-4)])
@pytest.mark.parametrize("transform", [lambda f: f, jax.jit], ids=["eager", "jit"])
def test_a_solve_under_jax_grad(projection, transform, x64, tolerance):
    problem, *functions = projection
    with jax.enable_x64(x64):
        found, expected = (transform(jax.grad(f, (0, 1)))(jnp.array([3.0, 1.0]), 2.0) for f in functions)
    assert found[0].dtype == (np.float64 if x64 else np.float32)
    assert np.hstack(found) == pytest.approx(np.hstack(expected), rel=tolerance)
    assert problem.p.tolist() == [0, 0]


def test_each_solve_of_a_batch_gets_its_own_derivative(projection):
    points = jnp.array([[3.0, 1.0], [-1.0, 2.0], [0.5, -4.0]])
    found, expected = (jax.jit(jax.vmap(jax.grad(f), (0, None)))(points, 2.0) for f in projection[1:])
    np.testing.assert_allclose(found, expected, rtol=1e-4)


def test_a_casadi_model_under_jacrev_and_a_failed_solve():
    solve = nlp.to_jax(nlp.from_casadi({"x": X, "f": ca.sumsqr(X), "g": X[0] + 2 * X[1]}, 0, cl=1, cu=1))
    np.testing.assert_allclose(jax.jacrev(lambda b: solve(cl=b, cu=b)["x"])(3.0), [0.2, 0.4], rtol=1e-6)
    with pytest.raises(RuntimeError, match="infeasible"):
        solve(lb=2, ub=3)
    with pytest.raises(ValueError, match="lb has 3 entries"):
        solve(lb=jnp.ones(3))
