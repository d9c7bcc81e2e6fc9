"""Problems 57 to 84."""

import math
from dataclasses import replace
from functools import partial

import numpy as np
from sympy import erfc, exp, log, sin, sqrt

from hs_problems._notation import (
    Definition,
    Expression,
    Formulas,
    Variables,
    at_least,
    at_most,
    between,
    column,
    dot,
    equal,
    iterated,
    let,
    problem,
    total,
)


@problem(x0=[0.42, 5], lb=[0.4, -4], optimum=0.02845966972)
def hs57(x: Variables) -> Formulas:
    x1, x2 = x
    observed = {
        8: [0.49, 0.49],
        10: [0.48, 0.47, 0.48, 0.47],
        12: [0.46, 0.46, 0.45, 0.43],
        14: [0.45, 0.43, 0.43],
        16: [0.44, 0.43, 0.43],
        18: [0.46, 0.45],
        20: [0.42, 0.42, 0.43],
        22: [0.41, 0.41, 0.40],
        24: [0.42, 0.40, 0.40],
        26: [0.41, 0.40, 0.41],
        28: [0.41, 0.40],
        30: [0.40, 0.40, 0.38],
        32: [0.41, 0.40],
        34: [0.40],
        36: [0.41, 0.38],
        38: [0.40, 0.40],
        40: [0.39],
        42: [0.39],
    }
    a, b = map(column, np.transpose([(a, b) for a, values in observed.items() for b in values]))
    residual = let(b - x1 - (0.49 - x1) * exp(-x2 * (a - 8)))
    return total(residual**2, np.ones(44)), [at_least(0.49 * x2 - x1 * x2, 0.09)]


@problem(x0=[90, 10], lb=0, ub=[75, 65], optimum=-7.802789472)
def hs59(x: Variables) -> Formulas:
    x1, x2 = x
    coefficients = [
        [-75.196, 6.8306, -0.25645, 0.0034604, -1.3514e-5],
        [3.8112, -0.030234, -3.405e-4, 1.6638e-6],
        [-0.12694, 0.00128134, 5.2375e-6],
        [0.0020567, -3.5256e-5, 6.3e-8, -7e-10],
        [-1.0345e-5, 2.266e-7],
    ]
    polynomial = sum(a * x1**i * x2**j for i, row in enumerate(coefficients) for j, a in enumerate(row))
    return polynomial + 28.106 / (x2 + 1) + 2.8673 * exp(0.0005 * x1 * x2), [
        at_least(x1 * x2, 700),
        at_least(x2, x1**2 / 125),
        at_least((x2 - 50) ** 2, 5 * (x1 - 55)),
    ]


@problem(x0=[2, 2, 2], lb=-10, ub=10, optimum=0.03256820025)
def hs60(x: Variables) -> Formulas:
    x1, x2, x3 = x
    return (x1 - 1) ** 2 + (x1 - x2) ** 2 + (x2 - x3) ** 4, [equal(x1 * (1 + x2**2) + x3**4, 8.242640687)]


@problem(x0=[0, 0, 0], optimum=-143.6461422)
def hs61(x: Variables) -> Formulas:
    x1, x2, x3 = x
    return 4 * x1**2 + 2 * x2**2 + 2 * x3**2 - 33 * x1 + 16 * x2 - 24 * x3, [
        equal(3 * x1 - 2 * x2**2, 7),
        equal(4 * x1 - x3**2, 11),
    ]


@problem(x0=[0.7, 0.2, 0.1], lb=0, ub=1, optimum=-26272.51449)
def hs62(x: Variables) -> Formulas:
    x1, x2, x3 = x
    first = log(x1 + x2 + x3 + 0.03) - log(0.09 * x1 + x2 + x3 + 0.03)
    second = log(x2 + x3 + 0.03) - log(0.07 * x2 + x3 + 0.03)
    third = log(x3 + 0.03) - log(0.13 * x3 + 0.03)
    return -32.174 * (255 * first + 280 * second + 290 * third), [equal(x1 + x2 + x3, 1)]


