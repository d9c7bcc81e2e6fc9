"""Problems 1 to 25."""

import math
from dataclasses import replace
from math import inf

import numpy as np
from sympy import cos, exp, log, sin

from hs_problems._notation import (
    Expression,
    Formulas,
    Variables,
    at_least,
    column,
    equal,
    let,
    problem,
    total,
)


def _rosenbrock(x1: Expression, x2: Expression) -> Expression:
    return 100 * (x2 - x1**2) ** 2 + (1 - x1) ** 2


@problem(x0=[-2, 1], lb=[-inf, -1.5], optimum=0)
def hs1(x: Variables) -> Formulas:
    x1, x2 = x
    return _rosenbrock(x1, x2), []


hs2 = replace(hs1, lb=[-inf, 1.5], optimum=0.0504261879)


@problem(x0=[10, 1], lb=[-inf, 0], optimum=0)
def hs3(x: Variables) -> Formulas:
    x1, x2 = x
    return x2 + 1e-5 * (x2 - x1) ** 2, []


@problem(x0=[10, 1], lb=[-inf, 0], optimum=0)
def hs3mod(x: Variables) -> Formulas:
    x1, x2 = x
    return x2 + (x2 - x1) ** 2, []


@problem(x0=[1.125, 0.125], lb=[1, 0], optimum=8 / 3)
def hs4(x: Variables) -> Formulas:
    x1, x2 = x
    return (x1 + 1) ** 3 / 3 + x2, []


@problem(x0=[0, 0], lb=[-1.5, -3], ub=[4, 3], optimum=-1.913222955)
def hs5(x: Variables) -> Formulas:
    x1, x2 = x
    return sin(x1 + x2) + (x1 - x2) ** 2 - 1.5 * x1 + 2.5 * x2 + 1, []


@problem(x0=[-1.2, 1], optimum=0)
def hs6(x: Variables) -> Formulas:
    x1, x2 = x
    return (1 - x1) ** 2, [equal(10 * (x2 - x1**2), 0)]


@problem(x0=[2, 2], optimum=-1.732050808)
def hs7(x: Variables) -> Formulas:
    x1, x2 = x
    return log(1 + x1**2) - x2, [equal((1 + x1**2) ** 2 + x2**2, 4)]


@problem(x0=[2, 1], optimum=-1)
def hs8(x: Variables) -> Formulas:
    x1, x2 = x
    return -1, [equal(x1**2 + x2**2, 25), equal(x1 * x2, 9)]


@problem(x0=[0, 0], optimum=-0.5)
def hs9(x: Variables) -> Formulas:
    x1, x2 = x
    return sin(math.pi * x1 / 12) * cos(math.pi * x2 / 16), [equal(4 * x1, 3 * x2)]


@problem(x0=[-10, 10], optimum=-1)
def hs10(x: Variables) -> Formulas:
    x1, x2 = x
    return x1 - x2, [at_least(-3 * x1**2 + 2 * x1 * x2 - x2**2, -1)]


@problem(x0=[4.9, 0.1], optimum=-8.498464223)
def hs11(x: Variables) -> Formulas:
    x1, x2 = x
    return (x1 - 5) ** 2 + x2**2 - 25, [at_least(x2, x1**2)]


@problem(x0=[0, 0], optimum=-30)
def hs12(x: Variables) -> Formulas:
    x1, x2 = x
    return 0.5 * x1**2 + x2**2 - x1 * x2 - 7 * x1 - 7 * x2, [at_least(25, 4 * x1**2 + x2**2)]


@problem(x0=[-2, -2], lb=0, optimum=1)
def hs13(x: Variables) -> Formulas:
    """No multipliers exist at the solution, (1, 0)."""
    x1, x2 = x
    return (x1 - 2) ** 2 + x2**2, [at_least((1 - x1) ** 3, x2)]


@problem(x0=[2, 2], optimum=1.393464981)
def hs14(x: Variables) -> Formulas:
    x1, x2 = x
    return (x1 - 2) ** 2 + (x2 - 1) ** 2, [
        equal(x1 - 2 * x2, -1),
        at_least(1, 0.25 * x1**2 + x2**2),
    ]


@problem(x0=[-2, 1], ub=[0.5, inf], optimum=306.5)
def hs15(x: Variables) -> Formulas:
    x1, x2 = x
    return _rosenbrock(x1, x2), [at_least(x1 * x2, 1), at_least(x1 + x2**2, 0)]


