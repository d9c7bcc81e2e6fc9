"""Problems 85 to 99, and 117, which is the dual of 86."""

import math
from dataclasses import replace
from functools import partial
from math import inf

import numpy as np
from sympy import Piecewise, cos, exp, sin

from hs_problems._notation import (
    Definition,
    Formulas,
    Variables,
    at_least,
    at_most,
    between,
    column,
    dot,
    equal,
    let,
    problem,
    quadratic,
    total,
)


@problem(
    x0=[900, 80, 115, 267, 27],
    lb=[704.4148, 68.6, 0, 193, 25],
    ub=[906.3855, 288.88, 134.75, 287.0966, 84.1988],
    optimum=-2.215604688,
)
def hs85(x: Variables) -> Formulas:
    """The profit of a wood-pulp plant."""
    x1, x2, x3, x4, x5 = x
    y1 = let(x2 + x3 + 41.6)
    y2 = let(12.5 / (0.024 * x4 - 4.62) + 12)
    c2 = let(0.0003535 * x1**2 + 0.5311 * x1 + 0.08705 * y2 * x1)
    y3 = let(c2 / let(0.052 * x1 + 78 + 0.002377 * y2 * x1))
    y4 = 19 * y3
    c4 = let(0.04782 * (x1 - y3) + 0.1956 * (x1 - y3) ** 2 / x2 + 0.6376 * y4 + 1.594 * y3)
    y5 = let((x1 - y3 - y4) * (0.95 - c4 / (100 * x2)))
    y6 = x1 - y3 - y4 - y5
    c8 = let(0.995 * (y5 + y4))
    y7 = let(c8 / y1)
    y8 = c8 / 3798
    y9 = let(96.82 / let(y7 - 0.0663 * y7 / y8 - 0.3153) + 0.321 * y1)
    y10 = let(1.29 * y5 + 1.258 * y4 + 2.29 * y3 + 1.71 * y6)
    y11 = 1.71 * x1 - 0.452 * y4 + 0.58 * y3
    c12 = let(0.9995 * y10 + 1998)
    y12 = let(12.3 / 752.3 * x1 + 1.74125 * y2 * x1 / c12)
    y13 = let(c12 - 1.75 * y2)
    y14 = let(3623 + 64.4 * x2 + 58.4 * x3 + 146312 / (y9 + x5))
    y15 = let(y13 / let(0.9995 * y10 + 60.8 * x2 + 48 * x4 - 0.1121 * y14 - 5095))
    y16 = let(148000 - 331000 * y15 + 40 * y13 - 61 * y15 * y13)
    y17 = let(14130000 - 1328 * y10 - 531 * y11 + (2324 * y10 - 28740000 * y2) / c12)
    ratio = let((y13 / y15 - y13 / 0.52) / (1.104 - 0.72 * y15))
    costs = 1.17e-4 * y14 + 2.358e-5 * y13 + 1.502e-6 * y16 + 0.0321 * y12 + 0.00423 * y5
    return costs + 1e-4 * ratio + 37.48 * y2 / c12 - 5.843e-7 * y17 - 0.1365, [
        at_least(1.5 * x2, x3),
        at_least(y1, 213.1),
        between(17.505, y2, 1053.6667),
        between(11.275, y3, 35.03),
        between(214.228, y4, 665.585),
        between(7.458, y5, 584.463),
        between(0.961, y6, 265.916),
        between(1.612, y7, 7.046),
        between(0.146, y8, 0.222),
        between(107.99, y9, 273.366),
        between(922.693, y10, 1286.105),
        between(926.832, y11, 1444.046),
        between(18.766, y12, 537.141),
        between(1072.163, y13, 3247.039),
        between(8961.448, y14, 26844.086),
        between(0.063, y15, 0.386),
        between(71084.33, y16, 140000),
        between(2802713, y17, 12146108),
        at_least(y4, 0.28 / 0.72 / y5),
        at_least(21, 3496 * y2 / c12),
        at_least(62212 / (y9 + x5) - y1, 110.6),
    ]


