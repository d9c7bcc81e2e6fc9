"""The all-shifted primal-dual penalty-barrier trust-region method."""

from nlp._interior.method import InteriorMethod

__all__ = ["InteriorMethod"]
