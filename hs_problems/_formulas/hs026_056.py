"""Problems 26 to 56."""

import math
from dataclasses import replace
from math import inf

from sympy import exp, sin

from hs_problems._notation import (
    Formulas,
    Variables,
    at_least,
    equal,
    let,
    problem,
)


@problem(x0=[-2.6, 2, 2], optimum=0)
def hs26(x: Variables) -> Formulas:
    x1, x2, x3 = x
    return (x1 - x2) ** 2 + (x2 - x3) ** 4, [equal((1 + x2**2) * x1 + x3**4, 3)]


@problem(x0=[2, 2, 2], optimum=0.04)
def hs27(x: Variables) -> Formulas:
    x1, x2, x3 = x
    return 0.01 * (x1 - 1) ** 2 + (x2 - x1**2) ** 2, [equal(x1 + x3**2, -1)]


@problem(x0=[-4, 1, 1], optimum=0)
def hs28(x: Variables) -> Formulas:
    x1, x2, x3 = x
    return (x1 + x2) ** 2 + (x2 + x3) ** 2, [equal(x1 + 2 * x2 + 3 * x3, 1)]


@problem(x0=[1, 1, 1], optimum=-22.627417)
def hs29(x: Variables) -> Formulas:
    x1, x2, x3 = x
    return -x1 * x2 * x3, [at_least(48, x1**2 + 2 * x2**2 + 4 * x3**2)]


@problem(x0=[1, 1, 1], lb=[1, -10, -10], ub=10, optimum=1)
def hs30(x: Variables) -> Formulas:
    x1, x2, x3 = x
    return x1**2 + x2**2 + x3**2, [at_least(x1**2 + x2**2, 1)]


@problem(x0=[1, 1, 1], lb=[-10, 1, -10], ub=[10, 10, 1], optimum=6)
def hs31(x: Variables) -> Formulas:
    x1, x2, x3 = x
    return 9 * x1**2 + x2**2 + 9 * x3**2, [at_least(x1 * x2, 1)]


@problem(x0=[0.1, 0.7, 0.2], lb=0, optimum=1)
def hs32(x: Variables) -> Formulas:
    x1, x2, x3 = x
    return (x1 + 3 * x2 + x3) ** 2 + 4 * (x1 - x2) ** 2, [
        equal(1, x1 + x2 + x3),
        at_least(6 * x2 + 4 * x3 - x1**3, 3),
    ]


@problem(x0=[0, 0, 3], lb=0, ub=[inf, inf, 5], optimum=-4.585786438)
def hs33(x: Variables) -> Formulas:
    x1, x2, x3 = x
    return (x1 - 1) * (x1 - 2) * (x1 - 3) + x3, [
        at_least(x3**2, x1**2 + x2**2),
        at_least(x1**2 + x2**2 + x3**2, 4),
    ]


@problem(x0=[0, 1.05, 2.9], lb=0, ub=[100, 100, 10], optimum=-0.8340324452)
def hs34(x: Variables) -> Formulas:
    x1, x2, x3 = x
    return -x1, [at_least(x2, exp(x1)), at_least(x3, exp(x2))]


@problem(x0=[0.5, 0.5, 0.5], lb=0, optimum=1 / 9)
def hs35(x: Variables) -> Formulas:
    x1, x2, x3 = x
    return 9 - 8 * x1 - 6 * x2 - 4 * x3 + 2 * x1**2 + 2 * x2**2 + x3**2 + 2 * x1 * x2 + 2 * x1 * x3, [
        at_least(3, x1 + x2 + 2 * x3)
    ]


hs35i = replace(hs35, ub=5)
hs35mod = replace(hs35, lb=[0, 0.5, 0], ub=[inf, 0.5, inf], optimum=0.25)


@problem(x0=[10, 10, 10], lb=0, ub=[20, 11, 42], optimum=-3300)
def hs36(x: Variables) -> Formulas:
    x1, x2, x3 = x
    return -x1 * x2 * x3, [at_least(72, x1 + 2 * x2 + 2 * x3)]


@problem(x0=[10, 10, 10], lb=0, ub=42, optimum=-3456)
def hs37(x: Variables) -> Formulas:
    x1, x2, x3 = x
    return -x1 * x2 * x3, [at_least(72, x1 + 2 * x2 + 2 * x3), at_least(x1 + 2 * x2 + 2 * x3, 0)]


@problem(x0=[-3, -1, -3, -1], lb=-10, ub=10, optimum=0)
def hs38(x: Variables) -> Formulas:
    x1, x2, x3, x4 = x
    valleys = 100 * (x2 - x1**2) ** 2 + (1 - x1) ** 2 + 90 * (x4 - x3**2) ** 2 + (1 - x3) ** 2
    return valleys + 10.1 * ((x2 - 1) ** 2 + (x4 - 1) ** 2) + 19.8 * (x2 - 1) * (x4 - 1), []