# Colville's data for problem 86 and its dual.
_A: list[list[float]] = [
    [-16, 2, 0, 1, 0],
    [0, -2, 0, 4, 2],
    [-3.5, 0, 2, 0, 0],
    [0, -2, 0, -4, -1],
    [0, -9, -2, 1, -2.8],
    [2, 0, -4, 0, 0],
    [-1, -1, -1, -1, -1],
    [-1, -2, -3, -2, -1],
    [1, 2, 3, 4, 5],
    [1, 1, 1, 1, 1],
]
_B = [-40, -2, -0.25, -4, -4, -1, -40, -60, 5, 1]
_C = [
    [30, -20, -10, 32, -10],
    [-20, 39, -6, -31, 32],
    [-10, -6, 10, -6, -10],
    [32, -31, -6, 39, -20],
    [-10, 32, -10, -20, 30],
]
_D = [4, 8, 10, 6, 2]
_E = [-15, -27, -36, -18, -12]


@problem(x0=[0, 0, 0, 0, 1], lb=0, optimum=-32.34867897)
def hs86(x: Variables) -> Formulas:
    objective = dot(_E, x) + quadratic(_C, x) + dot(_D, [v**3 for v in x])
    return objective, [at_least(dot(row, x), b) for row, b in zip(_A, _B, strict=True)]


@problem(x0=[*[0.001] * 6, 60, *[0.001] * 8], lb=0, optimum=32.34867897)
def hs117(x: Variables) -> Formulas:
    y, z = x[:10], x[10:]
    objective = -dot(_B, y) + quadratic(_C, z) + 2 * dot(_D, [v**3 for v in z])
    return objective, [
        at_least(2 * dot(_C[j], z) + 3 * _D[j] * z[j] ** 2 + _E[j], dot([row[j] for row in _A], y))
        for j in range(5)
    ]


@problem(
    x0=[107.8119, 196.3186, 373.8307, 420, 21.30713, 0.153292],
    lb=[0, 0, 340, 340, -1000, 0],
    ub=[400, 1000, 420, 420, 10000, 0.5236],
    optimum=8926.052715,
)
def hs87(x: Variables) -> Formulas:
    """An electrical network. The cost jumps where a tariff changes."""
    x1, x2, x3, x4, x5, x6 = x
    a, b, c = 131.078, 1.48577, 0.90798
    d, e = math.cos(1.47588), math.sin(1.47588)
    first = Piecewise((30 * x1, x1 < 300), (31 * x1, True))
    second = Piecewise((28 * x2, x2 < 100), (29 * x2, x2 < 200), (30 * x2, True))
    return first + second, [
        equal(300 - x3 * x4 / a * cos(b - x6) + c / a * d * x3**2, x1),
        equal(-x3 * x4 / a * cos(b + x6) + c / a * d * x4**2, x2),
        equal(-x3 * x4 / a * sin(b + x6) + c / a * e * x4**2, x5),
        equal(200 - x3 * x4 / a * sin(b - x6) + c / a * e * x3**2, 0),
    ]


def _heat_conduction(x: Variables, switches: int) -> Formulas:
    """Heat a rod to a profile in least time. The control changes sign after each interval x[i]**2.

    The error is a series in cos(mu t), where mu tan(mu) = 1. These are orthogonal on [0, 1], so the
    book's double sum over 30 modes has only its diagonal.
    """
    turns = np.pi * np.arange(30)
    mu = turns + 1
    for _ in range(80):
        mu = turns + np.arctan(1 / mu)
    a = 2 * np.sin(mu) / (mu + np.sin(mu) * np.cos(mu))
    linear = column(2 * a * (np.cos(mu) - np.sin(mu) / mu))
    square = column(0.5 * (1 + 0.5 * np.sin(2 * mu) / mu) * (a * mu**2) ** 2)
    rate = column(mu**2)
    decay = [let(exp(-rate * let(dot(x[i:switches], x[i:switches])))) for i in range(switches)]
    rho = let(
        -(decay[0] + 2 * sum((-1) ** i * decay[i] for i in range(1, switches)) + (-1) ** switches) / rate
    )
    error = 2 / 15 + total(linear * rho + square * rho**2, np.ones(30))
    return dot(x, x), [at_least(0.01**2, error)]


# S2MPJ gives all five six variables; those beyond the switches appear only in the objective.
hs88 = Definition(partial(_heat_conduction, switches=2), x0=[0.5, -0.5] * 3, optimum=1.362656815)
hs89 = replace(hs88, formulas=partial(_heat_conduction, switches=3), optimum=1.362656815)
hs90 = replace(hs88, formulas=partial(_heat_conduction, switches=5), optimum=1.362656815)
hs91 = replace(hs88, formulas=partial(_heat_conduction, switches=5), optimum=1.362656815)
hs92 = replace(hs88, formulas=partial(_heat_conduction, switches=6), optimum=1.362656815)


