"""The factor as its users see it, and the watch that moves it to a more careful method."""

from __future__ import annotations

import math
from typing import NamedTuple

from numpy.typing import ArrayLike

from linalg._ldl.analysis import Analysis
from linalg._ldl.graph import Triplets
from linalg._ldl.kernel import Kernel
from linalg._ldl.matrix import Matrix
from linalg._types import Checkpoint, Vector

#: Refinement aims at the first backward error, and a factor that cannot reach the second is repeated.
_TARGET_ERROR = 1e-10
_ACCEPTABLE_ERROR = 1e-8
_MORE_CAREFUL = {"simplicial": "multifrontal", "multifrontal": "feral"}


class Inertia(NamedTuple):
    """The numbers of positive, negative and zero eigenvalues."""

    positive: int
    negative: int
    zero: int


class LDL:
    """LDL' factors of the symmetric matrices of order n that share one pattern."""

    def __init__(
        self, n: int, rows: ArrayLike, cols: ArrayLike, *, negative: int = 0, checkpoint: Checkpoint | None = None
    ) -> None:
        self._start(Analysis(Triplets(n, rows, cols, negative), checkpoint), checkpoint)

    def _start(self, analysis: Analysis, checkpoint: Checkpoint | None) -> None:
        self.checkpoint = checkpoint
        self.fallbacks = 0
        self.method = analysis.method
        self.inertia: Inertia | None = None
        self._analysis = analysis
        self._matrix = Matrix(analysis.pattern)
        self._kernel: Kernel = analysis.kernel(self.method, self._matrix)
        self._complete = False

    @property
    def factor_flops(self) -> float:
        return self._analysis.flops

    @property
    def factor_nonzeros(self) -> int:
        return self._analysis.nonzeros

    def twin(self) -> LDL:
        other = LDL.__new__(LDL)
        other._start(self._analysis, self.checkpoint)
        return other

    def factor(self, values: ArrayLike, stop_early: bool = False) -> Inertia:
        finite = self._matrix.load(values)
        self._complete = False
        if not finite:
            self.inertia = Inertia(0, 0, self._matrix.pattern.n)
            return self.inertia
        counts = self._kernel.factor(stop_early, self.checkpoint)
        while counts is None:
            counts = self._fall_back(stop_early)
        return self._record(*counts)

    def _fall_back(self, stop_early: bool) -> tuple[int, int, int] | None:
        self.method = _MORE_CAREFUL.get(self.method, "multifrontal")
        self._kernel = self._analysis.kernel(self.method, self._matrix)
        self.fallbacks += 1
        return self._kernel.factor(stop_early, self.checkpoint)

    def _record(self, positive: int, negative: int, zero: int) -> Inertia:
        pattern = self._matrix.pattern
        self._complete = positive + negative + zero == pattern.n
        if zero and negative < pattern.negative and self._matrix.block_is_negative():
            lost = min(zero, pattern.negative - negative)
            negative, zero = negative + lost, zero - lost
        self.inertia = inertia = Inertia(positive, negative, zero)
        return inertia

    def solve(self, b: ArrayLike, refine: bool = True) -> Vector:
        if not self._complete:
            raise RuntimeError("there is no factor to solve with: none was made, or it stopped early")
        x = self._kernel.solve(b, _TARGET_ERROR if refine else math.inf)
        while self._kernel.error > _ACCEPTABLE_ERROR and self.method in _MORE_CAREFUL and not self.inertia.zero:
            counts = self._fall_back(False)
            if counts is None:
                self._record(*self._fall_back(False))
                break
            self._record(*counts)
            x = self._kernel.solve(b, _TARGET_ERROR)
        return x
