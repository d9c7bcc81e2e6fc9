"""What the driver of a solve and the source of its derivatives know of each other."""

from __future__ import annotations

from typing import Any, Protocol

from linalg._types import Checkpoint, Vector
from nlp._front.copyable import Copyable
from nlp._front.inputs import Sides
from nlp._front.limits import no_limit
from nlp._front.names import Names
from nlp._model import Model
from nlp._options import Options


class Context(Copyable):
    """What changes from solve to solve under a model that is kept."""

    def __init__(self, variables: Sides, rows: Sides) -> None:
        self.variables = variables
        self.rows = rows
        self.variable_names: Names = None
        self.constraint_names: Names = None
        self.checkpoint: Checkpoint = no_limit
        #: Evaluations that the method does not see, by callback name.
        self.extra_calls: dict[str, int] = {}
        #: Remarks that wait for the log.
        self.notices: list[str] = []

    def count(self, callback: str) -> None:
        self.extra_calls[callback] = self.extra_calls.get(callback, 0) + 1


class Source(Protocol):
    """A caller's functions, in cyipopt's form or SciPy's."""

    #: Whether there is a Hessian or its products.
    second_order: bool
    #: Whether every constraint was given as a matrix.
    linear: bool

    def matrix(self) -> Any:
        """Those matrices as one, dense or sparse; None if there are none or others."""

    def changed(self) -> bool:
        """Whether the model of an earlier solve is out of date."""

    def model(self, options: Options, x: Vector, algorithm: str) -> Model:
        """A model with the sparsity known so far. It may evaluate derivatives near x to learn it."""
