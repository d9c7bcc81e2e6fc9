"""Trust-region steps for a limited-memory matrix, at the cost of a quasi-Newton direction."""

from trsub._compact.model import CompactModel, CompactStep
from trsub._compact.steps import NEED_DEFINITE, STEPS

__all__ = ["NEED_DEFINITE", "STEPS", "CompactModel", "CompactStep"]
