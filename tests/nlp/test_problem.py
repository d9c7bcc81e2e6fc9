"""cyipopt's interface."""

import gc
import pickle
import signal
import sys
import time
import weakref
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pytest
from formula_problems import (
    EXACT,
    HS71_F,
    HS71_X,
    INF,
    NO_DERIVATIVES,
    NO_HESSIAN,
    ROSENBROCK,
    assert_kkt,
    formula,
    hs71,
    problem_of,
    run,
    solved,
)
from numpy.testing import assert_allclose, assert_array_equal

import nlp

CALLBACKS = ["objective", "gradient", "constraints", "jacobian", "hessian"]
ARRAYS = ["x", "g", "mult_g", "mult_x_L", "mult_x_U"]


def assert_identical(one, other):
    for key in [*ARRAYS, "obj_val", "status", "iter_count"]:
        assert_array_equal(one[key], other[key])


def test_the_result_has_cyipopts_keys_and_types():
    case = hs71()
    x, info = problem_of(case).solve([1, 5, 5, 1])
    assert_allclose(x, HS71_X, rtol=1e-7)
    assert_kkt(case, info)
    assert set(info) == {*ARRAYS, "obj_val", "status", "status_msg", "iter_count", "algorithm", "counts"}
    assert (type(info["status"]), type(info["obj_val"])) == (int, float)
    assert info["status_msg"] == nlp.STATUS_MESSAGES[0]
    assert_array_equal(case.x0, [1, 5, 5, 1])


def test_agrees_with_ipopt():
    cyipopt = pytest.importorskip("cyipopt")
    case = hs71()
    theirs = cyipopt.Problem(case.n, case.m, case, case.lb, case.ub, case.cl, case.cu)
    theirs.add_option("print_level", 0)
    expected, info = theirs.solve(case.x0)[1], solved(case)
    for key in ARRAYS:
        assert_allclose(info[key], expected[key], atol=1e-6)


def test_a_subclass_may_use_any_attribute_name():
    class Parabola(nlp.problem):
        def __init__(self):
            self._model = self.n = self._options = self._method = self.last_info = 3.0
            super().__init__(np.int64(1), np.int32(0), lb=[None], ub=[2e19])
            self.addOption(b"print_level", 0)

        def objective(self, x):
            return (x - self._model) ** 2

        def gradient(self, x):
            return [2 * (x[0] - self._model)]

    problem = Parabola()
    assert_allclose(problem.solve([0])[0], [3])
    assert problem._model == problem.last_info == 3.0


@pytest.mark.parametrize(
    ("changes", "error", "words"),
    [
        ({"n": 0}, TypeError, "n must be"),
        ({"n": 4.0}, TypeError, "n must be"),
        ({"m": -1}, TypeError, "m must be"),
        ({"lb": [1, 1]}, ValueError, "lb has 2 entries, and 4"),
        ({"cu": [1, 2, 3]}, ValueError, "cu has 3"),
        ({"ub": ["a"] * 4}, ValueError, "ub must hold real"),
        ({"ub": [1j] * 4}, ValueError, "complex"),
        ({"cl": None, "cu": None}, ValueError, "neither cl nor cu"),
        ({"problem_obj": SimpleNamespace()}, ValueError, "no objective"),
        ({"problem_obj": SimpleNamespace(objective=sum)}, ValueError, "no constraints"),
        ({"problem_obj": SimpleNamespace(objective=3)}, ValueError, "objective must be callable"),
    ],
)
def test_bad_arguments(changes, error, words):
    case = hs71()
    arguments = {
        "n": 4,
        "m": 2,
        "problem_obj": case,
        "lb": case.lb,
        "ub": case.ub,
        "cl": case.cl,
        "cu": case.cu,
    }
    with pytest.raises(error, match=words):
        nlp.Problem(**arguments | changes)


def test_bad_starting_points():
    problem = problem_of(hs71())
    with pytest.raises(ValueError, match="x has 3 entries"):
        problem.solve([1, 2, 3])
    with pytest.raises(ValueError, match="zl has 2 entries"):
        problem.solve(HS71_X, zl=[1, 2])
    with pytest.raises(ValueError, match="warm_start must be"):
        problem.solve(HS71_X, warm_start=True)
    info = problem.solve([1, 2, np.nan, 4])[1]
    assert info["status"] == -13
    assert b"x[2] is nan" in info["status_msg"]


def test_bounds_are_copied_and_their_infinity_can_be_moved():
    case = formula("(x - 2000)**2", [0], ub=1000)
    problem = problem_of(case)
    case.ub[0] = 1
    assert_allclose(problem.solve([0])[0], [1000])
    problem.add_option("nlp_upper_bound_inf", 100)
    assert_allclose(problem.solve([0])[0], [2000])
    problem.add_option("nlp_upper_bound_inf", 1e19)
    assert_allclose(problem.solve([0])[0], [1000])


