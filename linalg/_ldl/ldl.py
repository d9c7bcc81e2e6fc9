"""The factorisation as its users see it."""

from __future__ import annotations

from threading import RLock
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from linalg._deferred import issparse, sparse
from linalg._ldl.inertia import Inertia
from linalg._ldl.matrix import real_array
from linalg._ldl.regularized import STRICT_ERROR, RegularizedLDL
from linalg._types import Checkpoint, Vector

#: The relative difference between a matrix and its transpose that is put down to rounding.
_ASYMMETRY = 1e-10


class LDL:
    """LDL' factorisations of symmetric matrices that share one sparsity pattern, which is analysed once.

    The matrices may be indefinite or singular. Calls on one object from several threads take turns. Twins
    and other objects run side by side.

    Parameters
    ----------
    n : int
        The order.
    rows, cols : array_like of int
        The position of each entry, in either triangle but not both. The values of repeats are summed.
    negative : int, optional
        Says that the last so many rows and columns form a negative definite diagonal block.
    checkpoint : callable, optional
        Called with no arguments now and then during long work. It may raise to abandon the work.

    Raises
    ------
    TypeError, ValueError
        If the indices are not integers, are out of range or differ in number, or `negative` exceeds `n`.
    MemoryError
        If the factor cannot fit in memory. The message gives its size.

    Examples
    --------
    >>> from linalg import LDL
    >>> ldl = LDL(2, rows=[0, 1, 1], cols=[0, 0, 1])
    >>> ldl.factor([2.0, 1.0, -1.0])
    Inertia(positive=1, negative=1, zero=0)
    >>> ldl.solve([3.0, 0.0])
    array([1., 1.])
    """

    def __init__(
        self,
        n: int,
        rows: ArrayLike,
        cols: ArrayLike,
        *,
        negative: int = 0,
        checkpoint: Checkpoint | None = None,
    ) -> None:
        self._inner = RegularizedLDL(n, rows, cols, negative, checkpoint)
        self._lock = RLock()
        self._inner.pivoting_error = STRICT_ERROR

    @property
    def checkpoint(self) -> Checkpoint | None:
        """What is called now and then during long work. It can be reassigned."""
        return self._inner.checkpoint

    @checkpoint.setter
    def checkpoint(self, checkpoint: Checkpoint | None) -> None:
        self._inner.checkpoint = checkpoint

    @property
    def fallbacks(self) -> int:
        """How many factorisations had to be repeated by a more careful method."""
        return self._inner.fallbacks

    @fallbacks.setter
    def fallbacks(self, count: int) -> None:
        self._inner.fallbacks = count

    @classmethod
    def from_matrix(cls, matrix: Any, *, negative: int = 0, checkpoint: Checkpoint | None = None) -> LDL:
        """Analyse and factor one matrix.

        Parameters
        ----------
        matrix : array_like or sparse matrix
            Symmetric, with both triangles.
        negative, checkpoint
            As for `LDL`.

        Returns
        -------
        LDL
            Ready for `solve`, with its `inertia` known.

        Raises
        ------
        ValueError
            If the matrix is not square, not symmetric or not finite.
        """
        if not issparse(matrix):
            matrix = real_array(matrix, "matrix")
        if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
            raise ValueError(f"matrix must be square, not of shape {matrix.shape}")
        full = sparse.coo_array(matrix)
        full = sparse.csr_array((real_array(full.data, "matrix"), full.coords), shape=full.shape)
        if not np.isfinite(full.data).all():
            raise ValueError("matrix has entries that are not finite")
        root = np.sqrt(abs(full).max(axis=1).toarray().ravel()) if full.nnz else np.empty(0)
        skew = (full - full.T).tocoo()
        if (unequal := np.flatnonzero(abs(skew.data) > _ASYMMETRY * root[skew.row] * root[skew.col])).size:
            i, j = skew.row[unequal[0]], skew.col[unequal[0]]
            raise ValueError(
                f"matrix is not symmetric: entry ({i}, {j}) is {full[i, j]}, but ({j}, {i}) is {full[j, i]}. "
                "For one triangle, use LDL(n, rows, cols).factor(values)"
            )
        lower = sparse.tril(full, format="coo")
        ldl = cls(full.shape[0], lower.row, lower.col, negative=negative, checkpoint=checkpoint)
        ldl.factor(lower.data)
        return ldl

    @property
    def inertia(self) -> Inertia | None:
        """That of the last factor, if any. A solve that has to repeat the factor may correct it."""
        counts = self._inner.inertia
        return None if counts is None else Inertia(*counts)

    @property
    def method(self) -> str:
        """The last factor's: "dense", "simplicial", "frontal", "supernodal", "pivoting" or "feral"."""
        return self._inner.analysis.methods[self._inner.level]

    @property
    def factor_flops(self) -> float:
        """The predicted additions and multiplications of one factor."""
        return self._inner.factor_flops

    @property
    def factor_nonzeros(self) -> int:
        """The predicted entries of L and D."""
        return self._inner.factor_nonzeros

    def twin(self) -> Self:
        """Another factor that shares this one's analysis and has its own numbers."""
        other = type(self).__new__(type(self))
        other._inner, other._lock = self._inner.twin(), RLock()
        return other

    def factor(self, values: ArrayLike, stop_early: bool = False) -> Inertia:
        """Factor the matrix that has these values.

        Parameters
        ----------
        values : array_like
            One for each entry of `rows` and `cols`.
        stop_early : bool, optional
            Allow the work to end once the inertia cannot be ``(n - negative, negative, 0)``.

        Returns
        -------
        Inertia
            After an early stop the counts sum to less than n. Values that are not finite give (0, 0, n).
            Neither leaves a factor to solve with.

        Raises
        ------
        ValueError
            If the number of values is wrong.
        """
        with self._lock:
            return Inertia(*self._inner.factor(values, stop_early))

    def solve(self, b: ArrayLike, refine: bool = True) -> Vector:
        """Solve a linear system with the matrix last factored.

        Parameters
        ----------
        b : array_like, shape (n,) or (n, k)
            The right-hand side, or one in each column.
        refine : bool, optional
            Whether to check the residual and refine the solution. Without that, the result is a fixed linear
            function of b, and may have as few as five correct digits where small pivots were raised.

        Returns
        -------
        ndarray
            A new array of the shape of b. For a singular matrix it is one of the solutions, if there are any.

        Raises
        ------
        RuntimeError
            If there is no factor: `factor` was not called, stopped early, or met values that are not finite.
        ValueError
            If b has the wrong shape.
        """
        with self._lock:
            return self._inner.solve(b, refine)
