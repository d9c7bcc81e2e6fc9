"""Kinds of problem on which users report that solvers go wrong. The answers are derived analytically."""

import tracemalloc
from types import SimpleNamespace

import numpy as np
import pytest
from formula_problems import (
    EXACT,
    INF,
    NO_DERIVATIVES,
    NO_HESSIAN,
    ROSENBROCK,
    assert_kkt,
    formula,
    problem_of,
    record_points,
    run,
    solved,
)
from numpy.testing import assert_allclose

import nlp

any_derivatives = pytest.mark.parametrize(
    "without", [EXACT, NO_HESSIAN, NO_DERIVATIVES], ids=["exact", "secant", "differences"]
)
any_hessian = pytest.mark.parametrize("without", [EXACT, NO_HESSIAN], ids=["exact", "secant"])


@any_derivatives
@pytest.mark.parametrize(
    ("objective", "x0", "lb", "ub", "x", "net_multiplier"),
    [
        ("x**1.5 + x", [1], 0, INF, [0], [1]),
        ("(2 - x)**1.5 - 3*x", [7], -INF, 2, [2], [-3]),
        ("x*log(x) + y*log(y)", [0, 4], 0, INF, [1 / np.e, 1 / np.e], [0, 0]),
        ("-sqrt(x) - sqrt(1 - x)", [1], 0, 1, [0.5], [0]),
    ],
)
def test_nothing_is_evaluated_outside_the_bounds(objective, x0, lb, ub, x, net_multiplier, without):
    case = formula(objective, x0, lb=lb, ub=ub, without=without)
    points = record_points(case)
    info = solved(case)
    assert np.all((case.lb <= points) & (points <= case.ub))
    assert_allclose(info["x"], x, atol=1e-6)
    assert_allclose(info["mult_x_L"] - info["mult_x_U"], net_multiplier, atol=1e-3)


@any_derivatives
@pytest.mark.parametrize(
    ("objective", "x0", "lb", "ub", "value"),
    [
        ("1e12*x", [1e-12], 5e-13, 1.5e-12, 0.5),
        ("-1e12*x", [0], 5e-13, 1.5e-12, -1.5),
        ("1e9*x + (y - 2)**2", [0, 0], [1e-9, -5], [3e-9, 5], 1),
    ],
)
def test_tiny_range(objective, x0, lb, ub, value, without):
    case = formula(objective, x0, lb=lb, ub=ub, without=without)
    info = solved(case)
    assert info["obj_val"] == pytest.approx(value, abs=1e-4)
    assert np.all((case.lb <= info["x"]) & (info["x"] <= case.ub))


@any_derivatives
@pytest.mark.parametrize("answer", [np.nan, np.inf, nlp.CyIpoptEvaluationError])
@pytest.mark.parametrize("start", [3, 50])
def test_undefined_trial_point(start, answer, without):
    case = formula("x - log(x)", [start], without=without)
    defined = case.objective

    def objective(x):
        if x[0] <= 0 and answer is nlp.CyIpoptEvaluationError:
            raise answer
        return defined(x) if x[0] > 0 else answer

    case.objective = objective
    assert_allclose(solved(case)["x"], [1], atol=1e-6)


def test_constraint_undefined_at_a_trial_point():
    assert_allclose(solved(formula("x", [30], [(0, "log(x)", INF)]))["x"], [1], atol=1e-6)


@pytest.mark.parametrize(
    ("case", "x", "callback"),
    [
        (("(x - 1)**2 + y**2", [0, 0], [(3, "sqrt(x**2 + y**2)", INF)]), [3, 0], b"jacobian"),
        (("sqrt(x**2 + y**2) + (x - 2)**2", [0, 0]), [1.5, 0], b"gradient"),
    ],
)
def test_nan_derivative_at_the_start(case, x, callback):
    info = run(formula(*case))
    if info["status"] == 0:
        assert_allclose(info["x"], x, atol=1e-6)
    else:
        assert info["status"] == -13
        assert callback in info["status_msg"]
        assert b"0" in info["status_msg"]


@any_hessian
@pytest.mark.parametrize("x0", [[0, 0.5], [0, 0], [1, 1], [-3, 9]])
def test_start_on_a_bound(x0, without):
    assert_allclose(solved(formula("x**2 + y**2", x0, lb=0, ub=1, without=without))["x"], 0, atol=2e-4)