@problem(x0=[2, 2, 2], lb=0, optimum=961.7151721)
def hs63(x: Variables) -> Formulas:
    x1, x2, x3 = x
    return 1000 - x1**2 - 2 * x2**2 - x3**2 - x1 * x2 - x1 * x3, [
        equal(8 * x1 + 14 * x2 + 7 * x3, 56),
        equal(x1**2 + x2**2 + x3**2, 25),
    ]


@problem(x0=[1, 1, 1], lb=1e-5, optimum=6299.842428)
def hs64(x: Variables) -> Formulas:
    x1, x2, x3 = x
    return 5 * x1 + 50000 / x1 + 20 * x2 + 72000 / x2 + 10 * x3 + 144000 / x3, [
        at_most(4 / x1 + 32 / x2 + 120 / x3, 1)
    ]


@problem(x0=[-5, 5, 0], lb=[-4.5, -4.5, -5], ub=[4.5, 4.5, 5], optimum=0.9535288568)
def hs65(x: Variables) -> Formulas:
    x1, x2, x3 = x
    return (x1 - x2) ** 2 + (x1 + x2 - 10) ** 2 / 9 + (x3 - 5) ** 2, [at_least(48, x1**2 + x2**2 + x3**2)]


@problem(x0=[0, 1.05, 2.9], lb=0, ub=[100, 100, 10], optimum=0.5181632742)
def hs66(x: Variables) -> Formulas:
    x1, x2, x3 = x
    return 0.2 * x3 - 0.8 * x1, [at_least(x2, exp(x1)), at_least(x3, exp(x2))]


@problem(x0=[1745, 12000, 110], lb=1e-5, ub=[2000, 16000, 120], optimum=-1162.119265)
def hs67(x: Variables) -> Formulas:
    """Colville's alkylation plant. Two loops stop at a tolerance, so the functions have small jumps."""
    x1, x2, x3 = x

    def next_y2(y2: Expression) -> Expression:
        y6 = (x2 + 1.22 * y2 - x1) / x1
        return 0.01 * x1 * (112 + 13.167 * y6 - 0.6667 * y6**2)

    y2 = iterated(next_y2, start=1.6 * x1, tolerance=0.001)
    y3 = let(1.22 * y2 - x1)
    y6 = let((x2 + y3) / x1)

    def qualities(y4: Expression) -> tuple[Expression, Expression, Expression]:
        y5 = 86.35 + 1.098 * y6 - 0.038 * y6**2 + 0.325 * (y4 - 89)
        y8 = 3 * y5 - 133
        return y5, 35.82 - 0.222 * y8, y8

    y4 = iterated(lambda y4: 98000 * x3 / (y2 * qualities(y4)[1] + 1000 * x3), start=93, tolerance=0.001)
    y5, y7, y8 = qualities(y4)
    y = [y2, y3, y4, y5, y6, y7, y8]
    return -0.063 * y2 * y5 + 5.04 * x1 + 3.36 * y3 + 0.035 * x2 + 10 * x3, [
        *map(at_most, y, [5000, 2000, 93, 95, 12, 4, 162]),
        *map(at_least, y, [0, 0, 85, 90, 3, 0.01, 145]),
    ]


def _inspection_plan(x: Variables, a: float, b: float, n: int) -> Formulas:
    x1, x2, x3, x4 = x

    def tail(t: Expression) -> Expression:
        return erfc(t / math.sqrt(2)) / 2

    cost = (a * n - (b * (exp(x1) - 1) - x3) * x4 / (exp(x1) - 1 + x4)) / x1
    return cost, [equal(x3, 2 * tail(x2)), equal(x4, tail(x2 - math.sqrt(n)) + tail(x2 + math.sqrt(n)))]


hs68 = Definition(
    partial(_inspection_plan, a=1e-4, b=1, n=24),
    x0=[1, 1, 1, 1],
    lb=[1e-4, 0, 0, 0],
    ub=[100, 100, 2, 2],
    optimum=-0.9204250036,
)
hs69 = replace(hs68, formulas=partial(_inspection_plan, a=0.1, b=1000, n=4), optimum=-956.7128867)


