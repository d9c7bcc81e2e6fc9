"""A factorisation that is repeated by a more careful method when its inertia or accuracy is in doubt."""

from __future__ import annotations

from math import inf as INFINITY

from numpy.typing import ArrayLike

from linalg._ldl.analysis import Analysis
from linalg._ldl.graph import Triplets
from linalg._ldl.kernel import Kernel
from linalg._ldl.matrix import Matrix
from linalg._types import Checkpoint, Vector

#: Refinement aims at the first backward error. By default a factor that cannot reach the second is repeated.
TARGET_ERROR, STRICT_ERROR = 1e-10, 1e-8
#: What an optimiser's step can bear from a factor with pivoting, as the next method is tens of times slower.
PIVOTING_ERROR = 1e-4
_UNCHECKED_GROWTH = ("simplicial", "frontal", "supernodal")


class RegularizedLDL:
    """What `LDL` wraps, and an interior method uses directly. Its inertias are plain tuples.

    Unless `strict`, raised pivots stand as a regularisation and zero ones as a singular matrix. The inertia
    is then that of the perturbed matrix, and no factor is repeated to make sure of it.
    """

    def __init__(
        self, n: int, rows: ArrayLike, cols: ArrayLike, negative: int, checkpoint: Checkpoint | None = None
    ) -> None:
        self._start(Analysis(Triplets(n, rows, cols, negative), checkpoint), checkpoint, PIVOTING_ERROR)

    def _start(self, analysis: Analysis, checkpoint: Checkpoint | None, pivoting_error: float) -> None:
        self.analysis, self.checkpoint, self.pivoting_error = analysis, checkpoint, pivoting_error
        self.factor_flops, self.factor_nonzeros = analysis.flops, analysis.nonzeros
        self.matrix = Matrix(analysis.pattern)
        self.strict, self.fallbacks = True, 0
        #: The backward error above which a solve has the first method's factor repeated.
        self.bearable_error = STRICT_ERROR
        #: The last factor, if it is complete; its inertia; and its place in `analysis.methods`.
        self.held: Kernel | None = None
        self.inertia: tuple[int, int, int] | None = None
        self.level = 0
        self._kernels = [analysis.kernel(analysis.methods[0], self.matrix)]
        self._busy = False

    def twin(self) -> RegularizedLDL:
        other = RegularizedLDL.__new__(RegularizedLDL)
        other._start(self.analysis, self.checkpoint, self.pivoting_error)
        return other

    def factor(self, values: ArrayLike, stop_early: bool) -> tuple[int, int, int]:
        self._occupy()
        try:
            if self.matrix.load(values):
                return self._factor_from(0, stop_early)
            self.held, self.level, self.inertia = None, 0, (0, 0, self.matrix.pattern.n)
            return self.inertia
        finally:
            self._busy = False

    def solve(self, b: ArrayLike, refine: bool = True) -> Vector:
        self._occupy()
        try:
            while self.held is not None:
                x = self.held.solve(b, TARGET_ERROR if refine else INFINITY)
                if self._is_accurate(self.held.error) or not self._can_improve():
                    return x
                before = self.held, self.level, self.inertia
                self.fallbacks += 1
                self._factor_from(self.level + 1, False)
                if self.held is None:
                    self.held, self.level, self.inertia = before
                    return x
        finally:
            self._busy = False
        raise RuntimeError(
            "there is no factor to solve with: factor() was not called, was stopped early, "
            "or met values that are not finite"
        )

    def has_inertia(self, positive: int, negative: int) -> bool:
        """Of the last factor."""
        return self.inertia is not None and self.inertia[0] == positive and self.inertia[1] == negative

    def inertia_is_certain(self) -> bool:
        """Whether the factor that is held has the inertia of the matrix as given."""
        self._occupy()
        try:
            return self.held is not None and not self.held.inertia_is_in_doubt()
        finally:
            self._busy = False

    def repeat_with_pivoting(self) -> tuple[int, int, int] | None:
        """Factor the last matrix again, if that was done without pivoting."""
        if self.level > 0 or len(self.analysis.methods) == 1:
            return self.inertia
        self._occupy()
        try:
            self.fallbacks += 1
            return self._factor_from(1, False)
        finally:
            self._busy = False

    def _occupy(self) -> None:
        """The kernels release the GIL, and a second caller would overwrite their storage."""
        if self._busy:
            raise RuntimeError("this factorisation is in use, by another thread or by its own checkpoint")
        self._busy = True

    def _is_accurate(self, error: float) -> bool:
        return error <= (self.pivoting_error if self.level else self.bearable_error)

    def _can_improve(self) -> bool:
        singular = self.inertia is not None and self.inertia[2] > 0
        return not singular and self.level + 1 < len(self.analysis.methods)

    def _factor_from(self, level: int, stop_early: bool) -> tuple[int, int, int]:
        """Factor by the method at `level`, or by the first one after it that has no doubts."""
        methods, n = self.analysis.methods, self.matrix.pattern.n
        self.held = self.inertia = None
        while True:
            if level == len(self._kernels):
                self._kernels.append(self.analysis.kernel(methods[level], self.matrix))
            kernel, self.level = self._kernels[level], level
            counts = kernel.factor(stop_early, self.checkpoint)
            if counts is not None:
                positive, negative, zero = counts
                if self.strict and positive + negative + zero == n and kernel.inertia_is_in_doubt():
                    counts = None
            if counts is not None:
                inertia = counts
                if not zero and positive <= n - self.matrix.pattern.negative:
                    break
                positive, negative, zero = inertia = self._settled(positive, negative, zero)
                # Where growth is not checked, it may be the cause of a zero pivot or an impossible sign.
                suspect = inertia != counts or (self.strict and zero)
                if not (suspect and methods[level] in _UNCHECKED_GROWTH):
                    break
            elif level + 1 == len(methods):
                self.inertia = 0, 0, n
                return self.inertia
            level += 1
            self.fallbacks += 1
        self.held, self.inertia = kernel if positive + negative + zero == n else None, inertia
        return inertia

    def _settled(self, positive: int, negative: int, zero: int) -> tuple[int, int, int]:
        """By interlacing, there are as many negative eigenvalues as the negative block has rows, or more."""
        pattern = self.matrix.pattern
        if negative >= pattern.negative or not self.matrix.block_is_negative():
            return positive, negative, zero
        from_zero = min(zero, pattern.negative - negative)
        from_positive = max(positive + pattern.negative - pattern.n, 0)
        return positive - from_positive, negative + from_zero + from_positive, zero - from_zero
