"""The engine that chooses among the others. docs/engines.md gives its rule."""

from __future__ import annotations

from dataclasses import replace

from linalg._pencil import Pencil
from linalg._plain import PlainPencil, SparsePencil
from linalg._types import Vector
from trsub import _registry
from trsub._engine import Engine, Settings, Step
from trsub._progress import Callback

#: SIGLTR trades factors for solves and some fixed overhead. It pays once a factor costs this many solves,
#: and that cost times the order is at least _HEAVY.
_DEAR = 3.0
_HEAVY = 2000.0
#: Before a first factor, products get a trial of this many iterations for each solve that a factor costs.
#: A sparse solve costs several products, and the first factor an ordering as well.
_DENSE_RATE, _SPARSE_RATE = 10.0, 30.0
_LEAST_TRIAL = 150
_LONGEST_TRIAL = 1000
#: A diagonal that spreads the eigenvalues this much slows GLTR down, and makes a good preconditioner.
_WIDE_DIAGONAL = 100.0
#: An outer method's factors are ill-conditioned, and further iterations only chase their rounding errors.
_MOST_ITERATIONS_IN_SEQUENCE = 60


class Auto(Engine):
    """More-Sorensen where factors are cheap, SIGLTR where dear, and products where very dear."""

    uses_factors = True

    def __init__(self, settings: Settings, *, callback: Callback | None = None) -> None:
        self.settings = settings
        #: The engines that the last answer came from, joined by "+".
        self.chosen = ""
        self._callback = callback
        self._engines: dict[tuple[str, int | None], Engine] = {}

    def for_sequence(self, pencil: Pencil) -> Engine:
        if pencil.has_chosen_preconditioner or pencil.is_too_large:
            return _registry.create("lopcgtr", self.settings)
        if pencil.can_factor and self.settings.max_iter is None:
            self.settings.max_iter = _MOST_ITERATIONS_IN_SEQUENCE
        return self

    def prepare(self, pencil: Pencil, g: Vector) -> None:
        self._pencil, self._g = pencil, g
        self._plan = _plan(pencil, self.settings.max_iter)
        self.uses_factors = pencil.can_factor
        self.chosen = self._take_next()

    def solve(self, radius: float) -> Step:
        step = self._engine.solve(radius)
        while not step.converged and self._plan:
            self.chosen += "+" + self._take_next()
            last, step = step, self._engine.solve(radius)
            iterations = last.iterations + step.iterations
            if not step.converged and last.value < step.value:
                step = last
            step.iterations = iterations
        return step

    def _take_next(self) -> str:
        name, cap = stage = self._plan.pop(0)
        engine = self._engines.get(stage)
        if engine is None:
            settings = self.settings if cap is None else replace(self.settings, max_iter=cap)
            options = {} if self._callback is None else {"callback": self._callback}
            engine = self._engines[stage] = _registry.create(name, settings, **options)
        self._engine = engine
        engine.prepare(self._pencil, self._g)
        return name


def _plan(pencil: Pencil, max_iter: int | None) -> list[tuple[str, int | None]]:
    """The engines to try in turn, each with its cap on iterations if it has one of its own."""
    if pencil.has_chosen_preconditioner:
        return [("lopcgtr", None)]
    if not pencil.can_factor:
        return [("gltr", None)]
    cost = pencil.factor_cost()
    if cost < _DEAR or cost * pencil.size < _HEAVY:
        return [("more-sorensen", None)]
    plan: list[tuple[str, int | None]] = [("sigltr", None)]
    factored = pencil.held_factor is not None or pencil.indefinite_up_to >= 0.0
    if factored or max_iter is not None or not (isinstance(pencil, PlainPencil) and pencil.m_is_diagonal):
        return plan
    sparse = isinstance(pencil, SparsePencil)
    trial = int(cost * (_SPARSE_RATE if sparse else _DENSE_RATE))
    if trial >= _LEAST_TRIAL:
        if sparse:
            plan.insert(0, ("lopcgtr", min(trial // 3, _LONGEST_TRIAL)))
        if pencil.diagonal_spread() < _WIDE_DIAGONAL:
            plan.insert(0, ("gltr", min(trial, _LONGEST_TRIAL)))
    return plan