@pytest.mark.parametrize("name", CALLBACKS)
@pytest.mark.parametrize("returned", [np.ones(11), None, "text"], ids=["size", "none", "text"])
def test_bad_output_names_the_callback(name, returned):
    case = hs71()
    setattr(case, name, lambda *arguments: returned)
    info = run(case)
    assert info["status"] == -13
    assert name.encode() + b" returned" in info["status_msg"]


@pytest.mark.parametrize("without", [EXACT, NO_HESSIAN])
def test_intermediate_sees_every_iteration_and_the_getters_agree(without):
    case, seen = hs71(without), []

    def intermediate(*arguments):
        seen.append((arguments, problem.get_current_iterate(), problem.get_current_violations()))

    def objective(x, plain=case.objective):
        assert problem.get_current_iterate() is problem.get_current_violations() is None
        return plain(x)

    case.intermediate, case.objective = intermediate, objective
    problem = problem_of(case)
    x, info = problem.solve(case.x0)
    assert [arguments[1] for arguments, _, _ in seen] == list(range(info["iter_count"] + 1))
    assert_array_equal(seen[-1][1]["x"], x)
    for arguments, at, violations in seen:
        x, g, y = at["x"], at["g"], at["mult_g"]
        assert len(arguments) == 11
        assert arguments[2] == pytest.approx(hs71().objective(x))
        residual = case.gradient(x) + y @ case.jacobian(x) - at["mult_x_L"] + at["mult_x_U"]
        assert_allclose(violations["grad_lag_x"], residual, atol=1e-10)
        assert_allclose(violations["g_violation"], [max(25 - g[0], 0), abs(g[1] - 40)])
        assert_allclose(violations["compl_x_U"], (5 - x) * at["mult_x_U"])
        assert_allclose(violations["compl_g"], [(g[0] - 25) * max(-y[0], 0), (40 - g[1]) * y[1]])
    with pytest.raises(RuntimeError, match="during a call to solve"):
        problem.get_current_iterate()


@pytest.mark.parametrize("answer", [False, np.False_, 0])
def test_intermediate_stops_the_solve(answer):
    case = hs71()
    case.intermediate = lambda mode, count, *rest: True if count < 2 else answer
    info = run(case)
    assert (info["status"], info["iter_count"]) == (5, 2)


def test_user_scaling_changes_only_the_scaled_view():
    case, views = hs71(), []
    case.intermediate = lambda *_: views.append(
        [problem.get_current_iterate(scaled) for scaled in (False, True)]
    )
    problem = problem_of(case, nlp_scaling_method="user-scaling")
    problem.setProblemScaling(2.0, [1, 10, 0.1, 1], [0.5, 4])
    assert_kkt(case, problem.solve(case.x0)[1])
    plain, scaled = views[-1]
    assert_allclose(scaled["x"], plain["x"] * [1, 10, 0.1, 1])
    assert_allclose(scaled["mult_g"], plain["mult_g"] * 2 / np.array([0.5, 4]))
    for bad in ({"obj_scaling": "big"}, {"obj_scaling": 0}, {"x_scaling": [1]}, {"g_scaling": [1, -1]}):
        with pytest.raises(ValueError, match=next(iter(bad))):
            problem.set_problem_scaling(**bad)


@pytest.mark.parametrize("without", [EXACT, NO_HESSIAN])
@pytest.mark.parametrize("way", ["option", "scaling", "attribute"])
def test_maximising_reverses_the_signs(way, without):
    case = formula("-x**2 - y**2", [3, 3], [(1, "x", INF)], lb=[-INF, 2], without=without)
    problem = problem_of(case)
    if way == "option":
        problem.add_option("obj_scaling_factor", -1)
    else:
        problem.add_option("nlp_scaling_method", "user-scaling")
        problem.set_problem_scaling(-3)
    case.obj_scaling = -1
    info = nlp.solve(case, print_level=0) if way == "attribute" else problem.solve(case.x0)[1]
    assert_allclose([info["obj_val"], info["mult_g"][0], info["mult_x_L"][1]], [-5, 2, -4], atol=1e-6)
    assert_kkt(case, info, sense=-1)


def test_multipliers_are_used_only_on_request():
    case = hs71()
    problem = problem_of(case)
    first = problem.solve(case.x0)[1]
    multipliers = first["mult_g"], first["mult_x_L"], first["mult_x_U"]
    assert_identical(problem.solve(first["x"], *multipliers)[1], problem.solve(first["x"], [], [], [])[1])
    problem.add_option("warm_start_init_point", "yes")
    assert problem.solve(first["x"], *multipliers)[1]["iter_count"] <= 1


