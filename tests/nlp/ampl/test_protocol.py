import io

import casadi as ca
import numpy as np
import pyomo.environ as pyo
import pytest
import written_models as written
from pyomo.common.errors import ApplicationError
from pyomo.common.log import LoggingIntercept

import nlp
from nlp._ampl import load, main


def solve(model, **options):
    """Through Pyomo and the installed command."""
    for name in ("dual", "ipopt_zL_out", "ipopt_zU_out"):
        if not hasattr(model, name):
            model.add_component(name, pyo.Suffix(direction=pyo.Suffix.IMPORT_EXPORT))
    return pyo.SolverFactory("allshift").solve(model, options=options)


def assert_agrees(model, variables, rows, reference, sense=1):
    """AMPL's multipliers are the optimum's rates of change, and so minus Ipopt's for a minimum."""
    assert reference["status"] == "Solve_Succeeded"
    found = {
        "obj_val": pyo.value(model.cost),
        "mult_g": [-model.dual[row] for row in rows],
        "mult_x": [-model.ipopt_zL_out.get(v, 0) - model.ipopt_zU_out.get(v, 0) for v in variables],
    }
    for name, values in found.items():
        np.testing.assert_allclose(values, sense * reference[name], rtol=1e-6, atol=1e-6, err_msg=name)


def test_pyomo_finds_the_solver():
    solver = pyo.SolverFactory("allshift")
    assert solver.available()
    assert solver.version()[:3] == tuple(map(int, nlp.__version__.split(".")[:3]))


def test_hs71_and_a_warm_start_from_its_suffixes(tmp_path):
    model = written.pyomo_hs71()
    assert pyo.check_optimal_termination(solve(model))
    assert_agrees(model, model.x.values(), [model.product, model.squares], written.ipopt_hs71())

    model.ipopt_zL_in, model.ipopt_zU_in = (pyo.Suffix(direction=pyo.Suffix.EXPORT) for _ in range(2))
    model.ipopt_zL_in.update(model.ipopt_zL_out)
    model.ipopt_zU_in.update(model.ipopt_zU_out)
    model.write(str(tmp_path / "warm.nl"))
    problem = load(tmp_path / "warm.nl")
    residual = problem.gradient(problem.x0) + problem.mult_g @ written.dense_jacobian(problem, problem.x0)
    assert residual - problem.mult_x_L + problem.mult_x_U == pytest.approx(np.zeros(4), abs=1e-6)
    assert pyo.check_optimal_termination(solve(model, warm_start_init_point="yes", max_iter=3))


def test_a_maximisation():
    def parts(f, x):
        return f.log(x[0]) + 2 * f.log(x[1]) + x[2] - x[3], x[0] ** 2 + x[1] + x[2] + x[3]

    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(4), bounds=(0.1, 2), initialize=1)
    model.cost = pyo.Objective(expr=parts(pyo, model.x)[0], sense=pyo.maximize)
    model.budget = pyo.Constraint(expr=parts(pyo, model.x)[1] <= 5)
    assert pyo.check_optimal_termination(solve(model))
    x = ca.SX.sym("x", 4)
    reference = written.ipopt({"x": x, "f": -parts(ca, x)[0], "g": parts(ca, x)[1]}, 1, 0.1, 2, cu=5)
    assert_agrees(model, model.x.values(), [model.budget], reference, sense=-1)
    assert (
        model.dual[model.budget] > 0 and model.ipopt_zU_out[model.x[2]] > 0 > model.ipopt_zL_out[model.x[3]]
    )


def test_an_infeasible_model():
    model, x = written.pyomo_hs71(), ca.SX.sym("x", 4)
    model.product.set_value(model.product.body >= 200)
    assert solve(model).solver.termination_condition == pyo.TerminationCondition.infeasible
    same = {"x": x, "f": written.hs71_objective(x), "g": ca.vertcat(*written.hs71_constraints(x))}
    reference = written.ipopt(same, written.HS71_START, **written.HS71_DATA | {"cl": [200, 40]})
    assert reference["status"] == "Infeasible_Problem_Detected"


def test_the_control_problem():
    model = written.pyomo_control(3333)
    assert pyo.check_optimal_termination(solve(model, tol=1e-10))
    reference = written.ipopt(written.casadi_control(3333)[0], 0, **written.control_bounds(3333))
    assert_agrees(model, model.z.values(), model.defect.values(), reference)