@any_hessian
@pytest.mark.parametrize("fixed_at", [0, 2])
def test_fixed_variable_has_a_multiplier(fixed_at, without):
    case = formula(
        "0.4*x**2 + 0.6*x*y + 0.85*y**2 - 5*y",
        [1, 1],
        lb=[fixed_at, -INF],
        ub=[fixed_at, INF],
        without=without,
    )
    info = solved(case)
    y = (5 - 0.6 * fixed_at) / 1.7
    assert_allclose(info["x"], [fixed_at, y], atol=1e-7)
    assert info["mult_x_L"][0] - info["mult_x_U"][0] == pytest.approx(0.8 * fixed_at + 0.6 * y)


@any_hessian
@pytest.mark.parametrize(
    ("rows", "status"), [([], 0), ([(3, "x + y", 3)], 0), ([(0, "x*y", 5)], 0), ([(4, "x + y", INF)], 2)]
)
def test_all_variables_fixed(rows, status, without):
    case = formula("x**2 - y", [0, 0], rows, [1, 2], [1, 2], without)
    info = run(case)
    assert (info["status"], list(info["x"]), info["obj_val"]) == (status, [1, 2], -1)
    if status == 0:
        assert_kkt(case, info)


@pytest.mark.parametrize(
    ("data", "named"),
    [
        ({"lb": [0, 2], "ub": [1, 1.9]}, b"lb[1] = 2.0 and ub[1] = 1.9"),
        ({"lb": [INF, 0]}, b"lb[0] = inf"),
        ({"ub": [1, np.nan]}, b"ub[1] = nan"),
        ({"rows": [(0, "x", 1), (3, "y", 2)]}, b"cl[1] = 3.0 and cu[1] = 2.0"),
    ],
)
def test_crossed_bounds(data, named):
    info = run(formula("x**2 + y**2", [0, 0], **data))
    assert info["status"] == -11
    assert named in info["status_msg"]


@any_hessian
@pytest.mark.parametrize(
    "extra",
    [
        [(2, "2*x + 2*y", 2)],
        [(1, "x + y", 1)] * 4,
        [(1, "x + y", INF), (-INF, "x + y", 1)],
        [(0, "0", 0)],
        [(1, "(x + y)**3", 1)],
    ],
)
def test_redundant_rows(extra, without):
    case = formula("x**2 + y**2 + z**2", [3, -1, 2], [(1, "x + y", 1), *extra], without=without)
    info = solved(case)
    assert_allclose(info["x"], [0.5, 0.5, 0], atol=1e-6)
    assert_kkt(case, info)


@any_hessian
@pytest.mark.parametrize("x0", [[-1.2, 1], [0, 0], [9, 2], [5, 5]])
def test_more_equalities_than_variables(x0, without):
    rows = [(10, "x + y", 10), (20, "x*y", 20), (20, "x*y", 20)]
    info = solved(formula(ROSENBROCK, x0, rows, without=without))
    assert_allclose(sorted(info["x"]), [5 - 5**0.5, 5 + 5**0.5], atol=1e-6)


@pytest.mark.parametrize(
    ("objective", "x0", "row", "x", "distance"),
    [
        ("(x - 2)**2 + y**2", [-2, -2], (0, "(1 - x)**3 - y", INF), [1, 0], 2e-2),
        ("x**2 + y**2", [1, 2], (0, "x*y", 0), [0, 0], 1e-3),
        ("(x - 1)**2 + (y + 1)**2", [1, 1], (0, "x*y", 0), [1, 0], 1e-3),
        ("-x + y", [1, 1], (-INF, "x**2", 0), [0, 0], 2e-3),
    ],
)
def test_no_multipliers_exist(objective, x0, row, x, distance):
    info = run(formula(objective, x0, [row], lb=0))
    assert info["status"] in (0, 1)
    assert_allclose(info["x"], x, atol=distance)


@pytest.mark.parametrize(
    ("case", "value"),
    [
        (("-x**2 - y**2", [0, 0], [], [-1, -1.1], [1, 1.1]), -2.21),
        (("-x**2 - y**2", [0, 0], [(-1, "x", 1), (-1.1, "y", 1.1)]), -2.21),
        (("x**2 - y**2 + y**4", [0, 0]), -0.25),
        (("x**2 - y**2 + y**4", [5, 0]), -0.25),
        (("y", [0, 1], [(1, "x**2 + y**2", 1)]), -1),
        (("x*y", [1, 1], [(2, "x + y", 2)], 0, 4), 0),
        (("x*y + y*z + x*z", [1, 1, 1], [(3, "x + y + z", 3)], 0), 0),
    ],
)
def test_saddles_maxima_and_symmetric_starts_are_left(case, value):
    assert solved(formula(*case))["obj_val"] == pytest.approx(value, abs=1e-6)


