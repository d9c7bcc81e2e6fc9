"""Small problems written as formulas, and a check of a solution that trusts no solver."""

from functools import cache
from types import SimpleNamespace

import numpy as np
import sympy

import nlp

INF = np.inf
ROSENBROCK = "100*(y - x**2)**2 + (1 - x)**2"


@cache
def _compiled(objective, rows, n):
    x = sympy.symbols("x y z w", real=True)[:n]
    names = {str(symbol): symbol for symbol in x}
    f, *c = (sympy.sympify(text, names) for text in (objective, *rows))
    factor, *weights = sympy.symbols(f"m:{len(c) + 1}")
    lagrangian = factor * f + sum(weight * row for weight, row in zip(weights, c, strict=True))

    def function(value, *more):
        compiled = sympy.lambdify([x, *more], value, "numpy", docstring_limit=0)

        def quiet(*arguments):
            with np.errstate(all="ignore"):
                return np.array(compiled(*arguments), dtype=float)[()]

        return quiet

    return {
        "objective": function(f),
        "gradient": function([f.diff(v) for v in x]),
        "constraints": function(c),
        "jacobian": function([[row.diff(v) for v in x] for row in c]),
        "hessian": function(
            [lagrangian.diff(x[i], x[j]) for i in range(n) for j in range(i + 1)], weights, factor
        ),
    }


def formula(objective, x0, rows=(), lb=None, ub=None, without=()):
    """A problem object with data, in up to four variables x, y, z, w. A row is (cl, formula, cu)."""
    callbacks = _compiled(objective, tuple(text for _, text, _ in rows), len(x0))
    return SimpleNamespace(
        x0=np.array(x0, dtype=float),
        n=len(x0),
        m=len(rows),
        lb=np.full(len(x0), -INF if lb is None else lb, dtype=float),
        ub=np.full(len(x0), INF if ub is None else ub, dtype=float),
        cl=np.array([row[0] for row in rows], dtype=float),
        cu=np.array([row[2] for row in rows], dtype=float),
        **{name: function for name, function in callbacks.items() if name not in without},
    )


def hs71(without=()):
    rows = [(25, "x*y*z*w", INF), (40, "x**2 + y**2 + z**2 + w**2", 40)]
    return formula("x*w*(x + y + z) + z", [1, 5, 5, 1], rows, 1, 5, without)


HS71_X = [1.0, 4.74299964, 3.82114998, 1.37940829]
HS71_F = 17.0140173

#: The callbacks left out for exact Hessians, a quasi-Newton model, and finite differences.
EXACT, NO_HESSIAN, NO_DERIVATIVES = (), ("hessian",), ("hessian", "gradient", "jacobian")


def problem_of(case, **options):
    problem = nlp.Problem(case.n, case.m, case, case.lb, case.ub, case.cl, case.cu)
    for name, value in {"print_level": 0, **options}.items():
        problem.add_option(name, value)
    return problem


def run(case, **options):
    return problem_of(case, **options).solve(case.x0)[1]


def solved(case, **options):
    info = run(case, **options)
    assert info["status"] == 0, info
    return info


def record_points(case):
    """The list, which grows, of every x that a callback of the case is given."""
    points = []

    def recording(function):
        def call(x, *rest):
            points.append(x.copy())
            return function(x, *rest)

        return call

    for name in ("objective", "gradient", "constraints", "jacobian", "hessian"):
        if hasattr(case, name):
            setattr(case, name, recording(getattr(case, name)))
    return points


def assert_kkt(case, info, tolerance=1e-6, sense=1):
    """Stationarity, feasibility, signs and complementarity, from the case's own dense derivatives."""
    x, y, lower, upper = (info[key] for key in ("x", "mult_g", "mult_x_L", "mult_x_U"))
    gradient, g = case.gradient(x), case.constraints(x)
    size = max(1.0, abs(gradient).max())
    residual = gradient + y @ np.reshape(case.jacobian(x), (case.m, case.n)) - lower + upper
    assert abs(residual).max() <= tolerance * size
    assert np.all((case.lb <= x) & (x <= case.ub))
    assert np.all((case.cl - tolerance <= g) & (g <= case.cu + tolerance))
    for gap, multiplier in (
        (x - case.lb, sense * lower),
        (case.ub - x, sense * upper),
        (g - case.cl, np.maximum(-sense * y, 0)),
        (case.cu - g, np.maximum(sense * y, 0)),
    ):
        assert np.all(multiplier >= -tolerance * size)
        assert np.all(np.minimum(gap, 1.0) * multiplier <= 10 * tolerance * size)
    np.testing.assert_allclose(info["obj_val"], case.objective(x), rtol=1e-12)
    np.testing.assert_allclose(info["g"], g, rtol=1e-12, atol=1e-12)
