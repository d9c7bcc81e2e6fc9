import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import Bounds, NonlinearConstraint

import hs_problems
import nlp

MODELS = {
    "dense": {},
    "bfgs": {"limited_memory_update_type": "bfgs"},
    "sr1": {"limited_memory_update_type": "sr1"},
}
models = pytest.mark.parametrize("options", MODELS.values(), ids=MODELS)


@models
@pytest.mark.parametrize("name", ["HS6", "HS21", "HS39", "HS43", "HS65", "HS71", "HS100", "HS113"])
def test_published_optima(name, options):
    problem = hs_problems.load(name)
    info = nlp.solve(problem, hessian_approximation="limited-memory", print_level=0, **options)
    assert (info["status"], info["counts"]["hessian"]) == (0, 0)
    assert info["obj_val"] == pytest.approx(problem.optimum, rel=1e-6, abs=1e-7)
    assert info["iter_count"] < 100


@models
@pytest.mark.parametrize("engine", ["auto", "gltr"])
def test_linear_objective(options, engine):
    disc = NonlinearConstraint(lambda x: x @ x, -np.inf, 2, lambda x: 2 * x)
    result = nlp.minimize(np.sum, [0.3, 0.1], jac=np.ones_like, constraints=disc, engine=engine, **options)
    assert result.success
    np.testing.assert_allclose([*result.x, *result.info["mult_g"]], [-1, -1, 0.5], atol=1e-6)


@models
def test_large_numbers(options):
    def gradient(x):
        a = x[0]
        return -0.7 * np.r_[(x[1:].sum() - 175000) * (2 * a + 3), np.full(3, a * a + 3 * a + 3)]

    result = nlp.minimize(
        lambda x: -0.7 * (x[1:].sum() - 175000) * (x[0] ** 2 + 3 * x[0] + 3),
        np.zeros(4),
        jac=gradient,
        bounds=Bounds([0.5, 45000, 10000, 5000], [1.5, 250000, 125000, 75000]),
        **options,
    )
    assert result.success
    assert result.fun == pytest.approx(-1_876_875)


@models
def test_a_fixed_variable_stays_out_of_the_model(options):
    H, c = np.array([[0.8, 0.6], [0.6, 1.7]]), np.array([0, 5])
    bounds = [(0, 0), (None, None)]
    result = nlp.minimize(
        lambda x: x @ (H @ x / 2 - c), [0, 0], jac=lambda x: H @ x - c, bounds=bounds, **options
    )
    assert result.x[0] == 0
    assert result.x[1] == pytest.approx(50 / 17)


@pytest.mark.parametrize("options", [{}, MODELS["sr1"], {"limited_memory_max_history": 0}])
def test_a_large_problem_takes_the_low_rank_model(options):
    n = 5000
    a = np.sin(np.arange(n))
    sphere = NonlinearConstraint(lambda x: x @ x, 100, 100, lambda x: sp.csr_array(2 * x[None]))
    result = nlp.minimize(
        lambda x: np.sum((x - a) ** 2),
        np.full(n, 0.1),
        jac=lambda x: 2 * (x - a),
        bounds=Bounds(0, np.inf),
        constraints=sphere,
        **options,
    )
    assert result.success
    nearest = 10 * np.maximum(a, 0) / np.linalg.norm(np.maximum(a, 0))
    assert result.fun == pytest.approx(np.sum((nearest - a) ** 2), rel=1e-7)