@any_hessian
@pytest.mark.parametrize(
    ("objective", "x0", "rows", "x", "named"),
    [
        ("x", [3], [(1, "x", INF), (-INF, "x", 0)], [0.5], "01"),
        ("y**2", [3, 1], [(-9, "y", 9), (1, "x", 1), (-9, "x + y", 9), (2, "x", 2)], [1.5], "13"),
        ("x + y", [0, 1], [(-INF, "(x - 2)**2 + y**2", 1), (-INF, "(x + 2)**2 + y**2", 1)], [0, 0], "01"),
    ],
)
def test_infeasible(objective, x0, rows, x, named, without):
    info = run(formula(objective, x0, rows, without=without))
    assert info["status"] == 2
    assert info["iter_count"] <= 60
    assert_allclose(info["x"][: len(x)], x, atol=1e-3)
    assert all(row in info["status_msg"].decode() for row in named)


@any_hessian
@pytest.mark.parametrize(("objective", "row"), [("-x", (0, "y**2 + 1", 0)), ("-x**2", (-INF, "y**2", -1))])
def test_infeasible_is_not_taken_for_unbounded(objective, row, without):
    assert run(formula(objective, [1, 1], [row], without=without))["status"] == 2


@any_hessian
@pytest.mark.parametrize(
    "case",
    [("-x", [0, 0], [(0, "x - y", 0)]), ("x + y**2", [0, 1]), ("-x*y", [1, 2], [(1, "x + y", INF)], 0)],
)
def test_unbounded(case, without):
    info = run(formula(*case, without=without))
    assert info["status"] == 4
    assert info["iter_count"] <= 100


@pytest.mark.parametrize("without", [NO_HESSIAN, NO_DERIVATIVES], ids=["secant", "differences"])
@pytest.mark.parametrize("sign", [1, -1])
def test_large_numbers_without_a_hessian(sign, without):
    objective = f"{sign}*0.7*(y + z + w - 175000)*(x**2 + 3*x + 3)"
    case = formula(objective, [0] * 4, [], [0.5, 45000, 10000, 5000], [1.5, 250000, 125000, 75000], without)
    assert solved(case, obj_scaling_factor=-sign)["obj_val"] == pytest.approx(sign * 1876875, rel=1e-8)


@any_derivatives
@pytest.mark.parametrize("unit", ["1e-12", "1", "1e12"])
@pytest.mark.parametrize(("rows", "lb", "x"), [([], None, [1, 2]), ([(-INF, "x + y", 1)], -5, [0, 1])])
def test_units_of_the_objective(rows, lb, x, unit, without):
    case = formula(f"{unit}*((x - 1)**2 + (y - 2)**2)", [0, 0], rows, lb, without=without)
    assert_allclose(solved(case)["x"], x, atol=1e-5)


@pytest.mark.parametrize("unit", [1e-9, 1e-4, 1e8])
def test_units_of_a_row(unit):
    case = formula("x + y", [2, 0.5], [(-INF, f"{unit}*(x**2 + y**2)", 2 * unit)])
    assert_allclose(solved(case)["x"], [-1, -1], atol=1e-5)


@any_derivatives
@pytest.mark.parametrize("total", [5000, 500000])
def test_flat_objective(total, without):
    case = formula(
        "-0.05*x**0.64 - 0.4*y**0.36", [total / 2] * 2, [(total, "x + y", total)], 0, without=without
    )
    x, y = solved(case)["x"]
    assert 0.05 * 0.64 * x**-0.36 == pytest.approx(0.4 * 0.36 * y**-0.64, rel=1e-4)


@any_hessian
@pytest.mark.parametrize("constant", ["1e8", "-1e14"])
@pytest.mark.parametrize("lb", [None, -10])
def test_decrease_below_rounding(lb, constant, without):
    info = solved(formula(f"{constant} + (x - 1)**2 + (x - 1)**4", [0], lb=lb, without=without))
    assert_allclose(info["x"], [1], atol=1e-8)