@problem(x0=[5.54, 4.4, 12.02, 11.82, 0.702, 0.852], lb=0, optimum=135.0759628)
def hs93(x: Variables) -> Formulas:
    """The design of a transformer."""
    x1, x2, x3, x4, x5, x6 = x
    u = let(x1 * x4 * (x1 + x2 + x3))
    v = let(x2 * x3 * (x1 + 1.57 * x2 + x4))
    return 0.0204 * u + 0.0187 * v + 0.0607 * u * x5**2 + 0.0437 * v * x6**2, [
        at_most(0.00062 * u * x5**2 + 0.00058 * v * x6**2, 1),
        at_least(0.001 * x1 * x2 * x3 * x4 * x5 * x6, 2.07),
    ]


def _bilinear(b: list[float], optimum: float) -> Definition:
    def formulas(x: Variables) -> Formulas:
        x1, _, x3, x4, x5, x6 = x
        linear: list[list[float]] = [
            [17.1, 38.2, 204.2, 212.3, 623.4, 1495.5],
            [17.9, 36.8, 113.9, 169.7, 337.8, 1385.2],
            [0, -273, 0, -70, -819, 0],
            [159.9, -311, 0, 587, 391, 2198],
        ]
        products = [
            -169 * x1 * x3 - 3580 * x3 * x5 - 3810 * x4 * x5 - 18500 * x4 * x6 - 24300 * x5 * x6,
            -139 * x1 * x3 - 2450 * x4 * x5 - 16600 * x4 * x6 - 17200 * x5 * x6,
            26000 * x4 * x5,
            -14000 * x1 * x6,
        ]
        objective = dot([4.3, 31.8, 63.3, 15.8, 68.5, 4.7], x)
        return objective, [at_least(dot(linear[i], x) + products[i], b[i]) for i in range(4)]

    return Definition(
        formulas, x0=[0] * 6, lb=0, ub=[0.31, 0.046, 0.068, 0.042, 0.028, 0.0134], optimum=optimum
    )


hs95 = _bilinear([4.97, -1.88, -29.08, -78.02], optimum=0.01561952525)
hs96 = _bilinear([4.97, -1.88, -69.08, -118.02], optimum=0.01561952525)
hs97 = _bilinear([32.97, 25.12, -29.08, -78.02], optimum=3.135809123)
hs98 = _bilinear([32.97, 25.12, -124.08, -173.02], optimum=3.135809123)

# The acceleration and the duration of each stage of a rocket's flight, and gravity.
_STAGES = [(50, 25), (50, 25), (75, 50), (75, 50), (75, 50), (100, 90), (100, 90)]
_GRAVITY = 32


@problem(x0=[0.5] * 7, lb=0, ub=1.58, optimum=-831079891.5)
def hs99(x: Variables) -> Formulas:
    """Steer a rocket to a height q and a rate of climb s, with the most horizontal speed r."""
    r = q = s = 0
    for (a, dt), angle in zip(_STAGES, x, strict=True):
        lift = a * sin(angle) - _GRAVITY
        r, q, s = r + a * dt * cos(angle), q + dt * s + dt**2 * lift / 2, s + dt * lift
    return -(let(r) ** 2), [equal(q, 1e5), equal(s, 1e3)]


@problem(
    x0=[0.5, 0, 0, 0] * 7 + [0, 0, 0],
    lb=[0, 0, 0, 0] + [0, -inf, -inf, -inf] * 6 + [-inf] * 3,
    ub=[1.58, 0, 0, 0] + [1.58, inf, inf, inf] * 6 + [inf] * 3,
    optimum=-1.26000625e12,
)
def hs99exp(x: Variables) -> Formulas:
    """CUTEst's relative of problem 99, with r, q and s as variables after each stage's angle."""
    states = [x[4 * i + 1 : 4 * i + 4] for i in range(7)] + [x[28:]]
    constraints = []
    for i, (a, dt) in enumerate(_STAGES):
        (r, q, s), (next_r, next_q, next_s) = states[i : i + 2]
        h = dt**2 / 2
        drop_q, drop_s = (1e5, 1e3) if i == 6 else (_GRAVITY * h, _GRAVITY * h)
        constraints += [
            equal(r + a * h * cos(x[4 * i]), next_r),
            equal(q + h * s + a * h * sin(x[4 * i]) - drop_q, next_q),
            equal(s + a * h * sin(x[4 * i]) - drop_s, next_s),
        ]
    return -(states[7][0] ** 2), constraints