@problem(x0=[2, 4, 0.04, 2], lb=1e-5, ub=[100, 100, 1, 100], optimum=0.007498463574)
def hs70(x: Variables) -> Formulas:
    """Water flow routing: a mixture of two gamma densities is fitted to observations."""
    x1, x2, x3, x4 = x
    t = column(np.r_[0.1, 1:19] / 7.658)
    rising = [0.00189, 0.1038, 0.268, 0.506, 0.577, 0.604, 0.725, 0.898, 0.947]
    falling = [0.845, 0.702, 0.528, 0.385, 0.257, 0.159, 0.0869, 0.0453, 0.01509, 0.00189]
    b = x3 + (1 - x3) * x4

    def density(shape: Expression, rate: Expression) -> Expression:
        stirling = let(sqrt(shape / 6.2832) / (1 + 1 / (12 * shape)))
        return let(stirling * exp(let(shape * (1 + log(rate * t) - rate * t))) / t)

    residual = let(x3 * density(x2, let(b)) + (1 - x3) * density(x1, let(b / x4)) - column(rising + falling))
    return total(residual**2, np.ones(19)), [at_least(b, 0)]


@problem(x0=[1, 5, 5, 1], lb=1, ub=5, optimum=17.01401729)
def hs71(x: Variables) -> Formulas:
    x1, x2, x3, x4 = x
    return x1 * x4 * (x1 + x2 + x3) + x3, [
        equal(x1**2 + x2**2 + x3**2 + x4**2, 40),
        at_least(x1 * x2 * x3 * x4, 25),
    ]


@problem(x0=[1, 1, 1, 1], lb=0.001, ub=[4e5, 3e5, 2e5, 1e5], optimum=727.6793578)
def hs72(x: Variables) -> Formulas:
    """Optimal sample sizes."""
    x1, x2, x3, x4 = x
    return 1 + x1 + x2 + x3 + x4, [
        at_least(0.0401, 4 / x1 + 2.25 / x2 + 1 / x3 + 0.25 / x4),
        at_least(0.010085, 0.16 / x1 + 0.36 / x2 + 0.64 / x3 + 0.64 / x4),
    ]


@problem(x0=[1, 1, 1, 1], lb=0, optimum=29.89437816)
def hs73(x: Variables) -> Formulas:
    """The cheapest cattle feed."""
    x1, x2, x3, x4 = x
    deviation = sqrt(0.28 * x1**2 + 0.19 * x2**2 + 20.5 * x3**2 + 0.62 * x4**2)
    return 24.55 * x1 + 26.75 * x2 + 39 * x3 + 40.5 * x4, [
        equal(x1 + x2 + x3 + x4, 1),
        at_least(2.3 * x1 + 5.6 * x2 + 11.1 * x3 + 1.3 * x4, 5),
        at_least(12 * x1 + 11.9 * x2 + 41.8 * x3 + 52.1 * x4 - 1.645 * deviation, 21),
    ]


def _dispatch(a: float, optimum: float) -> Definition:
    def formulas(x: Variables) -> Formulas:
        x1, x2, x3, x4 = x
        return 3 * x1 + 1e-6 * x1**3 + 2 * x2 + 2e-6 / 3 * x2**3, [
            equal(1000 * sin(-x3 - 0.25) + 1000 * sin(-x4 - 0.25) + 894.8, x1),
            equal(1000 * sin(x3 - 0.25) + 1000 * sin(x3 - x4 - 0.25) + 894.8, x2),
            equal(1000 * sin(x4 - 0.25) + 1000 * sin(x4 - x3 - 0.25) + 1294.8, 0),
            at_least(x4 - x3, -a),
            at_least(x3 - x4, -a),
        ]

    return Definition(formulas, x0=[0, 0, 0, 0], lb=[0, 0, -a, -a], ub=[1200, 1200, a, a], optimum=optimum)


hs74 = _dispatch(a=0.55, optimum=5126.49811)
hs75 = _dispatch(a=0.48, optimum=5174.412695)


@problem(x0=[0.5, 0.5, 0.5, 0.5], lb=0, optimum=-4.681818182)
def hs76(x: Variables) -> Formulas:
    x1, x2, x3, x4 = x
    return x1**2 + 0.5 * x2**2 + x3**2 + 0.5 * x4**2 - x1 * x3 + x3 * x4 - x1 - 3 * x2 + x3 - x4, [
        at_most(x1 + 2 * x2 + x3 + x4, 5),
        at_most(3 * x1 + x2 + 2 * x3 - x4, 4),
        at_least(x2 + 4 * x3, 1.5),
    ]


