"""Problems 111 to 119 but for 117, and 268 of Schittkowski (1987)."""

from dataclasses import replace
from math import inf

from sympy import exp, log

from hs_problems._notation import Formulas, Variables, at_least, between, dot, equal, let, problem, quadratic


def _equilibrium(amounts: Variables, logarithms: Variables) -> Formulas:
    """The free energy of a mixture of ten compounds, and the balances of its three elements."""
    x1, x2, x3, x4, x5, x6, x7, x8, x9, x10 = amounts
    c = [-6.089, -17.164, -34.054, -5.914, -24.721, -14.986, -24.1, -10.708, -26.662, -22.179]
    whole = let(sum(amounts))
    return dot(amounts, c) + dot(amounts, logarithms) - whole * log(whole), [
        equal(x1 + 2 * x2 + 2 * x3 + x6 + x10, 2),
        equal(x4 + 2 * x5 + x6 + x7, 1),
        equal(x3 + x7 + x8 + 2 * x9 + x10, 1),
    ]


@problem(x0=[-2.3] * 10, lb=-100, ub=100, optimum=-47.76109086)
def hs111(x: Variables) -> Formulas:
    return _equilibrium([exp(v) for v in x], x)


hs111lnp = replace(hs111, lb=-inf, ub=inf)


@problem(x0=[0.1] * 10, lb=1e-6, optimum=-47.76109086)
def hs112(x: Variables) -> Formulas:
    return _equilibrium(x, [log(v) for v in x])


@problem(x0=[2, 3, 5, 5, 1, 2, 7, 3, 6, 10], optimum=24.30620907)
def hs113(x: Variables) -> Formulas:
    x1, x2, x3, x4, x5, x6, x7, x8, x9, x10 = x
    squares = [(v - centre) ** 2 for v, centre in zip(x[2:], [10, 5, 3, 1, 0, 11, 10, 7], strict=True)]
    objective = x1**2 + x2**2 + x1 * x2 - 14 * x1 - 16 * x2 + dot([1, 4, 1, 2, 5, 7, 2, 1], squares) + 45
    return objective, [
        at_least(105, 4 * x1 + 5 * x2 - 3 * x7 + 9 * x8),
        at_least(0, 10 * x1 - 8 * x2 - 17 * x7 + 2 * x8),
        at_least(12, -8 * x1 + 2 * x2 + 5 * x9 - 2 * x10),
        at_least(120, 3 * (x1 - 2) ** 2 + 4 * (x2 - 3) ** 2 + 2 * x3**2 - 7 * x4),
        at_least(40, 5 * x1**2 + 8 * x2 + (x3 - 6) ** 2 - 2 * x4),
        at_least(30, 0.5 * (x1 - 8) ** 2 + 2 * (x2 - 4) ** 2 + 3 * x5**2 - x6),
        at_least(0, x1**2 + 2 * (x2 - 2) ** 2 - 2 * x1 * x2 + 14 * x5 - 6 * x6),
        at_least(0, -3 * x1 + 6 * x2 + 12 * (x9 - 8) ** 2 - 7 * x10),
    ]


@problem(
    x0=[1745, 12000, 110, 3048, 1974, 89.2, 92.8, 8, 3.6, 145],
    lb=[1e-5, 1e-5, 1e-5, 1e-5, 1e-5, 85, 90, 3, 1.2, 145],
    ub=[2000, 16000, 120, 5000, 2000, 93, 95, 12, 4, 162],
    optimum=-1768.806964,
)
def hs114(x: Variables) -> Formulas:
    """An alkylation process. Four regressions must each hold to within a factor of a or b."""
    x1, x2, x3, x4, x5, x6, x7, x8, x9, x10 = x
    a, b = 0.99, 0.9
    dilution = 35.82 - 0.222 * x10
    performance = 3 * x7 - 133
    alkylate = x1 * (1.12 + 0.13167 * x8 - 0.00667 * x8**2)
    octane = 57.425 + 1.098 * x8 - 0.038 * x8**2 + 0.325 * x6
    return 5.04 * x1 + 0.035 * x2 + 10 * x3 + 3.36 * x5 - 0.063 * x4 * x7, [
        equal(1.22 * x4, x1 + x5),
        equal(98000 * x3 / (x4 * x9 + 1000 * x3), x6),
        equal((x2 + x5) / x1, x8),
        at_least(dilution, b * x9),
        at_least(performance, a * x10),
        at_least(x9 / b, dilution),
        at_least(x10 / a, performance),
        at_least(alkylate, a * x4),
        at_least(octane, a * x7),
        at_least(x4 / a, alkylate),
        at_least(x7 / a, octane),
    ]


