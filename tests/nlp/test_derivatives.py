"""Patterns, sparse matrices, finite differences and the derivative test."""

from types import SimpleNamespace

import numpy as np
import pytest
from formula_problems import HS71_X, NO_DERIVATIVES, assert_kkt, formula, hs71, problem_of, run, solved
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import sparse

import nlp
from linalg._colouring import colour_columns
from nlp._front._scan import scan_pattern, tidy_bounds
from nlp._front.context import Context
from nlp._front.differences import Differences, Scheme
from nlp._front.inputs import Sides
from nlp._front.patterns import GROWN, Pattern
from nlp._status import Stop

seeded = settings(max_examples=40, derandomize=True, deadline=None, database=None)


def with_hessian(entries):
    rows, cols, values = zip(*entries, strict=True)
    case = formula("x**2 + x*y + y**2 - 3*x", [5, 5])
    case.hessianstructure = lambda: (rows, cols)
    case.hessian = lambda x, lagrange, factor: factor * np.array(values)
    return case


@pytest.mark.parametrize(
    "entries",
    [
        [(0, 0, 2), (1, 0, 1), (1, 1, 2)],
        [(0, 0, 2), (0, 1, 1), (1, 1, 2)],
        [(0, 0, 2), (0, 1, 1), (1, 0, 1), (1, 1, 2)],
        [(0, 0, 2), (0, 1, 0), (1, 0, 1), (1, 1, 2)],
        [(0, 0, 2), (0, 1, 1), (1, 0, 0), (1, 1, 2)],
        [(1, 1, 2), (0, 0, 1.5), (1, 0, 0.25), (0, 0, 0.5), (1, 0, 0.75)],
        [(0, 0, 2), (0, 1, 0.5), (0, 1, 0.5), (1, 0, 1), (1, 1, 2)],
    ],
    ids=[
        "lower",
        "upper",
        "full",
        "full, lower values",
        "full, upper values",
        "repeated",
        "full and repeated",
    ],
)
def test_any_triangle(entries):
    info = solved(with_hessian(entries))
    assert_allclose(info["x"], [2, -1], atol=1e-9)
    assert info["iter_count"] == solved(formula("x**2 + x*y + y**2 - 3*x", [5, 5]))["iter_count"]


def test_unequal_mirror_images_are_refused():
    info = run(with_hessian([(0, 0, 2), (0, 1, 0.25), (1, 0, 0.75), (1, 1, 2)]))
    assert info["status"] == -13
    assert b"0.75 at (1, 0) and 0.25 at (0, 1)" in info["status_msg"]


@pytest.mark.parametrize(("name", "status"), [("jacobianstructure", -100), ("hessianstructure", -12)])
@pytest.mark.parametrize("index", [2, -1, 2**40])
def test_bad_index(name, status, index):
    case = formula("x**2 + y**2", [1, 1], [(1, "x + y", 1)])
    setattr(case, name, lambda: ([0, 0], [1, index]))
    info = run(case)
    assert info["status"] == status
    assert f"entry 1 of {name} is (0, {index})".encode() in info["status_msg"]


@pytest.mark.parametrize(
    ("structure", "error"),
    [(([0], [0, 1]), ValueError), (([0.5], [0]), ValueError), (3, ValueError), (([], []), RuntimeError)],
)
def test_malformed_structure(structure, error):
    case = hs71()
    case.jacobianstructure = lambda: structure
    with pytest.raises(error, match="jacobianstructure"):
        problem_of(case)


