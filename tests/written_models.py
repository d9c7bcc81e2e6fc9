"""The same few problems in Pyomo, CasADi and JAX, and what Ipopt makes of them."""

import numpy as np
import scipy.sparse as sp

import nlp

HS71_DATA = {"lb": 1, "ub": 5, "cl": [25, 40], "cu": [np.inf, 40]}
HS71_START = [1.0, 5.0, 5.0, 1.0]


def hs71_objective(x):
    return x[0] * x[3] * (x[0] + x[1] + x[2]) + x[2]


def hs71_constraints(x):
    return [x[0] * x[1] * x[2] * x[3], x[0] ** 2 + x[1] ** 2 + x[2] ** 2 + x[3] ** 2]


def pyomo_hs71():
    import pyomo.environ as pyo

    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(4), bounds=(1, 5), initialize=dict(enumerate(HS71_START)))
    model.cost = pyo.Objective(expr=hs71_objective(model.x))
    product, squares = hs71_constraints(model.x)
    model.product = pyo.Constraint(expr=product >= 25)
    model.squares = pyo.Constraint(expr=squares == 40)
    return model


# The control problem: swing a pendulum towards the angle 1 with a bounded torque, by Euler steps.
# The variables are the angles, the speeds and the torques; 3333 steps make 10,001 of them.
HORIZON, TORQUE = 4.0, 1.5


def control_cost(angle, speed, torque):
    return (angle - 1) ** 2 + 0.1 * speed**2 + 0.1 * torque**2


def control_defects(sin, h, angle, speed, torque, next_angle, next_speed):
    return next_angle - angle - h * speed, next_speed - speed - h * (torque - sin(angle))


def control_bounds(steps):
    ub = np.concatenate([np.full(2 * steps + 2, np.inf), np.full(steps, TORQUE)])
    ub[[0, steps + 1]] = 0
    return {"lb": -ub, "ub": ub, "cl": 0, "cu": 0}


def control_parts(z, steps):
    angle, speed, torque = z[: steps + 1], z[steps + 1 : 2 * steps + 2], z[2 * steps + 2 :]
    return angle[:-1], speed[:-1], torque, angle[1:], speed[1:]


def casadi_control(steps, **keywords):
    import casadi as ca

    z = ca.SX.sym("z", 3 * steps + 2)
    parts = control_parts(z, steps)
    defects = ca.vertcat(*control_defects(ca.sin, HORIZON / steps, *parts))
    model = {"x": z, "f": ca.sum1(control_cost(*parts[:3])), "g": defects}
    return model, nlp.from_casadi(model, 0, **control_bounds(steps), **keywords)


def jax_control(steps, **keywords):
    import jax.numpy as jnp

    return nlp.from_jax(
        lambda z: control_cost(*control_parts(z, steps)[:3]).sum(),
        np.zeros(3 * steps + 2),
        lambda z: control_defects(jnp.sin, HORIZON / steps, *control_parts(z, steps)),
        **control_bounds(steps),
        **keywords,
    )


def pyomo_control(steps):
    import pyomo.environ as pyo

    bounds = control_bounds(steps)
    model = pyo.ConcreteModel()
    model.z = pyo.Var(
        range(3 * steps + 2), bounds=lambda _, j: (bounds["lb"][j], bounds["ub"][j]), initialize=0
    )
    stages = list(zip(*control_parts(list(model.z.values()), steps), strict=True))
    defects = [control_defects(pyo.sin, HORIZON / steps, *stage) for stage in stages]
    model.cost = pyo.Objective(expr=sum(control_cost(*stage[:3]) for stage in stages))
    model.defect = pyo.Constraint(range(2), range(steps), rule=lambda _, k, i: defects[i][k] == 0)
    return model


def ipopt(model, x0, lb=-np.inf, ub=np.inf, cl=-np.inf, cu=np.inf):
    """The answer of CasADi's Ipopt, which sees none of our code, under cyipopt's names."""
    import casadi as ca

    options = {"print_level": 0, "sb": "yes", "tol": 1e-11, "bound_relax_factor": 0}
    options["fixed_variable_treatment"] = "make_constraint"
    solver = ca.nlpsol("reference", "ipopt", model, {"ipopt": options, "print_time": False})
    result = solver(x0=x0, lbx=lb, ubx=ub, lbg=cl, ubg=cu)
    names = {"x": "x", "f": "obj_val", "lam_g": "mult_g", "lam_x": "mult_x"}
    answer = {ours: result[theirs].full().reshape(-1) for theirs, ours in names.items()}
    return answer | {"status": solver.stats()["return_status"]}


def ipopt_hs71():
    import casadi as ca

    x = ca.SX.sym("x", 4)
    return ipopt(
        {"x": x, "f": hs71_objective(x), "g": ca.vertcat(*hs71_constraints(x))}, HS71_START, **HS71_DATA
    )


def dense_jacobian(problem, x):
    return sp.coo_array((problem.jacobian(x), problem.jacobianstructure()), (problem.m, problem.n)).toarray()


def dense_hessian(problem, x, y, factor):
    rows, cols = problem.hessianstructure()
    assert np.all(rows >= cols)
    lower = sp.coo_array((problem.hessian(x, y, factor), (rows, cols)), (problem.n, problem.n)).toarray()
    return lower + np.tril(lower, -1).T


def assert_derivatives_match_differences(problem, x, tolerance=1e-6):
    y = np.random.default_rng(0).standard_normal(problem.m)

    def differences(function):
        steps = 1e-6 * np.eye(problem.n)
        return np.array([function(x + step) - function(x - step) for step in steps]).T / 2e-6

    def lagrangian_gradient(x):
        return 0.7 * problem.gradient(x) + y @ dense_jacobian(problem, x)

    for exact, function in (
        (problem.gradient(x), problem.objective),
        (dense_jacobian(problem, x), problem.constraints),
        (dense_hessian(problem, x, y, 0.7), lagrangian_gradient),
    ):
        assert np.isfinite(exact).all()
        np.testing.assert_allclose(exact, differences(function), rtol=tolerance, atol=tolerance)