@problem(x0=[2, 2, 2, 2], optimum=-1)
def hs39(x: Variables) -> Formulas:
    x1, x2, x3, x4 = x
    return -x1, [equal(x2, x1**3 + x3**2), equal(x1**2, x2 + x4**2)]


@problem(x0=[0.8, 0.8, 0.8, 0.8], optimum=-0.25)
def hs40(x: Variables) -> Formulas:
    x1, x2, x3, x4 = x
    return -x1 * x2 * x3 * x4, [equal(x1**3 + x2**2, 1), equal(x1**2 * x4, x3), equal(x4**2, x2)]


@problem(x0=[2, 2, 2, 2], lb=0, ub=[1, 1, 1, 2], optimum=52 / 27)
def hs41(x: Variables) -> Formulas:
    x1, x2, x3, x4 = x
    return 2 - x1 * x2 * x3, [equal(x1 + 2 * x2 + 2 * x3, x4)]


@problem(x0=[1, 1, 1, 1], optimum=13.85786438)
def hs42(x: Variables) -> Formulas:
    x1, x2, x3, x4 = x
    return (x1 - 1) ** 2 + (x2 - 2) ** 2 + (x3 - 3) ** 2 + (x4 - 4) ** 2, [
        equal(x1, 2),
        equal(x3**2 + x4**2, 2),
    ]


@problem(x0=[0, 0, 0, 0], optimum=-44)
def hs43(x: Variables) -> Formulas:
    """Rosen and Suzuki's problem."""
    x1, x2, x3, x4 = x
    return x1**2 + x2**2 + 2 * x3**2 + x4**2 - 5 * x1 - 5 * x2 - 21 * x3 + 7 * x4, [
        at_least(8, x1**2 + x2**2 + x3**2 + x4**2 + x1 - x2 + x3 - x4),
        at_least(10, x1**2 + 2 * x2**2 + x3**2 + 2 * x4**2 - x1 - x4),
        at_least(5, 2 * x1**2 + x2**2 + x3**2 + 2 * x1 - x2 - x4),
    ]


@problem(x0=[0, 0, 0, 0], lb=0, optimum=-15)
def hs44(x: Variables) -> Formulas:
    x1, x2, x3, x4 = x
    return x1 - x2 - x3 - x1 * x3 + x1 * x4 + x2 * x3 - x2 * x4, [
        at_least(8, x1 + 2 * x2),
        at_least(12, 4 * x1 + x2),
        at_least(12, 3 * x1 + 4 * x2),
        at_least(8, 2 * x3 + x4),
        at_least(8, x3 + 2 * x4),
        at_least(5, x3 + x4),
    ]


hs44new = replace(hs44, x0=[1, 1, 1, 1])


@problem(x0=[2, 2, 2, 2, 2], lb=0, ub=[1, 2, 3, 4, 5], optimum=1)
def hs45(x: Variables) -> Formulas:
    x1, x2, x3, x4, x5 = x
    return 2 - x1 * x2 * x3 * x4 * x5 / 120, []


@problem(x0=[math.sqrt(2) / 2, 1.75, 0.5, 2, 2], optimum=0)
def hs46(x: Variables) -> Formulas:
    x1, x2, x3, x4, x5 = x
    return (x1 - x2) ** 2 + (x3 - 1) ** 2 + (x4 - 1) ** 4 + (x5 - 1) ** 6, [
        equal(x1**2 * x4 + sin(x4 - x5), 1),
        equal(x2 + x3**4 * x4**2, 2),
    ]


@problem(x0=[2, math.sqrt(2), -1, 2 - math.sqrt(2), 0.5], optimum=-0.02671418269)
def hs47(x: Variables) -> Formulas:
    x1, x2, x3, x4, x5 = x
    return (x1 - x2) ** 2 + (x2 - x3) ** 3 + (x3 - x4) ** 4 + (x4 - x5) ** 4, [
        equal(x1 + x2**2 + x3**3, 3),
        equal(x2 - x3**2 + x4, 1),
        equal(x1 * x5, 1),
    ]


@problem(x0=[3, 5, -3, 2, -2], optimum=0)
def hs48(x: Variables) -> Formulas:
    x1, x2, x3, x4, x5 = x
    return (x1 - 1) ** 2 + (x2 - x3) ** 2 + (x4 - x5) ** 2, [
        equal(x1 + x2 + x3 + x4 + x5, 5),
        equal(x3 - 2 * (x4 + x5), -3),
    ]