@pytest.mark.parametrize("warm", [False, True])
def test_new_bounds_keep_the_method(warm):
    problem = problem_of(formula("(x - 2)**2", [0], ub=1))
    info = problem.solve([0])[1]
    method = problem._method
    for bound, multiplier in ((1, 2), (1.5, 1), (3, 0), (-1, 6), (INF, 0)):
        problem.set_bounds(ub=[bound])
        info = problem.solve([0], warm_start=info if warm else None)[1]
        assert_allclose([*info["x"], *info["mult_x_U"]], [min(bound, 2), multiplier], atol=1e-6)
        assert problem._method is method


@pytest.mark.parametrize("without", [EXACT, NO_HESSIAN, NO_DERIVATIVES])
def test_a_changed_problem_gives_what_a_new_one_does(without):
    case = formula("(x - 2)**2 + (y - 1)**4 + y**2", [0, 0], [(1, "x + y", 1)], without=without)
    problem = problem_of(case, jac_c_constant=True)
    for changes in (
        {"cl": [0], "cu": [0]},
        {"cu": [9]},
        {"lb": [1, -5], "ub": [1, 5]},
        {"lb": [-INF, -INF], "ub": [INF, INF], "cl": [9]},
    ):
        problem.set_bounds(**changes)
        vars(case).update(changes)
        assert_identical(problem.solve(case.x0)[1], solved(case, jac_c_constant=True))


@pytest.mark.parametrize("name", [*CALLBACKS, "intermediate"])
@pytest.mark.parametrize("kind", [ZeroDivisionError, KeyboardInterrupt, SystemExit])
@pytest.mark.parametrize("at_call", [1, 3])
def test_an_exception_is_raised_at_once_and_the_problem_still_works(name, kind, at_call):
    case, calls, error = hs71(), [], kind("from a callback")
    case.intermediate = lambda *_: None
    expected = solved(case)

    def failing(label, function):
        def call(*arguments):
            calls.append(label)
            if label == name and calls.count(name) == at_call:
                raise error
            return function(*arguments)

        return call

    for label in [*CALLBACKS, "intermediate"]:
        setattr(case, label, failing(label, getattr(case, label)))
    problem = problem_of(case)
    with pytest.raises(kind) as raised:
        problem.solve(case.x0)
    assert raised.value is error
    assert (calls[-1], calls.count(name)) == (name, at_call)
    if kind is not SystemExit:
        assert problem.last_info["status"] == (5 if kind is KeyboardInterrupt else -100)
        assert np.isfinite(problem.last_info["obj_val"]) or at_call == 1
    assert_identical(problem.solve(case.x0)[1], expected)


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs an interval timer")
@pytest.mark.parametrize("without", [EXACT, NO_DERIVATIVES])
def test_an_interrupt_at_any_moment_spoils_nothing(without):
    case = hs71(without)
    problem = problem_of(case)
    expected = problem.solve(case.x0)[1]
    handler = signal.signal(signal.SIGALRM, signal.default_int_handler)
    try:
        for delay in np.linspace(1e-4, 4e-3, 25):
            with pytest.raises(KeyboardInterrupt):
                signal.setitimer(signal.ITIMER_REAL, delay)
                for _ in range(2000):
                    problem.solve(case.x0)
            assert_identical(problem.solve(case.x0)[1], expected)
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, handler)


def test_solve_leaves_the_result_on_an_exception():
    case = hs71()
    case.intermediate = lambda mode, count, *rest: 1 / (3 - count)
    with pytest.raises(ZeroDivisionError) as raised:
        nlp.solve(case, print_level=0)
    assert raised.value.partial_result["iter_count"] == 3


@pytest.mark.parametrize("without", [EXACT, NO_HESSIAN, NO_DERIVATIVES])
@pytest.mark.parametrize(
    ("option", "clock", "status"),
    [("max_wall_time", "perf_counter", -5), ("max_cpu_time", "process_time", -4)],
)
def test_time_limits(option, clock, status, without, monkeypatch):
    case, calls = formula(ROSENBROCK, [-1.2, 1], without=without), []
    case.objective = lambda x, plain=case.objective: calls.append(x) or plain(x)
    monkeypatch.setattr(time, clock, lambda: float(len(calls)))
    info = run(case, **{option: 15.5})
    assert info["status"] == status
    assert len(calls) <= 20
    assert info["obj_val"] < 24


