"""Factors of the doubly-augmented pencil, made from its saddle matrix so that C'D^-1 C is never formed."""

from __future__ import annotations

from collections.abc import Callable
from math import inf as INFINITY
from typing import Any

from linalg._augmented.blocks import Blocks
from linalg._augmented.factor import ReducedFactor
from linalg._augmented.low_rank import LowRank, Solve, updated_solve
from linalg._counts import Counts
from linalg._deferred import sparse
from linalg._ldl.memory import require_memory
from linalg._ldl.regularized import STRICT_ERROR, RegularizedLDL
from linalg._types import Checkpoint, Vector

#: Above this many flops for each entry of the factor, B2 gets an analysis of its own, without H's entries.
_HEAVY_FILL = 100
#: Below this order even a dense factor takes under 100 MB.
_ALWAYS_FITS = 3500
#: The backward error that a trust-region step can bear, since it need only lower the model.
_ENGINE_ERROR = 1e-4


class Factorizations:
    """The analyses of one saddle pattern, made when first needed. They outlive a change of bounds."""

    def __init__(self) -> None:
        self.full: RegularizedLDL | None = None
        self.metric: RegularizedLDL | None = None
        #: Whether `metric` has the pattern of `full`, rather than one without H.
        self.metric_is_twin = False

    def fallbacks(self) -> int:
        return (0 if self.full is None else self.full.fallbacks) + (
            0 if self.metric is None else self.metric.fallbacks
        )


