"""Problems 100 to 109."""

import math
from dataclasses import replace
from functools import partial
from math import inf

from sympy import cos, exp, log, sin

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
    let,
    problem,
    total,
)


@problem(x0=[1, 2, 0, 4, 0, 1, 1], optimum=680.6300574)
def hs100(x: Variables) -> Formulas:
    x1, x2, x3, x4, x5, x6, x7 = x
    separable = (x1 - 10) ** 2 + 5 * (x2 - 12) ** 2 + x3**4 + (x4 - 11) ** 2 / 0.3333333333 + 10 * x5**6
    return separable + 7 * x6**2 + x7**4 - 4 * x6 * x7 - 10 * x6 - 8 * x7, [
        at_least(127, 2 * x1**2 + 3 * x2**4 + x3 + 4 * x4**2 + 5 * x5),
        at_least(282, 7 * x1 + 3 * x2 + 10 * x3**2 + x4 - x5),
        at_least(196, 23 * x1 + x2**2 + 6 * x6**2 - 8 * x7),
        at_least(11 * x7, 4 * x1**2 + x2**2 - 3 * x1 * x2 + 2 * x3**2 + 5 * x6),
    ]


@problem(x0=hs100.x0, optimum=680.6300574)
def hs100lnp(x: Variables) -> Formulas:
    """Plantenga's variant: the two active constraints as equalities, and the others dropped."""
    objective, (first, _, _, last) = hs100.formulas(x)
    return objective, [equal(first.function, 0), equal(last.function, 0)]


@problem(x0=hs100.x0, optimum=678.6796379)
def hs100mod(x: Variables) -> Formulas:
    """Toint's variant, with more terms in the last constraint."""
    objective, (*others, last) = hs100.formulas(x)
    return objective, [*others, at_least(last.function + dot([587, 391, 2198], x[3:6]), 0)]


def _posynomials(x: Variables, a: float) -> Formulas:
    x1, x2, x3, x4, x5, x6, x7 = x
    third = 0.3333333333  # the thirds have CUTEst's digits

    def terms(*monomials: Expression) -> Expression:
        return sum(map(let, monomials))

    f = terms(
        10 * x1 * x4**2 * x7**a / (x2 * x6**3),
        15 * x3 * x4 / (x1 * x2**2 * x5 * x7**0.5),
        20 * x2 * x6 / (x1**2 * x4 * x5**2),
        25 * x1**2 * x2**2 * x5**0.5 * x7 / (x3 * x6**2),
    )
    g1 = terms(
        0.5 * x1**0.5 * x7 / (x3 * x6**2),
        0.7 * x1**3 * x2 * x6 * x7**0.5 / x3**2,
        0.2 * x3 * x6**0.66666666 * x7**0.25 / (x2 * x4**0.5),
    )
    g2 = terms(
        1.3 * x2 * x6 / (x1**0.5 * x3 * x5),
        0.8 * x3 * x6**2 / (x4 * x5),
        3.1 * x2**0.5 * x6**third / (x1 * x4**2 * x5),
    )
    g3 = terms(
        2 * x1 * x5 * x7**third / (x3**1.5 * x6),
        0.1 * x2 * x5 / (x3**0.5 * x6 * x7**0.5),
        x2 * x3**0.5 * x5 / x1,
        0.65 * x3 * x5 * x7 / (x2**2 * x6),
    )
    g4 = terms(
        0.2 * x2 * x5**0.5 * x7**third / (x1**2 * x4),
        0.3 * x1**0.5 * x2**2 * x3 * x4**third * x7**0.25 / x5**0.666666666,
        0.4 * x3 * x5 * x7**0.75 / (x1**3 * x2**2),
        0.5 * x4 * x7**0.5 / x3**2,
    )
    return f, [at_most(g1, 1), at_most(g2, 1), at_most(g3, 1), at_most(g4, 1), at_most(f, 3000)]


