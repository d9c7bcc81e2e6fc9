"""The L-BFGS trust-region method, for problems with no constraints or only linear equalities."""

from nlp._lbfgs.method import LbfgsMethod

__all__ = ["LbfgsMethod"]