class SaddleFactors:
    """All that a Newton step uses of `AugmentedPencil`, where compiled code can call it directly.

    That class documents the attributes and methods.
    """

    def __init__(
        self,
        blocks: Blocks,
        norm: str,
        preconditioner: Any,
        factorizations: Factorizations | None,
        checkpoint: Checkpoint | None,
    ) -> None:
        if norm not in ("doubly-augmented", "diagonal"):
            raise ValueError(f"norm must be 'doubly-augmented' or 'diagonal', not {norm!r}")
        self.blocks, self.counts = blocks, Counts()
        self.size = self.blocks.size
        self.diagonal_norm = norm == "diagonal"
        self.can_factor, self.is_too_large = True, False
        self.spurious_inertias = 0
        #: Terms of the first block beyond those in `blocks`.
        self.low_rank: LowRank | None = None
        self.h_operator: Callable[[Vector], Vector] | None = None
        self.preconditioner_kind = preconditioner
        self.has_chosen_preconditioner = preconditioner != "auto"
        self.iterates = False
        self.corrects_solves = True
        self.newton_error = STRICT_ERROR
        self._checkpoint = checkpoint
        self._factorizations = Factorizations() if factorizations is None else factorizations
        self._earlier_fallbacks = self._factorizations.fallbacks()
        self.held_factor: ReducedFactor | None = None
        self.indefinite_up_to = -INFINITY
        self._metric: ReducedFactor | None = None
        self._preconditioner: ReducedFactor | None = None

    def refresh(self) -> None:
        self.held_factor = self._metric = self._preconditioner = None
        self.indefinite_up_to = -INFINITY

    def _extra_h_times(self, v: Vector) -> Vector | None:
        if self.low_rank is not None:
            return self.low_rank.times(v[: self.blocks.n])
        return None if self.h_operator is None else self.h_operator(v[: self.blocks.n])

    def extra_curvature(self, v: Vector) -> float:
        extra = self._extra_h_times(v)
        return 0.0 if extra is None else float(v[: extra.size] @ extra)

    def _full(self) -> RegularizedLDL:
        kept, blocks = self._factorizations, self.blocks
        if kept.full is None:
            rows, cols = blocks.saddle_pattern()
            kept.full = RegularizedLDL(blocks.n + blocks.m, rows, cols, blocks.m, self._checkpoint)
        return kept.full

    def check_memory(self) -> None:
        order = self.blocks.n + self.blocks.m
        if self.is_too_large or order < _ALWAYS_FITS:
            return
        try:
            unused = self._factorizations.full is None
            full = self._full()
            if unused and self.blocks.m and self._metric_shares_pattern(full):
                require_memory(2 * 8 * full.factor_nonzeros)
        except MemoryError:
            self._factorizations.full, self.is_too_large = None, True
            self.counts.refused_factors += 1

    def count_fallbacks(self) -> None:
        self.counts.fallbacks = self._factorizations.fallbacks() - self._earlier_fallbacks

    def troubles(self) -> int:
        """The factors so far that were repeated with pivoting, or had an inertia that H cannot explain."""
        return self._factorizations.fallbacks() - self._earlier_fallbacks + self.spurious_inertias

    def _has_right_inertia(self, ldl: RegularizedLDL, values: Vector, stop_early: bool, strict: bool) -> bool:
        """Factor. The matrix behind is definite exactly then (Guldemond 2023, Theorems 4.8.1, 4.8.2)."""
        ldl.checkpoint, ldl.strict = self._checkpoint, strict
        ldl.bearable_error = (
            STRICT_ERROR if self.corrects_solves else _ENGINE_ERROR if strict else self.newton_error
        )
        ldl.factor(values, stop_early)
        if ldl.fallbacks:
            self.count_fallbacks()
        return ldl.has_inertia(self.blocks.n, self.blocks.m)

    def _factor_at(self, sigma: float, delta: float, strict: bool) -> ReducedFactor | None:
        if not self.can_factor:
            raise NotImplementedError("the Hessian is given by products only, and cannot be factored")
        # At these shifts and below, HM + sigma M is not positive definite in the dual variables, whatever H.
        if sigma <= (-0.5 if self.diagonal_norm else -1.0):
            return None
        ldl = self._full()
        factor = ReducedFactor(self.blocks, sigma, self.diagonal_norm, self.counts, "solves")
        factor.assemble(True, delta, self.blocks.weights)
        factor.corrects = self.corrects_solves
        if not self._has_right_inertia(ldl, self.blocks.values, True, strict):
            if strict or self.blocks.gershgorin_floor() < 0:
                return None
            # H is semidefinite, so the matrix is singular. With delta > 0, only rounding explains it.
            self.spurious_inertias += 1
            if delta == 0 or ldl.repeat_with_pivoting() != (self.blocks.n, self.blocks.m, 0):
                return None
        if self.low_rank is None:
            factor.inverse, factor.refines = ldl.solve, True
        elif solve := updated_solve(ldl.solve, self.blocks.n + self.blocks.m, self.low_rank):
            factor.inverse = solve
        else:
            return None
        return factor

    def newton_factor(self, delta: float) -> ReducedFactor | None:
        if delta == 0:
            if self.held_factor is not None and self.held_factor.sigma == 0:
                return self.held_factor
            if self.indefinite_up_to >= 0:
                return None
        self.held_factor = None
        self.counts.factors += 1
        factor = self._factor_at(0.0, delta, False)
        if delta == 0:
            self.held_factor = factor
        if factor is None:
            self.indefinite_up_to = max(self.indefinite_up_to, 0.0)
        return factor

    def inertia_is_certain(self) -> bool:
        return self._full().inertia_is_certain()

    def metric_factor(self) -> ReducedFactor:
        if self._metric is None:
            self._metric = self.weighted_metric_factor(self.blocks.weights)
        return self._metric

    def weighted_metric_factor(self, weights: Vector) -> ReducedFactor:
        self._metric = None
        factor = ReducedFactor(self.blocks, 0.0, False, self.counts, "m_solves")
        factor.assemble(False, 0.0, weights)
        factor.inverse = self._factor_metric()
        factor.corrects = self.corrects_solves and not self.iterates
        return factor

    def _factor_metric(self) -> Solve:
        kept, blocks = self._factorizations, self.blocks
        values, skip = blocks.values, blocks.h_count
        if blocks.m == 0:
            return (1 / values[skip:]).__mul__
        if kept.metric is None and not self.iterates:
            self._analyse_metric()
        if kept.metric is None or self.iterates:
            return self._iterated_metric()
        if kept.metric_is_twin:
            values = values.copy()
            values[:skip] = 0
        else:
            values = values[skip:]
        self.counts.m_factors += 1
        self._has_right_inertia(kept.metric, values, False, False)
        return kept.metric.solve

    def _metric_shares_pattern(self, full: RegularizedLDL) -> bool:
        return full.factor_flops < _HEAVY_FILL * full.factor_nonzeros or self._h_is_diagonal()

    def _h_is_diagonal(self) -> bool:
        return bool((self.blocks.h_rows == self.blocks.h_cols).all())

    def _analyse_metric(self) -> None:
        """Set up the factor of B2, or else `iterates` if that does not fit in memory."""
        kept, blocks = self._factorizations, self.blocks
        if self.can_factor:
            self.check_memory()
        if self.is_too_large and self._h_is_diagonal():
            self.iterates = True
            return
        try:
            if self.can_factor and not self.is_too_large and self._metric_shares_pattern(self._full()):
                kept.metric, kept.metric_is_twin = self._full().twin(), True
            else:
                (rows, cols), skip = blocks.saddle_pattern(), blocks.h_count
                kept.metric = RegularizedLDL(blocks.n + blocks.m, rows[skip:], cols[skip:], blocks.m)
        except MemoryError:
            self.iterates = True
            self.counts.refused_factors += 1

    def _iterated_metric(self) -> Solve:
        from linalg._preconditioners.iterated import IteratedSolve

        blocks = self.blocks
        J = sparse.csr_array((blocks.j_values, (blocks.j_rows, blocks.j_cols)), shape=(blocks.m, blocks.n))
        G, D = (
            blocks.values[blocks.h_count :][: blocks.n].copy(),
            -blocks.values[blocks.values.size - blocks.m :],
        )
        self.counts.preconditioners += 1
        return IteratedSolve(G, J, D, self.counts, self._checkpoint)

    def factor_cost(self) -> float:
        if not self.can_factor:
            return INFINITY
        ldl = self._full()
        return 1 + ldl.factor_flops / (4 * ldl.factor_nonzeros + 20 * self.size)