hs101 = Definition(
    partial(_posynomials, a=-0.25), x0=[6] * 7, lb=[0.1] * 6 + [0.01], ub=10, optimum=1809.764766
)
hs102 = replace(hs101, formulas=partial(_posynomials, a=0.125), optimum=911.8805715)
hs103 = replace(hs101, formulas=partial(_posynomials, a=0.5), optimum=543.6679585)


@problem(x0=[6, 3, 0.4, 0.2, 6, 6, 1, 0.5], lb=0.1, ub=10, optimum=3.95116344)
def hs104(x: Variables) -> Formulas:
    x1, x2, x3, x4, x5, x6, x7, x8 = x
    f = 0.4 * x1**0.67 * x7**-0.67 + 0.4 * x2**0.67 * x8**-0.67 + 10 - x1 - x2
    return f, [
        at_most(0.0588 * x5 * x7 + 0.1 * x1, 1),
        at_most(0.0588 * x6 * x8 + 0.1 * x1 + 0.1 * x2, 1),
        at_most(4 * x3 / x5 + 2 * x3**-0.71 / x5 + 0.0588 * x3**-1.3 * x7, 1),
        at_most(4 * x4 / x6 + 2 * x4**-0.71 / x6 + 0.0588 * x4**-1.3 * x8, 1),
        between(1, f, 4.2),
    ]


@problem(
    x0=[0.1, 0.2, 100, 125, 175, 11.2, 13.2, 15.8],
    lb=[0.001, 0.001, 100, 130, 170, 5, 5, 5],
    ub=[0.499, 0.499, 180, 210, 240, 25, 25, 25],
    optimum=1136.307304,
)
def hs105(x: Variables) -> Formulas:
    """The likeliest mixture of three normal distributions for 235 observations."""
    x1, x2, x3, x4, x5, x6, x7, x8 = x
    y = column([95, *range(105, 225, 5), *range(230, 255, 5)])
    times_seen = [
        1,
        1,
        4,
        4,
        15,
        15,
        15,
        13,
        21,
        12,
        17,
        4,
        20,
        8,
        17,
        8,
        6,
        6,
        7,
        4,
        3,
        3,
        8,
        1,
        6,
        5,
        1,
        7,
        1,
        2,
    ]

    def normal(mean: Expression, deviation: Expression) -> Expression:
        return let(exp(-(let((y - mean) / deviation) ** 2) / 2) / deviation)

    density = let(x1 * normal(x3, x6) + x2 * normal(x4, x7) + (1 - x1 - x2) * normal(x5, x8))
    return -total(log(density / math.sqrt(2 * math.pi)), times_seen), [at_least(1, x1 + x2)]


@problem(
    x0=[5000, 5000, 5000, 200, 350, 150, 225, 425],
    lb=[100, 1000, 1000] + [10] * 5,
    ub=[10000] * 3 + [1000] * 5,
    optimum=7049.248021,
)
def hs106(x: Variables) -> Formulas:
    """The design of a heat exchanger."""
    x1, x2, x3, x4, x5, x6, x7, x8 = x
    return x1 + x2 + x3, [
        at_least(1, 0.0025 * (x4 + x6)),
        at_least(1, 0.0025 * (x5 + x7 - x4)),
        at_least(1, 0.01 * (x8 - x5)),
        at_least(x1 * x6 - 833.33252 * x4 - 100 * x1, -83333.333),
        at_least(x2 * x7 - 1250 * x5 - x2 * x4 + 1250 * x4, 0),
        at_least(x3 * x8 - x3 * x5 + 2500 * x5, 1250000),
    ]


