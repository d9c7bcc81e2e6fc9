"""Solvers and settings side by side, each answer judged by a check that trusts none of them."""

from nlp._compare.run import compare

__all__ = ["compare"]