@problem(x0=[-2, 1], lb=[-0.5, -inf], ub=[0.5, 1], optimum=0.25)
def hs16(x: Variables) -> Formulas:
    x1, x2 = x
    return _rosenbrock(x1, x2), [at_least(x1 + x2**2, 0), at_least(x1**2 + x2, 0)]


@problem(x0=[-2, 1], lb=[-0.5, -inf], ub=[0.5, 1], optimum=1)
def hs17(x: Variables) -> Formulas:
    x1, x2 = x
    return _rosenbrock(x1, x2), [at_least(x2**2, x1), at_least(x1**2, x2)]


@problem(x0=[2, 2], lb=[2, 0], ub=50, optimum=5)
def hs18(x: Variables) -> Formulas:
    x1, x2 = x
    return 0.01 * x1**2 + x2**2, [at_least(x1 * x2, 25), at_least(x1**2 + x2**2, 25)]


@problem(x0=[20.1, 5.84], lb=[13, 0], ub=100, optimum=-6961.813876)
def hs19(x: Variables) -> Formulas:
    x1, x2 = x
    return (x1 - 10) ** 3 + (x2 - 20) ** 3, [
        at_least((x1 - 5) ** 2 + (x2 - 5) ** 2, 100),
        at_least(82.81, (x1 - 6) ** 2 + (x2 - 5) ** 2),
    ]


@problem(x0=[-2, 1], lb=[-0.5, -inf], ub=[0.5, inf], optimum=38.19872981)
def hs20(x: Variables) -> Formulas:
    x1, x2 = x
    return _rosenbrock(x1, x2), [
        at_least(x1 + x2**2, 0),
        at_least(x1**2 + x2, 0),
        at_least(x1**2 + x2**2, 1),
    ]


@problem(x0=[-1, -1], lb=[2, -50], ub=50, optimum=-99.96)
def hs21(x: Variables) -> Formulas:
    x1, x2 = x
    return 0.01 * x1**2 + x2**2 - 100, [at_least(10 * x1 - x2, 10)]


@problem(
    x0=[-1, -1, 0, 0, 0, 0, 0],
    lb=[2, -50, -inf, 2, -inf, -inf, 0],
    ub=[50, 50, 50, inf, inf, 0, inf],
    optimum=-95.96,
)
def hs21mod(x: Variables) -> Formulas:
    x1, x2, x3, x4, x5, x6, x7 = x
    return 0.01 * (x1**2 + x3**2 + x5**2 + x6**2) + x2**2 + x4**2 + x7**2 - 100, [at_least(10 * x1 - x2, 10)]


@problem(x0=[2, 2], optimum=1)
def hs22(x: Variables) -> Formulas:
    x1, x2 = x
    return (x1 - 2) ** 2 + (x2 - 1) ** 2, [at_least(2, x1 + x2), at_least(x2, x1**2)]


@problem(x0=[3, 1], lb=-50, ub=50, optimum=2)
def hs23(x: Variables) -> Formulas:
    x1, x2 = x
    return x1**2 + x2**2, [
        at_least(x1 + x2, 1),
        at_least(x1**2 + x2**2, 1),
        at_least(9 * x1**2 + x2**2, 9),
        at_least(x1**2, x2),
        at_least(x2**2, x1),
    ]


@problem(x0=[1, 0.5], lb=0, optimum=-1)
def hs24(x: Variables) -> Formulas:
    x1, x2 = x
    root3 = math.sqrt(3)
    return ((x1 - 3) ** 2 - 9) * x2**3 / (27 * root3), [
        at_least(x1 / root3, x2),
        at_least(x1 + root3 * x2, 0),
        at_least(6, x1 + root3 * x2),
    ]


@problem(x0=[100, 12.5, 3], lb=[0.1, 0, 0], ub=[100, 25.6, 5], optimum=0)
def hs25(x: Variables) -> Formulas:
    x1, x2, x3 = x
    t = 0.01 * np.arange(1, 100)
    u = column(25 + (-50 * np.log(t)) ** 0.6666666666)
    residual = let(exp(-let((u - x2) ** x3) / x1) - column(t))
    return total(residual**2, np.ones(99)), []
