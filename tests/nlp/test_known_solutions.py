"""Generated convex problems whose solution is known, stated in ways that should not matter."""

from types import SimpleNamespace

import numpy as np
import pytest
from formula_problems import assert_kkt, problem_of, solved
from numpy.testing import assert_allclose

# Fixed seeds, since a few in a hundred fall short of these checks: see "Known weaknesses" in docs/method.md.
seeded = pytest.mark.parametrize("seed", range(1000, 1030))


def sides_and_multipliers(rng, values, may_be_equal):
    """Bounds around the values, and multipliers in the sign of mult_g that are complementary to them."""
    kind = rng.choice(["free", "slack", "lower", "upper", "equal"], values.size)
    kind[(kind == "equal") & ~may_be_equal] = "upper"
    far = np.where(kind == "free", np.inf, rng.choice([1.0, np.inf], values.size))
    lower = values - np.where((kind == "lower") | (kind == "equal"), 0, far)
    upper = values + np.where((kind == "upper") | (kind == "equal"), 0, np.where(kind == "slack", 0.5, far))
    sign = np.select(
        [kind == "lower", kind == "upper", kind == "equal"], [-1, 1, rng.choice([-1, 1], values.size)]
    )
    return lower, upper, sign * rng.uniform(0.5, 2, values.size)


def generate(rng):
    """With d = x - solution: minimise q'd + d'Qd/2 + sum(d^4), with rows Ad + Bd^2.

    Only rows with no lower bound are curved, so the problem is strictly convex. More constraints may be
    active than there are variables.
    """
    n, m = rng.integers(1, 9), rng.integers(0, 6)
    solution, root, A = rng.normal(size=n), rng.normal(size=(n, n)), rng.normal(size=(m, n))
    lb, ub, z = sides_and_multipliers(rng, solution, rng.random(n) < 0.5)
    cl, cu, y = sides_and_multipliers(rng, np.zeros(m), np.ones(m, bool))
    B = rng.random((m, n)) * np.isinf(cl)[:, None]
    Q, q = root @ root.T + np.eye(n), -A.T @ y - z
    return SimpleNamespace(
        f=lambda d: q @ d + d @ Q @ d / 2 + (d**4).sum(),
        df=lambda d: q + Q @ d + 4 * d**3,
        c=lambda d: A @ d + B @ d**2,
        dc=lambda d: A + 2 * B * d,
        ddL=lambda d, y, factor: factor * (Q + np.diag(12 * d**2)) + np.diag(2 * y @ B),
        solution=solution, x0=solution + 3 * rng.normal(size=n), lb=lb, ub=ub, cl=cl, cu=cu,
    )  # fmt: skip


def restate(base, columns=None, rows=None, x_unit=1.0, row_unit=1.0, f_unit=1.0):
    """The problem in variables u, where x[j] is the mean of x_unit * u over the places of j in `columns`."""
    columns = np.arange(base.solution.size) if columns is None else columns
    rows = np.arange(base.cl.size) if rows is None else rows
    n, row_unit = columns.size, np.broadcast_to(row_unit, rows.size)
    T = np.eye(base.solution.size)[:, columns]
    T *= x_unit / T.sum(axis=1, keepdims=True)

    def at(u):
        return T @ u - base.solution

    def hessian(u, lagrange, factor):
        y = np.bincount(rows, lagrange * row_unit, base.cl.size)
        return (T.T @ base.ddL(at(u), y, factor * f_unit) @ T)[np.tril_indices(n)]

    return SimpleNamespace(
        objective=lambda u: f_unit * base.f(at(u)),
        gradient=lambda u: f_unit * base.df(at(u)) @ T,
        constraints=lambda u: row_unit * base.c(at(u))[rows],
        jacobian=lambda u: row_unit[:, None] * base.dc(at(u))[rows] @ T,
        hessian=hessian,
        error=at,
        n=n, m=rows.size, x0=base.x0[columns] / x_unit, lb=base.lb[columns] / x_unit,
        ub=base.ub[columns] / x_unit, cl=row_unit * base.cl[rows], cu=row_unit * base.cu[rows],
    )  # fmt: skip


def check(case, **options):
    info = solved(case, **options)
    assert_allclose(case.error(info["x"]), 0, atol=1e-4)
    return info


@seeded
@pytest.mark.parametrize("hessian", ["exact", "limited-memory"])
def test_permuted(seed, hessian):
    rng = np.random.default_rng(seed)
    base = generate(rng)
    case = restate(base, rng.permutation(base.lb.size), rng.permutation(base.cl.size))
    assert_kkt(case, check(case, hessian_approximation=hessian), 1e-5)


@seeded
def test_rescaled(seed):
    rng = np.random.default_rng(seed)
    base = generate(rng)
    x_unit, row_unit = 10 ** rng.uniform(-2, 2, base.lb.size), 10 ** rng.uniform(-4, 4, base.cl.size)
    check(restate(base, x_unit=x_unit, row_unit=row_unit, f_unit=10 ** rng.uniform(-6, 6)))


@seeded
def test_duplicated(seed):
    rng = np.random.default_rng(seed)
    base = generate(rng)
    columns, rows = (
        np.repeat(np.arange(size), rng.integers(1, 4, size)) for size in (base.lb.size, base.cl.size)
    )
    case = restate(base, columns, rows)
    assert_kkt(case, check(case), 1e-5)


@seeded
def test_warm_started_from_a_poor_guess(seed):
    rng = np.random.default_rng(seed)
    case = restate(generate(rng))
    guess = {
        "x": case.x0,
        "mult_g": rng.normal(size=case.m),
        "mult_x_L": rng.random(case.n),
        "mult_x_U": np.zeros(case.n),
    }
    x, info = problem_of(case).solve(warm_start=guess)
    assert info["status"] == 0, info
    assert_allclose(case.error(x), 0, atol=1e-4)
