"""The AMPL solver protocol, by which Pyomo, AMPL and JuMP call a solver: .nl files in, .sol files out."""

from nlp._ampl.protocol import main
from nlp._ampl.reader import load

__all__ = ["load", "main"]
