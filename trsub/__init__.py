"""The trust-region subproblem and its engines."""

from linalg._pencil import Pencil
from trsub._engine import Engine, Settings, Step
from trsub._progress import Progress
from trsub._registry import names as engines
from trsub._registry import register
from trsub._solve import Result, solve

__all__ = ["Engine", "Pencil", "Progress", "Result", "Settings", "Step", "engines", "register", "solve"]