def test_structure_is_asked_for_again_on_a_later_solve():
    case, order = hs71(), np.arange(8)
    case.jacobianstructure = lambda: (order // 4 * 1.0, order % 4)
    case.jacobian = lambda x, plain=case.jacobian: plain(x).ravel()[order]
    problem = problem_of(case)
    problem.solve(case.x0)
    order = order[::-1]
    assert_allclose(problem.solve(case.x0)[0], HS71_X, rtol=1e-6)


def test_dense_defaults_that_cannot_fit_are_refused(monkeypatch):
    monkeypatch.setattr("nlp._front.memory._memory_limit", lambda: 8e9)
    case = SimpleNamespace(
        objective=lambda x: x @ x, gradient=lambda x: 2 * x, constraints=abs, hessian=pytest.fail
    )
    with pytest.raises(ValueError, match=r"5,000,050,000 values.*40.0 GB.*hessianstructure"):
        nlp.Problem(100_000, 0, case)
    with pytest.raises(ValueError, match=r"900,000,000 entries.*GB.*jacobianstructure"):
        nlp.Problem(30_000, 30_000, case, cl=0)
    case.x0, case.m = np.ones(30_000), 0
    info = nlp.solve(case, print_level=0)
    assert info["status"] == -102
    assert b"450,015,000 entries" in info["status_msg"]
    assert nlp.solve(case, print_level=0, hessian_approximation="limited-memory")["status"] == 0


@pytest.mark.parametrize("kind", [sparse.csr_array, sparse.coo_matrix, sparse.csc_matrix, sparse.lil_array])
@pytest.mark.parametrize(
    "structure", [None, lambda: None, lambda: ([0], [1])], ids=["default", "learned", "too small"]
)
def test_sparse_jacobian_that_drops_zeros(kind, structure):
    case = formula("x**2 + y**2", [2, 0], [(1, "x*y", 1)])
    case.jacobian = lambda x, plain=case.jacobian: kind(plain(x))
    case.jacobianstructure = structure
    assert solved(case)["obj_val"] == pytest.approx(2)


def test_a_pattern_that_grows_midway_makes_one_solve():
    n, counts = 40, []
    knee = np.linspace(1, 3, n)

    def excess(x):
        return np.maximum(x + np.roll(x, 1) - knee, 0)

    def hessian(x, lagrange, factor):
        pairs = sparse.csr_array(np.eye(n) + np.roll(np.eye(n), -1, axis=1))
        return factor * (2 * sparse.eye_array(n) + pairs.T @ sparse.diags_array(6 * excess(x)) @ pairs)

    case = SimpleNamespace(
        objective=lambda x: ((x - 2) ** 2).sum() + (excess(x) ** 3).sum(),
        gradient=lambda x: 2 * (x - 2) + 3 * excess(x) ** 2 + np.roll(3 * excess(x) ** 2, -1),
        hessian=hessian,
        intermediate=lambda mode, count, *rest: counts.append(count),
        x0=np.zeros(n),
        lb=-1,
    )
    info = nlp.solve(case, print_level=0)
    assert info["status"] == 0
    assert abs(case.gradient(info["x"])).max() < 1e-6
    assert info["counts"]["pattern_changes"] >= 1
    assert counts == list(range(info["iter_count"] + 1))
    assert nlp.solve(case, print_level=0, max_iter=3)["iter_count"] == 3


@pytest.mark.parametrize(("knee", "changes"), [(-9, 0), (0.5, 1)])
def test_default_structures_that_are_nearly_all_zeros_are_solved_as_sparse(knee, changes):
    n = 200
    pairs = np.eye(n - 1, n) + np.eye(n - 1, n, 1)

    def excess(x):
        return np.maximum(pairs @ x - knee, 0)

    def hessian(x, lagrange, factor):
        curvature = 2 * np.eye(n) + pairs.T * (0.06 * excess(x)) @ pairs
        return (factor * curvature + np.diag(2 * lagrange))[np.tril_indices(n)]

    case = SimpleNamespace(
        objective=lambda x: (x - 4) @ (x - 4) + 0.01 * (excess(x) ** 3).sum(),
        gradient=lambda x: 2 * (x - 4) + 0.03 * excess(x) ** 2 @ pairs,
        constraints=np.square,
        jacobian=lambda x: np.diag(2 * x),
        hessian=hessian,
        n=n, m=n, x0=np.zeros(n), lb=-np.inf, ub=np.inf, cl=-np.inf, cu=np.linspace(0.1, 3, n),
    )  # fmt: skip
    problem = problem_of(case)
    info = problem.solve(case.x0)[1]
    assert_kkt(case, info)
    assert info["counts"].get("pattern_changes", 0) == changes
    assert problem._model.jacobian_rows.size == n
    assert problem._model.hessian_rows.size == (n * (n + 1) // 2 if changes else 2 * n - 1)


@seeded
@given(st.integers(0, 2**32), st.integers(1, 6), st.sampled_from(["lower", "upper", "full", "general"]))
def test_a_learned_pattern_reproduces_each_matrix(seed, n, kind):
    rng = np.random.default_rng(seed)
    pattern = Pattern("matrix", (n, n), kind != "general")
    pattern.learn()
    for _ in range(4):
        matrix = rng.normal(size=(n, n)) * (rng.random((n, n)) < 0.3)
        expected = matrix if kind == "general" else np.tril(matrix)
        given_as = {"upper": expected.T, "full": expected + np.tril(expected, -1).T}.get(kind, expected)
        try:
            values = pattern.values(sparse.csr_array(given_as))
        except Stop as stop:
            assert stop.detail == GROWN
            values = pattern.values(given_as)
        assert_allclose(sparse.coo_array((values, (pattern.rows, pattern.cols)), (n, n)).toarray(), expected)


@seeded
@given(st.integers(0, 2**32), st.sampled_from(["2-point", "3-point", "cs"]), st.booleans())
def test_differences_are_right_and_stay_inside(seed, scheme, use_pattern):
    rng = np.random.default_rng(seed)
    matrix = rng.normal(size=(4, 7)) * (rng.random((4, 7)) < 0.4)
    x = rng.normal(size=7)
    lower = x - rng.choice([0, 1e-9, 1e-6, 1, np.inf], 7)
    upper = x + np.where(x - lower < 1e-7, 1, rng.choice([0, 1e-9, 1e-6, np.inf], 7))

    def function(point):
        assert np.all((lower <= point.real) & (point.real <= upper))
        return np.sin(matrix @ point)

    pattern = tuple(map(np.ascontiguousarray, np.nonzero(matrix))) if use_pattern else None
    context = Context(Sides(lower, upper), Sides(np.empty(0), np.empty(0)))
    values = Differences("rows", function, 4, context, Scheme(scheme), pattern).derivative(x)
    exact = np.cos(matrix @ x)[:, None] * matrix
    assert_allclose(values, exact[pattern] if use_pattern else exact.ravel(), atol=1e-6)


@pytest.mark.parametrize("scheme", ["2-point", "3-point"])
@pytest.mark.parametrize("sign", [1, -1])
def test_differences_use_the_side_where_the_function_is_defined(scheme, sign):
    def function(x):
        if sign * (x[0] - 1) > 0:
            raise nlp.CyIpoptEvaluationError
        return x[0] ** 2

    context = Context(Sides(np.array([-np.inf]), np.array([np.inf])), Sides(np.empty(0), np.empty(0)))
    assert_allclose(
        Differences("f", function, 1, context, Scheme(scheme)).derivative(np.ones(1)), 2, atol=1e-4
    )


@pytest.mark.parametrize("room", [0.0, 1e-10, 1e-7, 1e-5])
def test_differences_beside_a_bound(room):
    context = Context(Sides(np.zeros(1), np.ones(1)), Sides(np.empty(0), np.empty(0)))

    def slope(function, x):
        return Differences("f", function, 1, context, Scheme()).derivative(np.array([x]))[0]

    assert slope(lambda x: 20 + np.exp(x), room) == pytest.approx(np.exp(room), abs=3e-9)
    assert slope(lambda x: 20 + np.exp(x), 1 - room) == pytest.approx(np.exp(1 - room), abs=3e-9)
    if room >= 1e-7:
        assert slope(np.log, room) == pytest.approx(1 / room, rel=1e-2)


def test_differences_exploit_the_structure():
    n = 300
    case = SimpleNamespace(
        objective=lambda x: x @ x,
        gradient=lambda x: 2 * x,
        constraints=lambda x: x[1:] * x[:-1],
        # The last entry is a repeat.
        jacobianstructure=lambda: (np.r_[: n - 1, : n - 1, 0], np.r_[: n - 1, 1:n, 0]),
        x0=np.full(n, 2.0),
        cl=np.ones(n - 1),
        lb=0,
    )
    info = nlp.solve(case, print_level=0)
    assert info["status"] == 0
    assert info["obj_val"] == pytest.approx(n)
    assert 4 * info["counts"]["jacobian"] <= info["counts"]["constraints"] <= 10 * info["counts"]["jacobian"]


def test_differences_on_request():
    case = hs71()
    case.gradient = case.jacobian = pytest.fail
    request = "finite-difference-values"
    assert_allclose(
        solved(case, gradient_approximation=request, jacobian_approximation=request)["x"], HS71_X, rtol=1e-6
    )
    assert_allclose(solved(hs71(NO_DERIVATIVES))["x"], HS71_X, rtol=1e-6)


def test_kernels_check_their_arguments():
    index = np.zeros(2, np.intp)
    for call in (
        lambda: scan_pattern(index, index[:1], 1, 1),
        lambda: colour_columns(index, index + 1, 1, 1),
        lambda: tidy_bounds(np.zeros(2), np.zeros(3), -1e19, 1e19),
    ):
        with pytest.raises(ValueError, match=r"entries|range"):
            call()
    with pytest.raises(TypeError, match="intp indices"):
        scan_pattern(index.astype(np.int8), index, 1, 1)
    same_size = index.astype(np.longlong) if np.dtype(np.intp).itemsize == 8 else index
    assert colour_columns(same_size, same_size + np.arange(2), 1, 2).tolist() == [0, 1]


def flagged(case, capsys, **options):
    run(case, **{"derivative_test": "second-order", "print_level": 2, "max_iter": 0} | options)
    lines = capsys.readouterr().out.splitlines()
    return [line[2:].split("=")[0].replace(" ", "") for line in lines if line.startswith("*")]


@pytest.mark.parametrize(
    "case",
    [
        ("x**2", [0]),
        ("1e9 + x**2 + 1e-7*y", [1, 1]),
        ("1e12*x*y", [1e3, 1]),
        ("x*log(x) + sqrt(y)", [0, 0], [], 0),
        ("x*y", [1, 1], [], 1, [1, 2]),
    ],
)
def test_derivative_test_passes_right_derivatives(case, capsys):
    assert flagged(formula(*case), capsys) == []


@pytest.mark.parametrize(
    ("name", "entry", "expected"),
    [
        ("gradient", 2, ["grad_f[2]"]),
        ("jacobian", (1, 3), ["jac_g[1,3]"]),
        ("hessian", 7, ["obj_hess[3,1]", "0-thconstr_hess[3,1]"]),
    ],
)
def test_derivative_test_flags_the_wrong_entry(name, entry, expected, capsys):
    def wrong(*arguments):
        values = right(*arguments)
        values[entry] *= 1.01
        return values

    case = hs71()
    right = getattr(case, name)
    setattr(case, name, wrong)
    kind = "only-second-order" if name == "hessian" else "first-order"
    assert flagged(case, capsys, derivative_test=kind) == expected


def test_derivative_test_sees_through_a_start_at_zero_and_a_short_structure(capsys):
    case = formula("x**2", [0, 0], [(0, "x + y", 1)])
    case.gradient = lambda x: [x[0], 0]
    case.jacobianstructure, case.jacobian = lambda: ([0], [0]), lambda x: [1]
    assert flagged(case, capsys, derivative_test="first-order") == ["grad_f[0]", "jac_g[0,1]"]


def test_derivative_test_finds_one_wrong_row_among_many(capsys):
    n = 45
    case = SimpleNamespace(
        objective=np.sum,
        gradient=np.ones_like,
        constraints=np.square,
        jacobian=lambda x: 2 * x,
        jacobianstructure=lambda: np.diag_indices(n),
        hessian_vector=lambda x, lagrange, factor, v: (2 + (np.arange(n) == 30)) * lagrange * v,
        n=n, m=n, x0=np.ones(n), lb=None, ub=None, cl=None, cu=4,
    )  # fmt: skip
    assert flagged(case, capsys) == ["30-thconstr_hess[30,30]"]