@problem(
    x0=[0.8, 0.8, 0.2, 0.2, 1.0454, 1.0454, 1.0454, 0, 0],
    lb=[0, 0, -inf, -inf, 0.90909, 0.90909, 0.90909, -inf, -inf],
    ub=[inf, inf, inf, inf, 1.0909, 1.0909, 1.0909, inf, inf],
    optimum=5055.011804,
)
def hs107(x: Variables) -> Formulas:
    """Static power scheduling on three buses."""
    x1, x2, x3, x4 = x[:4]
    voltage, angle = x[4:7], [0, -x[7], -x[8]]
    c, d = 48.4 / 50.176 * math.sin(0.25), 48.4 / 50.176 * math.cos(0.25)

    def drawn(i: int, along: float, across: float) -> Expression:
        lines = [(voltage[j], angle[i] - angle[j]) for j in range(3) if j != i]
        return 2 * along * voltage[i] ** 2 - sum(
            voltage[i] * v * (along * cos(t) + across * sin(t)) for v, t in lines
        )

    return 3000 * x1 + 1000 * x1**3 + 2000 * x2 + 666.667 * x2**3, [
        equal(drawn(0, c, d) + 0.4, x1),
        equal(drawn(1, c, d) + 0.4, x2),
        equal(drawn(2, c, d) + 0.8, 0),
        equal(drawn(0, d, -c) + 0.2, x3),
        equal(drawn(1, d, -c) + 0.2, x4),
        equal(drawn(2, d, -c) - 0.337, 0),
    ]


@problem(x0=[1] * 9, lb=[-inf] * 8 + [0], optimum=-0.8660254038)
def hs108(x: Variables) -> Formulas:
    """The largest hexagon of unit diameter."""
    x1, x2, x3, x4, x5, x6, x7, x8, x9 = x
    return -0.5 * (x1 * x4 - x2 * x3 + x3 * x9 - x5 * x9 + x5 * x8 - x6 * x7), [
        at_most(x3**2 + x4**2, 1),
        at_most(x5**2 + x6**2, 1),
        at_most(x9**2, 1),
        at_most(x1**2 + (x2 - x9) ** 2, 1),
        at_most((x1 - x5) ** 2 + (x2 - x6) ** 2, 1),
        at_most((x1 - x7) ** 2 + (x2 - x8) ** 2, 1),
        at_most((x3 - x5) ** 2 + (x4 - x6) ** 2, 1),
        at_most((x3 - x7) ** 2 + (x4 - x8) ** 2, 1),
        at_most(x7**2 + (x8 - x9) ** 2, 1),
        at_most(x5 * x9, 0),
        at_least(x3 * x9, 0),
        at_least(x5 * x8, x6 * x7),
        at_least(x1 * x4, x2 * x3),
    ]


@problem(
    x0=[0] * 9,
    lb=[0, 0, -0.55, -0.55, 196, 196, 196, -400, -400],
    ub=[inf, inf, 0.55, 0.55, 252, 252, 252, 800, 800],
    optimum=5362.069181,
)
def hs109(x: Variables) -> Formulas:
    x1, x2, x3, x4, x5, x6, x7, x8, x9 = x
    a, b = 50.176, 2 * math.sin(0.25)
    c = 2 * math.cos(0.25) - 0.7533e-3 * a
    return 3 * x1 + 1e-6 * x1**3 + 2 * x2 + 0.522074e-6 * x2**3, [
        equal(x5 * x6 * sin(-x3 - 0.25) + x5 * x7 * sin(-x4 - 0.25) + b * x5**2, a * (x1 - 400)),
        equal(x5 * x6 * sin(x3 - 0.25) + x6 * x7 * sin(x3 - x4 - 0.25) + b * x6**2, a * (x2 - 400)),
        equal(x5 * x7 * sin(x4 - 0.25) + x6 * x7 * sin(x4 - x3 - 0.25) + b * x7**2, -881.779 * a),
        equal(x5 * x6 * cos(x3 + 0.25) + x5 * x7 * cos(x4 + 0.25) - c * x5**2, a * (200 - x8)),
        equal(x5 * x6 * cos(x3 - 0.25) + x6 * x7 * cos(x3 - x4 - 0.25) - c * x6**2, a * (200 - x9)),
        equal(x5 * x7 * cos(x4 - 0.25) + x6 * x7 * cos(x4 - x3 - 0.25) - c * x7**2, 22.938 * a),
        at_least(x4 - x3, -0.55),
        at_least(x3 - x4, -0.55),
        at_least(2250000, x1**2 + x8**2),
        at_least(2250000, x2**2 + x9**2),
    ]
