"""The doubly-augmented pencil of a primal-dual merit function."""

from linalg._augmented.pencil import AugmentedPencil
from linalg._augmented.saddle import Factorizations

__all__ = ["AugmentedPencil", "Factorizations"]