@problem(
    x0=[0.5, 0.8, 0.9, 0.1, 0.14, 0.5, 489, 80, 650, 450, 150, 150, 150],
    lb=[0.1, 0.1, 0.1, 1e-4, 0.1, 0.1, 0.1, 0.1, 500, 0.1, 1, 1e-4, 1e-4],
    ub=[1, 1, 1, 0.1, 0.9, 0.9, 1000, 1000, 1000, 500, 150, 150, 150],
    optimum=97.58750956,
)
def hs116(x: Variables) -> Formulas:
    """A membrane separation in three stages."""
    x1, x2, x3, x4, x5, x6, x7, x8, x9, x10, x11, x12, x13 = x
    return x11 + x12 + x13, [
        at_least(x3, x2),
        at_least(x2, x1),
        at_least(1, 0.002 * (x7 - x8)),
        between(50, x11 + x12 + x13, 250),
        at_least(x13, 1.262626 * x10 - 1.231059 * x3 * x10),
        at_least(x5, 0.03475 * x2 + 0.975 * x2 * x5 - 0.00975 * x2**2),
        at_least(x6, 0.03475 * x3 + 0.975 * x3 * x6 - 0.00975 * x3**2),
        at_least(x5 * x7 - x1 * x8 - x4 * x7 + x4 * x8, 0),
        at_least(1, 0.002 * (x2 * x9 + x5 * x8 - x1 * x8 - x6 * x9) + x5 + x6),
        at_least(x2 * x9 - x3 * x10 - x6 * x9 - 500 * x2 + 500 * x6 + x2 * x10, 0),
        at_least(x2 - 0.002 * (x2 * x10 - x3 * x10), 0.9),
        at_least(x4, 0.03475 * x1 + 0.975 * x1 * x4 - 0.00975 * x1**2),
        at_least(x11, 1.262626 * x8 - 1.231059 * x1 * x8),
        at_least(x12, 1.262626 * x9 - 1.231059 * x2 * x9),
    ]


@problem(
    x0=[20, 55, 15] + [20, 60, 20] * 4,
    lb=[8, 43, 3] + [0, 0, 0] * 4,
    ub=[21, 57, 16] + [90, 120, 60] * 4,
    optimum=664.82045,
)
def hs118(x: Variables) -> Formulas:
    """Three units meet the demand of five periods, with limits on how fast each can change."""
    cost = dot([2.3, 1.7, 2.2] * 5, x) + dot([1e-4, 1e-4, 1.5e-4] * 5, [v**2 for v in x])
    ramps = [
        between(-7, x[k + unit + 3] - x[k + unit], most)
        for k in (0, 3, 6, 9)
        for unit, most in ((0, 6), (2, 6), (1, 7))
    ]
    demands = [at_least(sum(x[3 * k : 3 * k + 3]), need) for k, need in enumerate([60, 50, 70, 85, 100])]
    return cost, ramps + demands


@problem(x0=[10] * 16, lb=0, ub=5, optimum=244.8996975)
def hs119(x: Variables) -> Formulas:
    x1, x2, x3, x4, x5, x6, x7, x8, x9, x10, x11, x12, x13, x14, x15, x16 = x
    u = dict(enumerate((let(v**2 + v + 1) for v in x), start=1))
    partners = {
        1: [4, 7, 8, 16],
        2: [3, 7, 10],
        3: [7, 9, 10, 14],
        4: [7, 11, 15],
        5: [6, 10, 12, 16],
        6: [8, 15],
        7: [11, 13],
        8: [10, 15],
        9: [12, 16],
        10: [14],
        11: [13],
        12: [14],
        13: [14],
    }
    return sum(u[i] * u[j] for i in u for j in [i, *partners.get(i, [])]), [
        equal(dot([0.22, 0.2, 0.19, 0.25, 0.15, 0.11, 0.12, 0.13], x[:8]) + x9, 2.5),
        equal(-1.46 * x1 - 1.3 * x3 + 1.82 * x4 - 1.15 * x5 + 0.8 * x7 + x10, 1.1),
        equal(1.29 * x1 - 0.89 * x2 - 1.16 * x5 - 0.96 * x6 - 0.49 * x8 + x11, -3.1),
        equal(-1.1 * x1 - 1.06 * x2 + 0.95 * x3 - 0.54 * x4 - 1.78 * x6 - 0.41 * x7 + x12, -3.5),
        equal(-1.43 * x4 + 1.51 * x5 + 0.59 * x6 - 0.33 * x7 - 0.43 * x8 + x13, 1.3),
        equal(-1.72 * x2 - 0.33 * x3 + 1.62 * x5 + 1.24 * x6 + 0.21 * x7 - 0.26 * x8 + x14, 2.1),
        equal(1.12 * x1 + 0.31 * x4 + 1.12 * x7 - 0.36 * x9 + x15, 2.3),
        equal(0.45 * x2 + 0.26 * x3 - 1.1 * x4 + 0.58 * x5 - 1.03 * x7 + 0.1 * x8 + x16, -1.5),
    ]


@problem(x0=[1, 1, 1, 1, 1], optimum=0)
def hs268(x: Variables) -> Formulas:
    """An ill-conditioned least-squares problem, multiplied out."""
    gram = [
        [10197, -12454, -1013, 1948, 329],
        [-12454, 20909, -1733, -4914, -186],
        [-1013, -1733, 1755, 1089, -174],
        [1948, -4914, 1089, 1515, -22],
        [329, -186, -174, -22, 27],
    ]
    return quadratic(gram, x) - 2 * dot([-9170, 17099, -2271, -4336, -43], x) + 14463, [
        at_least(5, sum(x)),
        at_least(dot([10, 10, -3, 5, 4], x), 20),
        at_least(dot([-8, 1, -2, -5, 3], x), -40),
        at_least(dot([8, -1, 2, 5, -3], x), 11),
        at_least(dot([-4, -2, 3, -5, 1], x), -30),
    ]