@problem(x0=[10, 7, 2, -3, 0.8], optimum=0)
def hs49(x: Variables) -> Formulas:
    x1, x2, x3, x4, x5 = x
    return (x1 - x2) ** 2 + (x3 - 1) ** 2 + (x4 - 1) ** 4 + (x5 - 1) ** 6, [
        equal(x1 + x2 + x3 + 4 * x4, 7),
        equal(x3 + 5 * x5, 6),
    ]


@problem(x0=[35, -31, 11, 5, -5], optimum=0)
def hs50(x: Variables) -> Formulas:
    x1, x2, x3, x4, x5 = x
    return (x1 - x2) ** 2 + (x2 - x3) ** 2 + (x3 - x4) ** 4 + (x4 - x5) ** 2, [
        equal(x1 + 2 * x2 + 3 * x3, 6),
        equal(x2 + 2 * x3 + 3 * x4, 6),
        equal(x3 + 2 * x4 + 3 * x5, 6),
    ]


@problem(x0=[2.5, 0.5, 2, -1, 0.5], optimum=0)
def hs51(x: Variables) -> Formulas:
    x1, x2, x3, x4, x5 = x
    return (x1 - x2) ** 2 + (x2 + x3 - 2) ** 2 + (x4 - 1) ** 2 + (x5 - 1) ** 2, [
        equal(x1 + 3 * x2, 4),
        equal(x3 + x4, 2 * x5),
        equal(x2, x5),
    ]


@problem(x0=[2, 2, 2, 2, 2], optimum=5.326647564)
def hs52(x: Variables) -> Formulas:
    x1, x2, x3, x4, x5 = x
    return (4 * x1 - x2) ** 2 + (x2 + x3 - 2) ** 2 + (x4 - 1) ** 2 + (x5 - 1) ** 2, [
        equal(x1 + 3 * x2, 0),
        equal(x3 + x4, 2 * x5),
        equal(x2, x5),
    ]


@problem(x0=[2, 2, 2, 2, 2], lb=-10, ub=10, optimum=4.093023256)
def hs53(x: Variables) -> Formulas:
    x1, x2, x3, x4, x5 = x
    return (x1 - x2) ** 2 + (x2 + x3 - 2) ** 2 + (x4 - 1) ** 2 + (x5 - 1) ** 2, [
        equal(x1 + 3 * x2, 0),
        equal(x3 + x4, 2 * x5),
        equal(x2, x5),
    ]


@problem(
    x0=[6e3, 1.5, 4e6, 2, 3e-3, 5e7],
    lb=[0, -10, 0, 0, -1, 0],
    ub=[2e4, 10, 1e7, 20, 1, 2e8],
    optimum=-0.9080747578,
)
def hs54(x: Variables) -> Formulas:
    """The peak of a normal density whose first two variables have a correlation of size 0.2."""
    mean = [1e4, 1, 2e6, 10, 1e-3, 1e8]
    deviation = [8e3, 1, 7e6, 50, 0.05, 5e8]
    z1, z2, *others = ((x[i] - mean[i]) / deviation[i] for i in range(6))
    h = let((z1**2 + 0.4 * z1 * z2 + z2**2) / 0.96 + sum(z**2 for z in others))
    return -exp(-h / 2), [equal(x[0] + 4000 * x[1], 17600)]


@problem(x0=[1, 2, 0, 0, 0, 2], lb=0, ub=[1, inf, inf, 1, inf, inf], optimum=19 / 3)
def hs55(x: Variables) -> Formulas:
    """The six equalities have rank five."""
    x1, x2, x3, x4, x5, x6 = x
    return x1 + 2 * x2 + 4 * x5 + exp(x1 * x4), [
        equal(x1 + 2 * x2 + 5 * x5, 6),
        equal(x1 + x2 + x3, 3),
        equal(x4 + x5 + x6, 2),
        equal(x1 + x4, 1),
        equal(x2 + x5, 2),
        equal(x3 + x6, 2),
    ]


@problem(x0=[1, 1, 1, 0.50973968, 0.50973968, 0.50973968, 0.98511078], optimum=-3.456)
def hs56(x: Variables) -> Formulas:
    x1, x2, x3, x4, x5, x6, x7 = x
    return -x1 * x2 * x3, [
        equal(x1, 4.2 * sin(x4) ** 2),
        equal(x2, 4.2 * sin(x5) ** 2),
        equal(x3, 4.2 * sin(x6) ** 2),
        equal(x1 + 2 * x2 + 2 * x3, 7.2 * sin(x7) ** 2),
    ]
