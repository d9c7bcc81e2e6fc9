"""Shifted and inverted GLTR (Guldemond 2023, 4.5): one factor of H + mu M serves every multiplier near mu."""

from __future__ import annotations

import math

from numpy.typing import ArrayLike

from linalg._pencil import Factor, Pencil
from linalg._types import Vector
from trsub._engine import Engine, Settings, Step
from trsub._geometry import cauchy_step
from trsub._krylov import KrylovSearch
from trsub._lanczos import BASIS_BYTES, BandLanczos, Lanczos, Operators, start_lanczos
from trsub._progress import Callback
from trsub._shift import (
    EPSILON,
    LARGEST_SHIFT,
    Memory,
    curvature_scale,
    gradient_term,
    raised_shift,
    require_factors,
)
from trsub._validation import check_count, check_shift, check_vector

_MAX_ITER = 2000
_MAX_SHIFTS = 30
_MAX_FAILURES = 60
#: A first shift is this many times the recent poles: a failed factor costs more than the extra solves.
_SAFETY = 2.0


class Sigltr(Engine):
    """Exact, hard case included; the engine for problems whose factors are expensive.

    `shift` fixes mu, which is otherwise chosen, and changed if progress is slow. `block_size` - 1 random
    vectors join g in the first block. `start` is an estimate of the step, and `restart` the number of
    Lanczos vectors after which the process starts again from its estimate (4.5.7).
    """

    uses_factors = needs_factors = True

    def __init__(
        self,
        settings: Settings,
        *,
        shift: float | None = None,
        block_size: int = 1,
        start: ArrayLike | None = None,
        restart: int | None = None,
        callback: Callback | None = None,
    ) -> None:
        super().__init__(settings)
        self._fixed_shift = check_shift(shift)
        self._block_size = check_count(block_size, "block_size", 1)
        self._restart = None if restart is None else check_count(restart, "restart", 3 * max(block_size, 2))
        self._start, self._callback = start, callback
        self._memory = Memory(settings)

    def prepare(self, pencil: Pencil, g: Vector) -> None:
        require_factors(pencil, "sigltr")
        self._memory.fit(pencil)
        self._pencil, self._g = pencil, g
        self._guess = None if self._start is None else check_vector(self._start, "start", pencil.size)
        self._search: KrylovSearch | None = None
        affordable = min(BASIS_BYTES // (2 * g.nbytes), 200)
        self._max_order = min(self._restart or max(affordable, 10 * self._block_size), _MAX_ITER)

    def solve(self, radius: float) -> Step:
        limit = self.settings.max_iter or _MAX_ITER
        self._radius = radius
        search = self._resume()
        if search is None:
            return cauchy_step(self._pencil, self._g, radius, 0)
        search.iterations = 0
        best: Step | None = None
        for shifts in range(1, _MAX_SHIFTS + 1):
            movable = self._fixed_shift is None and shifts < _MAX_SHIFTS
            until = min(search.iterations + self._patience(), limit) if movable else limit
            converged = self._run(search, radius, until)
            converged = converged and not self._has_lost_digits(search, radius)
            step = search.step(radius, converged)
            if converged or best is None or step.value < best.value:
                best = step
            if converged or search.iterations >= limit or not movable:
                break
            search = self._moved(search)
        assert best is not None
        best.iterations = search.iterations
        self._remember(search, best, radius)
        return best

    def _resume(self) -> KrylovSearch | None:
        """The search for the last radius if its factor is still held, or else a new one."""
        pencil, search = self._pencil, self._search
        held = pencil.held_factor
        if search is not None and held is self._factor:
            return search
        if self._fixed_shift is not None:
            factor = pencil.factor(self._fixed_shift)
            if factor is None:
                raise ValueError(f"H + shift M is not positive definite for shift={self._fixed_shift}")
        elif held is not None and held.sigma >= 0.0:
            factor = held
        else:
            factor = self._definite_factor(self._first_shift(self._radius), math.inf)
        return None if factor is None else self._new_search(factor, self._guess)

    def _first_shift(self, radius: float) -> float:
        pencil, memory = self._pencil, self._memory
        if pencil.indefinite_up_to < 0.0 and memory.inside:
            return 0.0
        if pencil.indefinite_up_to < 0.0 and memory.inside is None:
            # Section 4.5.4: (4.30) with Gershgorin's bound for the leftmost eigenvalue, so surely definite.
            lowest, _ = pencil.eigenvalue_bounds()
            if lowest > -math.inf:
                shift = gradient_term(pencil, self._g, radius) - lowest + 1e-3 * abs(lowest)
                if shift != 0.0:
                    return max(shift, 0.0)
        return memory.guess(pencil, self._g, radius, _SAFETY)

    def _definite_factor(self, shift: float, definite: float) -> Factor | None:
        """A factor at `shift` or above; `definite` is a shift known to have one."""
        pencil, checkpoint = self._pencil, self.settings.checkpoint
        for failures in range(1, _MAX_FAILURES + 1):
            if checkpoint is not None:
                checkpoint()
            if (factor := pencil.factor(shift)) is not None:
                return factor
            failed = max(shift, pencil.indefinite_up_to)
            if not failed < LARGEST_SHIFT:
                break
            if definite == math.inf and failed == 0.0:
                shift = self._memory.guess(pencil, self._g, self._radius, _SAFETY)
            elif definite == math.inf:
                shift = raised_shift(pencil, failed, failures)
            elif failures >= 3:
                shift = definite
            else:
                shift = math.sqrt(failed * definite) if failed > 0.0 else 1e-3 * definite
        return None

    def _new_search(self, factor: Factor, guess: Vector | None) -> KrylovSearch:
        self._factor, self._operators = factor, Operators(self._pencil.m_times, factor.solve)
        search = self._search = KrylovSearch(
            self._pencil, self._g, factor.sigma, self.settings, self._start_probe, self._callback
        )
        self._begin(search, guess)
        return search

    def _start_probe(self) -> Lanczos:
        v = self._memory.random_gradient(self._pencil)
        return start_lanczos(self._operators, v, self.settings.checkpoint)

    def _begin(self, search: KrylovSearch, guess: Vector | None) -> None:
        """Start Lanczos from g, the guess and random vectors.

        With the guess in the space, the projected problem keeps the form (4.20), and needs no (4.46).
        """
        pencil, starts = self._pencil, [self._g]
        if guess is not None:
            starts.append(pencil.h_times(guess) + self._factor.sigma * pencil.m_times(guess))
        while len(starts) < min(self._block_size, pencil.size):
            starts.append(self._memory.random_gradient(pencil))
        search.begin(BandLanczos(self._operators, starts, self._max_order))

    def _run(self, search: KrylovSearch, radius: float, until: int) -> bool:
        while not search.run(radius, until, self._max_order):
            if search.iterations >= until:
                return False
            x = search.lanczos.combine(search.estimate.y)
            self._begin(search, x)
        return True

    def _patience(self) -> int:
        """The iterations to spend on a shift: a new one must repay its factor and a fresh start."""
        digits = -math.log10(max(self.settings.boundary_tolerance, EPSILON))
        return self._block_size * int(10.0 + 2.0 * digits + 2.0 * min(self._pencil.factor_cost(), 500.0))

    def _has_lost_digits(self, search: KrylovSearch, radius: float) -> bool:
        """Whether the shift is so far from the multiplier that rounding in I + (sigma - mu) T matters."""
        estimate, mu, lanczos = search.estimate, self._factor.sigma, search.lanczos
        allowed = min(max(self.settings.boundary_tolerance / (100.0 * EPSILON), 1e3), 1e10)
        if estimate.multiplier > mu:
            return bool((estimate.multiplier - mu) * lanczos.T[: lanczos.k, 0].max(initial=0.0) > allowed)
        if mu * radius * radius <= -2.0 * allowed * estimate.value:
            return False
        return mu * estimate.norm**2 > -2.0 * allowed * estimate.value or (
            mu > 1e3 * curvature_scale(self._pencil, self._g, self._memory)
        )

    def _moved(self, search: KrylovSearch) -> KrylovSearch:
        """A search at a shift nearer to the multiplier."""
        mu, sigma = self._factor.sigma, search.estimate.multiplier
        shift = sigma
        if sigma < mu:
            pole, error = search.pole_estimate()
            shift = max(sigma, pole + 2.0 * error)
            if shift > 0.0 or self._pencil.indefinite_up_to >= 0.0:
                nearest = max(sigma, pole)
                shift = min(max(shift, nearest + 1e-4 * (mu - nearest)), nearest + 0.2 * (mu - nearest))
        factor = self._definite_factor(shift, max(mu, shift))
        if factor is None or factor is self._factor:
            return search
        moved = self._new_search(factor, None)
        moved.iterations, moved.estimate = search.iterations, search.estimate
        return moved

    def _remember(self, search: KrylovSearch, step: Step, radius: float) -> None:
        if step.converged:
            indefinite = step.multiplier > 0.0 and self._factor.sigma > 0.0
            pole = max(search.pole_estimate()[0], self._pencil.indefinite_up_to, 0.0) if indefinite else 0.0
            self._memory.note(step.multiplier, radius, pole)
