"""GLTR's two Lanczos processes in one pass over a sparse H, for a diagonal M."""

from __future__ import annotations

import numpy as np
from scipy.linalg.blas import daxpy

from linalg._plain import SparsePencil
from linalg._types import Checkpoint, Matrix, Vector
from trsub._lanczos import BASIS_BYTES, BREAKDOWN, Lanczos
from trsub._paired_kernel import LowerTriangle, PairedRecurrence

#: Vectors are kept in blocks of this size, which malloc recycles. A far larger array would be mapped
#: afresh for each subproblem, and its page faults can cost as much as the products.
_BLOCK_BYTES = 2**24


def paired_lanczos(
    pencil: SparsePencil, g: Vector, v: Vector, checkpoint: Checkpoint | None, memory: int = BASIS_BYTES
) -> tuple[Lanczos, Lanczos]:
    """The processes for (H, M) that start from M^-1 g and M^-1 v. A step of either advances both."""
    pair = _Pair(pencil, (g, v), checkpoint, memory)
    return _Lane(pair, 0), _Lane(pair, 1)


class _Pair:
    """Runs on M^-1/2 H M^-1/2, and keeps the first process's vectors while they fit in memory."""

    def __init__(
        self, pencil: SparsePencil, starts: tuple[Vector, Vector], checkpoint: Checkpoint | None, memory: int
    ) -> None:
        self._counts, self._checkpoint = pencil.counts, checkpoint
        self._scale = pencil.metric.inverse_root(pencil.size)
        self._matrix = LowerTriangle(pencil.H, self._scale)
        scaled = [self._scale * v for v in starts]
        self.norms = [float(np.linalg.norm(v)) for v in scaled]
        self._starts = [v / (norm or 1.0) for v, norm in zip(scaled, self.norms, strict=True)]
        self._recurrence = self._from_start()
        self._most_kept = memory // self._scale.nbytes
        self._block_rows = max(_BLOCK_BYTES // self._scale.nbytes, 1)
        #: The kept vectors, and room for one that is not kept.
        self._blocks: list[Matrix] = []
        self._spare = np.empty(pencil.size)
        self.steps = 0
        #: The two Lanczos matrices.
        self.T = np.zeros((2, 256, 2))

    def advance(self) -> None:
        if self.steps == self.T.shape[1]:
            self.T = np.concatenate([self.T, np.zeros_like(self.T)], axis=1)
        self.T[:, self.steps] = self._recurrence.step(self._room(), False)
        self._counts.h_products += 2
        self.steps += 1

    def _room(self) -> Vector:
        """Where the next vector goes."""
        if self.steps >= self._most_kept:
            return self._spare
        row = self.steps % self._block_rows
        if row == 0:
            self._blocks.append(np.empty((self._block_rows, self._spare.size)))
        return self._blocks[-1][row]

    def combine(self, lane: int, y: Vector) -> Vector:
        x = np.zeros_like(self._scale)
        if lane == 0 and y.size <= self._most_kept:
            for block, first in zip(self._blocks, range(0, y.size, self._block_rows), strict=False):
                part = y[first : first + self._block_rows]
                x += part.dot(block[: part.size])
            return self._scale * x
        recurrence, u = self._from_start(), self._spare
        self._counts.h_products += 2 * y.size
        for weight in y:
            if self._checkpoint is not None:
                self._checkpoint()
            recurrence.step(u, lane == 1)
            x = daxpy(u, x, a=weight)
        return self._scale * x

    def _from_start(self) -> PairedRecurrence:
        return PairedRecurrence(self._matrix, self._starts[0], self._starts[1], BREAKDOWN)


class _Lane(Lanczos):
    leaps = True

    def __init__(self, pair: _Pair, lane: int) -> None:
        self._pair, self._lane = pair, lane
        self.T, self.k, self.beta = pair.T[lane], 0, pair.norms[lane]
        self.exhausted = self.beta == 0.0

    def steps_known(self) -> int:
        self.T = self._pair.T[self._lane]
        ends = np.flatnonzero(self.T[: self._pair.steps, 1] == 0.0)
        return int(ends[0]) + 1 if ends.size else self._pair.steps

    def extend(self) -> None:
        if self.k == self._pair.steps:
            self._pair.advance()
        self.T = self._pair.T[self._lane]
        self.exhausted = bool(self.T[self.k, 1] == 0.0)
        self.k += 1

    def combine(self, y: Vector) -> Vector:
        return self._pair.combine(self._lane, y)
