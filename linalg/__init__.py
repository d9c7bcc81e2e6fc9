"""Inertia-revealing factors, and the pencils that trust-region engines work on."""

from linalg import _library as _library  # First, since it finds the compiled modules.
from linalg._augmented import AugmentedPencil
from linalg._ldl import LDL, Inertia
from linalg._pencil import Counts, Factor, Pencil

__all__ = ["LDL", "AugmentedPencil", "Counts", "Factor", "Inertia", "Pencil"]