hs76i = replace(hs76, ub=5)


@problem(x0=[2, 2, 2, 2, 2], optimum=0.2415051288)
def hs77(x: Variables) -> Formulas:
    x1, x2, x3, x4, x5 = x
    return (x1 - 1) ** 2 + (x1 - x2) ** 2 + (x3 - 1) ** 2 + (x4 - 1) ** 4 + (x5 - 1) ** 6, [
        equal(x1**2 * x4 + sin(x4 - x5), 2 * math.sqrt(2)),
        equal(x2 + x3**4 * x4**2, 8 + math.sqrt(2)),
    ]


@problem(x0=[-2, 1.5, 2, -1, -1], optimum=-2.919700409)
def hs78(x: Variables) -> Formulas:
    x1, x2, x3, x4, x5 = x
    return x1 * x2 * x3 * x4 * x5, [
        equal(x1**2 + x2**2 + x3**2 + x4**2 + x5**2, 10),
        equal(x2 * x3, 5 * x4 * x5),
        equal(x1**3 + x2**3, -1),
    ]


@problem(x0=[2, 2, 2, 2, 2], optimum=0.07877682087)
def hs79(x: Variables) -> Formulas:
    x1, x2, x3, x4, x5 = x
    return (x1 - 1) ** 2 + (x1 - x2) ** 2 + (x2 - x3) ** 2 + (x3 - x4) ** 4 + (x4 - x5) ** 4, [
        equal(x1 + x2**2 + x3**3, 2 + 3 * math.sqrt(2)),
        equal(x2 - x3**2 + x4, 2 * math.sqrt(2) - 2),
        equal(x1 * x5, 2),
    ]


@problem(
    x0=[-2, 2, 2, -1, -1],
    lb=[-2.3, -2.3, -3.2, -3.2, -3.2],
    ub=[2.3, 2.3, 3.2, 3.2, 3.2],
    optimum=0.05394984777,
)
def hs80(x: Variables) -> Formulas:
    product, constraints = hs78.formulas(x)
    return exp(product), constraints


@problem(x0=hs80.x0, lb=hs80.lb, ub=hs80.ub, optimum=0.05394984777)
def hs81(x: Variables) -> Formulas:
    objective, constraints = hs80.formulas(x)
    return objective - 0.5 * (x[0] ** 3 + x[1] ** 3 + 1) ** 2, constraints


@problem(x0=[78, 33, 27, 27, 27], lb=[78, 33, 27, 27, 27], ub=[102, 45, 45, 45, 45], optimum=-30665.53867)
def hs83(x: Variables) -> Formulas:
    x1, x2, x3, x4, x5 = x
    return 5.3578547 * x3**2 + 0.8356891 * x1 * x5 + 37.293239 * x1 - 40792.141, [
        between(0, 85.334407 + 0.0056858 * x2 * x5 + 0.0006262 * x1 * x4 - 0.0022053 * x3 * x5, 92),
        between(90, 80.51249 + 0.0071317 * x2 * x5 + 0.0029955 * x1 * x2 + 0.0021813 * x3**2, 110),
        between(20, 9.300961 + 0.0047026 * x3 * x5 + 0.0012547 * x1 * x3 + 0.0019085 * x3 * x4, 25),
    ]


@problem(
    x0=[2.52, 2, 37.5, 9.25, 6.8], lb=[0, 1.2, 20, 9, 6.5], ub=[1000, 2.4, 60, 9.3, 7], optimum=-5280335.133
)
def hs84(x: Variables) -> Formulas:
    def form(*a: float) -> Expression:
        return x[0] * dot(a, [1, *x[1:]])

    objective = 24345 - form(-8720288.849, 150512.5253, -156.6950325, 476470.3222, 729482.8271)
    return objective, [
        between(0, form(-145421.402, 2931.1506, -40.427932, 5106.192, 15711.36), 294000),
        between(0, form(-155011.1084, 4360.53352, 12.9492344, 10236.884, 13176.786), 294000),
        between(0, form(-326669.5104, 7390.68412, -27.8986976, 16643.076, 30988.146), 277200),
    ]
