import copy
import pickle
import subprocess
import sys
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hs_problems

NAMES = hs_problems.names()
load = cache(hs_problems.load)

# From the standard start Ipopt ends at another stationary point, or stalls where the problem is degenerate.
IPOPT_ENDS_ELSEWHERE = {"HS2", "HS13", "HS20", "HS44", "HS47", "HS55", "HS57", "HS87", "HS98", "HS108"}


def dense(values, structure, shape):
    matrix = np.zeros(shape)
    np.add.at(matrix, structure, values)
    return matrix


def first_derivatives(p, x):
    return np.vstack([dense(p.jacobian(x), p.jacobianstructure(), (p.m, p.n)), p.gradient(x)])


def assert_is_derivative(claimed, function, x):
    """Compares with central differences, allowing for their rounding error."""
    steps = 1e-6 * np.maximum(abs(x), 0.01)
    differences = np.transpose([function(x + step) - function(x - step) for step in np.diag(steps)]) / 2
    change = claimed * steps
    size = abs(function(x)) + abs(claimed) @ abs(x)
    assert np.isfinite(change).all()
    assert np.all(abs(change - differences) <= 1e-6 * abs(change) + 1e-13 * size[:, None] + 1e-18)


def test_the_collection_is_whole_and_in_order():
    assert len(set(NAMES)) == 125
    assert NAMES[:5] == ["HS1", "HS2", "HS3", "HS3MOD", "HS4"]
    assert NAMES[-1] == "HS268"


@pytest.mark.parametrize("name", NAMES)
def test_derivatives_match_finite_differences(name):
    p = load(name)
    rng = np.random.default_rng(1)
    x = np.clip(p.x0 + 0.1 * np.maximum(abs(p.x0), 0.1) * rng.uniform(-1, 1, p.n), p.lb, p.ub)
    assert_is_derivative(first_derivatives(p, x), lambda x: np.r_[p.constraints(x), p.objective(x)], x)

    rows, cols = p.hessianstructure()
    assert np.all(rows >= cols)
    for k, weights in enumerate(np.eye(p.m + 1)):
        lower = dense(p.hessian(x, weights[:-1], weights[-1]), (rows, cols), (p.n, p.n))
        assert_is_derivative(lower + np.tril(lower, -1).T, lambda x, k=k: first_derivatives(p, x)[k], x)


@pytest.mark.parametrize("name", [name for name in NAMES if name not in IPOPT_ENDS_ELSEWHERE])
def test_ipopt_reaches_the_optimum(name):
    cyipopt = pytest.importorskip("cyipopt")
    p = load(name)
    ipopt = cyipopt.Problem(p.n, p.m, p, p.lb, p.ub, p.cl, p.cu)
    for option, value in {"print_level": 0, "sb": "yes", "tol": 1e-10, "bound_relax_factor": 0.0}.items():
        ipopt.add_option(option, value)
    assert ipopt.solve(p.x0)[1]["obj_val"] == pytest.approx(p.optimum, rel=1e-7, abs=1e-8)


@pytest.mark.parametrize(
    ("name", "x"),
    [
        ("HS2", [1.2243707, 1.5]),
        ("HS13", [1, 0]),
        ("HS20", [0.5, 3**0.5 / 2]),
        ("HS44", [0, 3, 0, 4]),
        ("HS55", [0, 4 / 3, 5 / 3, 1, 2 / 3, 1 / 3]),
    ],
)
def test_optima_that_ipopt_misses_are_attained(name, x):
    p = load(name)
    assert p.objective(x) == pytest.approx(p.optimum, rel=1e-7)
    assert np.all((p.cl - 1e-12 <= p.constraints(x)) & (p.constraints(x) <= p.cu + 1e-12))


def test_hs71_is_the_books():
    p = load("HS71")
    assert (p.name, p.n, p.m) == ("HS71", 4, 2)
    assert p.objective([1, 5, 5, 1]) == 16
    assert p.constraints(p.x0).tolist() == [12, 0]
    assert (p.cl.tolist(), p.cu.tolist()) == ([0, 0], [0, np.inf])
    assert p.optimum == pytest.approx(17.0140173, abs=5e-8)


@settings(max_examples=300, deadline=None, derandomize=True, database=None)
@given(st.sampled_from(NAMES), st.data())
def test_callbacks_answer_at_any_point(name, data):
    p = load(name)
    x = data.draw(st.lists(st.floats() | st.sampled_from([0.0, -1.0]), min_size=p.n, max_size=p.n))
    assert isinstance(p.objective(x), float)
    assert p.gradient(x).shape == (p.n,)
    assert p.constraints(x).shape == (p.m,)
    assert p.jacobian(x).shape == p.jacobianstructure()[0].shape
    assert p.hessian(x, np.ones(p.m), 1).shape == p.hessianstructure()[0].shape


def test_only_what_is_undefined_is_not_finite():
    assert np.isnan(load("HS112").objective(-np.ones(10)))
    assert load("HS64").objective([0, 1, 1]) == np.inf
    assert load("HS34").constraints([1e3, 0, 3]).tolist() == [-np.inf, 2]
    fractional_power_of_negative = load("HS104").constraints([1, 1, -1, 1, 1, 1, 1, 1])
    assert np.isnan(fractional_power_of_negative).tolist() == [False, False, True, False, False]


def test_wrong_shapes_are_named():
    with pytest.raises(ValueError, match=r"x must have shape \(4,\), not \(3,\)"):
        load("HS71").gradient([1, 2, 3])
    with pytest.raises(ValueError, match="lagrange must have shape"):
        load("HS71").hessian([1, 2, 3, 4], [1], 1)


def test_names_are_forgiving_and_mistakes_get_a_suggestion():
    assert hs_problems.load("hs071").name == "HS71"
    with pytest.raises(ValueError, match="nearest are HS100MOD"):
        hs_problems.load("HS100MDO")
    with pytest.raises(ValueError, match="nearest are HS71"):
        hs_problems.load("71")
    with pytest.raises(TypeError, match="string"):
        hs_problems.load(71)


def test_a_changed_problem_pickles_and_leaves_other_loads_alone():
    p = hs_problems.load("HS71")
    p.x0[0] = 3
    twin = pickle.loads(pickle.dumps(p))
    assert twin.x0[0] == 3
    assert twin.gradient(p.x0).tolist() == p.gradient(p.x0).tolist()
    assert hs_problems.load("HS71").x0[0] == 1


def test_a_deep_copy_has_its_own_data_and_derives_nothing():
    p = load("HS71")
    twin = copy.deepcopy(p)
    twin.lb[0] = 2
    assert p.lb[0] == 1
    assert twin._hessian is p._hessian


def test_importing_the_package_imports_nothing_heavy():
    code = "import sys, hs_problems; sys.exit(bool({'sympy', 'numpy', 'nlp'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
