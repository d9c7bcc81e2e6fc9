"""Any problem object as the plain minimisation that every solver, and the judge, can take."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import scipy.sparse as sp

from linalg._types import Vector
from nlp._front.problem import driver_of, problem_from
from nlp._model import checked_values
from nlp._options import Options


class Case:
    """A cyipopt problem object with data, with fixed patterns, exact shapes and infinite absent bounds.

    Where the problem gives sparse matrices without a pattern, the pattern is that near `x0`.
    """

    def __init__(self, problem: Any, x0: Any) -> None:
        driver = driver_of(problem_from(problem))
        self.x0 = np.array(x0, float).ravel()
        self._model = model = driver.source.model(Options(), self.x0, "interior")
        self.n, self.m = model.n, model.m
        self.lb, self.ub, self.cl, self.cu = model.lb, model.ub, model.cl, model.cu
        #: -1 if the problem maximises. The callbacks here are those of minimising sense * f.
        self.sense = math.copysign(1.0, driver.obj_scaling)
        self.has_hessian = model.hessian is not None

    def objective(self, x: Vector) -> float:
        return self.sense * float(_values("objective", self._model.objective(x), 1)[0])

    def gradient(self, x: Vector) -> Vector:
        return self.sense * _values("gradient", self._model.gradient(x), self.n)

    def constraints(self, x: Vector) -> Vector:
        return _values("constraints", self._model.constraints(x), self.m)

    def jacobian(self, x: Vector) -> Vector:
        return _values("jacobian", self._model.jacobian(x), self._model.jacobian_rows.size)

    def hessian(self, x: Vector, lagrange: Vector, obj_factor: float) -> Vector:
        assert self._model.hessian is not None
        values = self._model.hessian(x, lagrange, self.sense * obj_factor)
        return _values("hessian", values, self._model.hessian_rows.size)

    def jacobianstructure(self) -> tuple[Any, Any]:
        return self._model.jacobian_rows, self._model.jacobian_cols

    def hessianstructure(self) -> tuple[Any, Any]:
        return self._model.hessian_rows, self._model.hessian_cols


def jacobian_matrix(case: Any, x: Vector) -> sp.csr_array:
    return sp.csr_array((case.jacobian(x), case.jacobianstructure()), shape=(case.m, case.n))


def hessian_matrix(case: Any, x: Vector, lagrange: Vector, obj_factor: float) -> sp.csr_array:
    values = case.hessian(x, lagrange, obj_factor)
    lower = sp.csr_array((values, case.hessianstructure()), shape=(case.n, case.n))
    return sp.csr_array(lower + sp.tril(lower, -1).T)


def _values(name: str, returned: Any, size: int) -> Vector:
    """A copy, since a callback may return the same array each time."""
    return checked_values(name, returned, size).copy()