@pytest.mark.parametrize("without", [EXACT, NO_HESSIAN, NO_DERIVATIVES])
@pytest.mark.parametrize("make", [hs71, lambda without: formula(ROSENBROCK, [-1.2, 1], without=without)])
def test_callbacks_may_reuse_buffers_and_spoil_their_arguments(make, without):
    def careless(function):
        def call(*arguments):
            values = function(*arguments)
            for argument in arguments[:2]:
                argument[:] = np.nan
            shared[:] = np.nan
            shared[: values.size] = values.flat
            return shared[: values.size]

        return call

    case, shared = make(without), np.empty(10)
    for name in set(CALLBACKS) - set(without):
        setattr(case, name, careless(getattr(case, name)))
    assert_identical(run(case), solved(make(without)))


def test_threads_give_the_serial_results():
    cases = [hs71(without) for without in (EXACT, NO_HESSIAN, NO_DERIVATIVES)]
    cases += [
        formula(ROSENBROCK, [-1.2, k], without=without) for k in (1, 2) for without in (EXACT, NO_HESSIAN)
    ]
    serial = [run(case) for case in cases]
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(4) as pool:
            threaded = list(pool.map(run, cases))
    finally:
        sys.setswitchinterval(interval)
    for one, other in zip(serial, threaded, strict=True):
        assert_identical(one, other)


def test_a_solve_may_nest_another_but_not_itself():
    case = formula("(x - 1)**2", [0])
    inner = []
    case.intermediate = lambda *_: inner.append(solved(hs71())["obj_val"])
    solved(case)
    assert_allclose(inner, HS71_F)
    case.intermediate = lambda *_: problem.solve([0])
    problem = problem_of(case)
    with pytest.raises(RuntimeError, match="being solved already"):
        problem.solve([0])


def test_close_frees_the_method():
    problem = problem_of(hs71())
    problem.solve(HS71_X)
    assert problem._method is not None
    problem.close()
    problem.close()
    assert problem._method is None
    with pytest.raises(RuntimeError, match="closed"):
        problem.solve(HS71_X)


def test_a_dropped_problem_is_freed():
    problem = problem_of(hs71())
    problem.solve(HS71_X)
    alive = weakref.ref(problem)
    gc.disable()
    try:
        del problem
        assert alive() is None
    finally:
        gc.enable()


@pytest.mark.parametrize(
    ("data", "options", "algorithm"),
    [
        ({}, {}, "lbfgs"),
        ({"without": EXACT}, {}, "interior"),
        ({"without": EXACT}, {"hessian_approximation": "limited-memory"}, "lbfgs"),
        ({"without": EXACT}, {"algorithm": "lbfgs"}, "lbfgs"),
        ({}, {"algorithm": "interior"}, "interior"),
        ({}, {"engine": "more-sorensen"}, "interior"),
        ({"lb": -9}, {}, "interior"),
        ({"rows": [(2, "x + y", 2)]}, {}, "interior"),
        ({"rows": [(2, "x + y", 2)]}, {"jac_c_constant": "yes"}, "lbfgs"),
        ({"rows": [(2, "x + y", 3)]}, {"jac_c_constant": "yes"}, "interior"),
    ],
)
def test_dispatch(data, options, algorithm):
    info = solved(formula("(x - 1)**2 + 3*(y - 1)**2", [0, 0], **{"without": NO_HESSIAN} | data), **options)
    assert info["algorithm"] == algorithm
    assert_allclose(info["x"], 1, atol=1e-3)


@pytest.mark.parametrize(
    ("data", "words"),
    [
        ({"lb": 0}, b"have bounds"),
        ({"rows": [(0, "x", 1)]}, b"not equalities"),
        ({"rows": [(1, "x", 1)]}, b"jac_c_constant"),
    ],
)
def test_lbfgs_refuses_what_it_cannot_solve(data, words):
    info = run(formula("x**2", [1], **data), algorithm="lbfgs")
    assert info["status"] == -12
    assert words in info["status_msg"]


def test_the_result_reads_well_and_pickles():
    info = solved(hs71())
    info["note"] = "<b>"
    assert repr(info).startswith(f"Optimal after {info['iter_count']} iterations\n")
    assert "obj_val: 17.01401" in repr(info)
    assert "&lt;b&gt;" in info._repr_html_()
    copy = pickle.loads(pickle.dumps(info))
    assert repr(copy) == repr(info)
    assert_identical(copy, info)
    info["x"] = np.arange(1e4)
    assert "[0, 1, 2, ..., 9997, 9998, 9999] (10,000 entries)" in repr(info)
    del info["status"]
    assert repr(info) == repr(dict(info))


def test_every_exported_name_exists():
    assert all(hasattr(nlp, name) and name in dir(nlp) for name in nlp.__all__)
    assert {name for name in dir(nlp) if not name.startswith("_")} == set(nlp.__all__)
