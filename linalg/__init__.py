"""Inertia-revealing factors, and the pencils that trust-region engines work on."""

from linalg._library import load as _load

_load("linalg")

from linalg._augmented import AugmentedPencil
from linalg._ldl import LDL, Inertia
from linalg._pencil import Counts, Factor, Pencil

__all__ = ["LDL", "AugmentedPencil", "Counts", "Factor", "Inertia", "Pencil"]
