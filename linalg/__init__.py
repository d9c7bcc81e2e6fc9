"""Inertia-revealing factors, and the pencils that trust-region engines work on."""

import numpy as _numpy  # noqa: F401  (Imported deep inside the other imports, it can take 20 ms longer.)

from linalg._library import load as _load

_load("linalg")

from linalg._augmented import AugmentedPencil
from linalg._ldl import LDL, Inertia
from linalg._pencil import Counts, Factor, Pencil

__all__ = ["LDL", "AugmentedPencil", "Counts", "Factor", "Inertia", "Pencil"]
