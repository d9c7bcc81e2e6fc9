"""Small problems for many solves, some of which misbehave. Worker processes import them from here."""

import os
import time

import numpy as np


class Nearest:
    """min (x - p)^2 + (y + 1)^2 with y >= 0 and x + y <= 2, whose solution is (min(p, 2), 0)."""

    def __init__(self, p=1.0):
        self.p = p
        self.x0, self.lb, self.cu = np.array([0.0, 1.0]), np.array([-np.inf, 0.0]), np.array([2.0])

    def objective(self, x):
        if self.p == "raise":
            raise ZeroDivisionError("bad model")
        if self.p == "crash":
            os._exit(3)
        if self.p == "hang":
            time.sleep(600)
        if self.p == "interrupt":
            raise KeyboardInterrupt
        return (x[0] - self.p) ** 2 + (x[1] + 1) ** 2

    def gradient(self, x):
        self.objective(x)
        return 2 * (x - [self.p, -1])

    def constraints(self, x):
        return [x.sum()]

    def jacobian(self, x):
        return [1.0, 1.0]

    def hessian(self, x, lagrange, obj_factor):
        return obj_factor * np.array([2.0, 0.0, 2.0])


class Wells:
    """sense * ((x^2 - 1)^2 + x / 2) on [-2, 2]: x0 lies in the higher of its two wells."""

    x0, lb, ub = np.ones(1), [-2.0], [2.0]
    best = np.roots([4, 0, -4, 0.5]).real.min()

    def __init__(self, sense=1.0):
        self.obj_scaling = sense

    def objective(self, x):
        return self.obj_scaling * ((x[0] ** 2 - 1) ** 2 + x[0] / 2)

    def gradient(self, x):
        return self.obj_scaling * (4 * x * (x**2 - 1) + 0.5)

    def hessian(self, x, lagrange, obj_factor):
        return self.obj_scaling * obj_factor * (12 * x**2 - 4)