def test_integer_variables_are_refused_in_pyomos_log():
    model = written.pyomo_hs71()
    model.x[0].domain = pyo.Integers
    with LoggingIntercept(log := io.StringIO(), "pyomo"), pytest.raises(ApplicationError):
        solve(model)
    assert "line 7: integer or binary variables are not supported" in log.getvalue()


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Calls `main` as AMPL does, with a stub, and returns the lines of the .sol file."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("allshift_options", raising=False)

    def run(model, *arguments, edit=lambda text: text):
        model.write("my.stub.nl")
        path = tmp_path / "my.stub.nl"
        path.write_text(edit(path.read_text()))
        assert main(["my.stub", "-AMPL", *arguments]) == 0
        return (tmp_path / "my.stub.sol").read_text().splitlines()

    return run


def one_variable(cost, sense=pyo.minimize, **keywords):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(**keywords)
    model.cost = pyo.Objective(expr=cost(model.x), sense=sense)
    return model


def test_the_layout_of_a_sol_file(run):
    model = one_variable(lambda x: (x - 3) ** 2, bounds=(None, 2))
    model.row = pyo.Constraint(expr=model.x**3 >= -1)
    lines = run(model, edit=lambda text: text.replace("g3 1 1 0", "g3 2 3 0 0.25"))
    assert lines[0].startswith("allshift ") and "locally optimal" in lines[0]
    assert lines[1:12] == ["", "Options", "5", "2", "3", "0", "1", "1", "1", "1", "0.25"]
    assert [float(line) for line in lines[12:14]] == pytest.approx([0, 2], abs=1e-7)
    assert lines[14:17] == ["objno 0 0", "suffix 4 1 13 0 0", "ipopt_zU_out"]
    assert [float(word) for word in lines[17].split()] == pytest.approx([0, -2])


@pytest.mark.parametrize(
    ("make", "arguments", "code"),
    [
        (written.pyomo_hs71, ["max_iter=1"], 400),
        (written.pyomo_hs71, ["maxit", "1"], 400),
        (written.pyomo_hs71, ["OF_max_iter=1"], 400),
        (written.pyomo_hs71, ["max_wall_time=1e-9"], 402),
        (written.pyomo_hs71, ["hessian_approximation=limited-memory", "halt_on_ampl_error=yes"], 0),
        (lambda: one_variable(lambda x: x, pyo.maximize, bounds=(0, None)), [], 300),
        (lambda: one_variable(lambda x: x, bounds=(2, 1)), [], 200),
        (lambda: one_variable(pyo.log, initialize=-1), [], 502),
    ],
)
def test_result_codes(run, make, arguments, code):
    assert f"objno 0 {code}" in run(make(), *arguments)


def test_arguments_override_the_environment(run, monkeypatch, tmp_path):
    monkeypatch.setenv("allshift_options", 'max_iter = 1 outlev 0 output_file="a log.txt"')
    assert "objno 0 400" in run(written.pyomo_hs71())
    assert "EXIT" in (tmp_path / "a log.txt").read_text()
    assert "objno 0 0" in run(written.pyomo_hs71(), "max_iter=50")


def test_scaling_suffixes_leave_a_maximum_where_it_is(run):
    model = one_variable(lambda x: -((x - 3) ** 2), pyo.maximize)
    model.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    model.scaling_factor[model.cost], model.scaling_factor[model.x] = 10, 0.5
    lines = run(model, "nlp_scaling_method=user-scaling")
    assert float(lines[-2]) == pytest.approx(3) and lines[-1] == "objno 0 0"


def test_a_hessian_too_dense_to_hold_is_refused_with_a_way_out(run, monkeypatch, capsys):
    monkeypatch.setattr("nlp._front.memory._memory_limit", lambda: 2**28)
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(5000))
    model.cost = pyo.Objective(expr=(sum(model.x.values()) - 1) ** 2)
    assert "objno 0 0" in run(model, "hessian_approximation=limited-memory")
    assert main(["my.stub", "-AMPL"]) == 1
    assert "set hessian_approximation=limited-memory" in capsys.readouterr().err


def test_a_system_of_equations_needs_no_objective(run):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(initialize=1)
    model.row = pyo.Constraint(expr=model.x**3 == 27)
    assert float(run(model)[-2]) == pytest.approx(3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["absent", "-AMPL"], "absent.nl"),
        (["-AMPL"], "no model"),
        (["m.nl", "-AMPL", "toll=1"], "did you mean 'tol'"),
        (["m.nl", "-AMPL", "tol=small"], "option tol takes"),
        (["m.nl", "-AMPL", "tol"], "has no value"),
    ],
)
def test_bad_commands_write_no_solution(arguments, message, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    written.pyomo_hs71().write("m.nl")
    assert main(arguments) == 1
    assert message in capsys.readouterr().err
    assert not list(tmp_path.glob("*.sol"))