@pytest.mark.parametrize(("n", "lb"), [(24, None), (24, -10), (3, None)])
def test_noisy_differences(n, lb):
    target = np.random.default_rng(n).normal(size=n)
    case = SimpleNamespace(objective=lambda x: np.linalg.norm(x - target), x0=np.zeros(n), lb=lb)
    info = nlp.solve(case, print_level=0)
    assert info["status"] in (0, 1, 3)
    assert info["iter_count"] <= 200
    assert_allclose(info["x"], target, atol=1e-5)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("x0", [[0, 0], [1, 1], [30, -4]])
def test_linear_objective_without_a_hessian(x0):
    info = solved(formula("x + y", x0, [(-INF, "x**2 + y**2", 2)], without=NO_HESSIAN))
    assert_allclose([*info["x"], *info["mult_g"]], [-1, -1, 0.5], atol=1e-6)


def solve_in_linear_memory(case, **options):
    tracemalloc.start()
    try:
        info = nlp.solve(case, print_level=0, **options)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert info["status"] == 0, info
    assert peak < 500 * case.x0.nbytes
    return info


@pytest.mark.parametrize(("n", "lb"), [(100_000, None), (10_000, -1.0)])
def test_hessian_products_only(n, lb):
    case = SimpleNamespace(
        objective=lambda x: (x @ x + x.sum() ** 2) / 2 - x.sum(),
        gradient=lambda x: x + (x.sum() - 1),
        hessian_vector=lambda x, lagrange, factor, v: factor * (v + v.sum()),
        x0=np.zeros(n),
        lb=lb,
    )
    info = solve_in_linear_memory(case)
    assert_allclose(info["x"], 1 / (n + 1), atol=1e-8)
    assert info["counts"]["hessian_vector"] > 0


@pytest.mark.parametrize(("promised", "algorithm"), [(False, "interior"), (True, "lbfgs")])
def test_many_variables_and_one_row(promised, algorithm):
    n = 100_000
    a = np.random.default_rng(0).normal(size=n)
    case = SimpleNamespace(
        objective=lambda x: (x - a) @ (x - a),
        gradient=lambda x: 2 * (x - a),
        constraints=lambda x: [x.sum()],
        jacobian=lambda x: np.ones(n),
        x0=np.zeros(n),
        cl=[1],
        cu=[1],
    )
    info = solve_in_linear_memory(case, jac_c_constant=promised)
    assert info["algorithm"] == algorithm
    assert_allclose(info["x"], a + (1 - a.sum()) / n, atol=1e-7)


@any_hessian
def test_signs_of_the_multipliers(without):
    rows = [(-INF, "x", 4), (-INF, "2*y", 12), (-INF, "3*x + 2*y", 18)]
    info = solved(formula("-3*x - 5*y", [0, 0], rows, 0, without=without))
    assert_allclose([*info["x"], *info["mult_g"]], [2, 6, 0, 1.5, 1], atol=1e-6)
    assert_allclose(solved(formula("x**2", [3], [(1, "x", INF)], without=without))["mult_g"], [-2], atol=1e-6)
    assert_allclose(solved(formula("x**2", [3], lb=1, without=without))["mult_x_L"], [2], atol=1e-6)


@any_hessian
@pytest.mark.parametrize("lb", [None, -5])
def test_a_limit_leaves_the_best_point_so_far(lb, without):
    case = formula(ROSENBROCK, [-1.2, 1], lb=lb, without=without)
    values = []
    case.intermediate = lambda mode, count, value, *rest: values.append(value)
    for limit in range(1, 21):
        values.clear()
        info = run(case, max_iter=limit)
        assert (info["status"], info["iter_count"]) == (-1, limit) or info["status"] == 0
        assert (
            info["obj_val"] == case.objective(info["x"]) == pytest.approx(min(values), rel=1e-12, abs=1e-12)
        )


@pytest.mark.parametrize("bounded_by", ["bounds", "rows"])
def test_warm_start(bounded_by):
    def case(p):
        limits = {"lb": 0} if bounded_by == "bounds" else {"rows": [(0, "x", INF), (0, "y", INF)]}
        return formula(f"(x + 1)**2 + (y - {p})**2", [2, 2], **limits)

    cold = solved(case(1))
    again = problem_of(case(1)).solve(warm_start=cold)[1]
    moved = problem_of(case(1.01)).solve(warm_start=cold)[1]
    assert again["status"] == moved["status"] == 0
    assert again["iter_count"] <= 1
    assert moved["iter_count"] <= 3
    assert_allclose(moved["x"], [0, 1.01], atol=1e-7)
