"""Turns formulas into Python functions for their values and derivatives.

SymPy differentiates every formula. Where one uses a named quantity, the chain rule joins the two: written
out in full, the Hessian of a problem such as HS85 would take minutes to derive.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from itertools import count, product
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sympy import Dummy, Symbol, cse, sympify
from sympy.printing.pycode import PythonCodePrinter

from hs_problems._notation import Column, Expression, Iterated, Let, Total, Variables

# The source text of a quantity under (), of its derivative by x[i] under (i,), and of its second derivative
# under (i, j) with i >= j. A derivative that is zero everywhere is left out.
Jet = dict[tuple[int, ...], str]

MOST_PASSES = 999  # of an iterated quantity, as in CUTEst's HS67
ON_FLOATS = {name: getattr(math, name) for name in ("sin", "cos", "exp", "log", "sqrt", "erfc", "pi")}
ON_ARRAYS = {name: getattr(np, name, None) for name in ON_FLOATS} | {"erfc": np.vectorize(math.erfc)}


class Program:
    """The statements that work out some formulas, with their derivatives up to an order."""

    def __init__(self, x: Variables, order: int, parameters: Variables = ()) -> None:
        self._order = order
        self._arguments = [f"x{i}" for i in range(len(x) + len(parameters))]
        self._jets: dict[Expression, Jet] = {
            symbol: {(): name} for symbol, name in zip([*x, *parameters], self._arguments, strict=True)
        }
        for i, symbol in enumerate(x if order else ()):
            self._jets[symbol][i,] = "1"
        self._lines: list[str] = []
        self._data: dict[str, NDArray[np.float64]] = {}
        self._names = (f"t{k}" for k in count())
        self._printer = _Printer({"fully_qualified_modules": False, "order": "none"})

    def add(self, formula: Expression) -> Jet:
        formula = sympify(formula)
        # Plain symbols, named for their source text, keep the result the same from one run to the next.
        symbols = sorted(formula.free_symbols, key=lambda symbol: symbol.dummy_index)
        jets = {Symbol(jet[()]): jet for jet in map(self._jet_of, symbols)}
        formula = formula.xreplace({symbol: Symbol(self._jets[symbol][()]) for symbol in symbols})
        partials = self._partials(formula, [u for u, jet in jets.items() if len(jet) > 1])

        terms = defaultdict(list)
        for by, partial in partials.items():
            if len(by) == 2:
                for i, j in product(*(_first_order(jets[u]) for u in by)):
                    if i >= j:
                        terms[i + j].append(_times(partial, jets[by[0]][i], jets[by[1]][j]))
            elif by:
                for key in filter(None, jets[by[0]]):
                    terms[key].append(_times(partial, jets[by[0]][key]))
        return {(): partials[()]} | {key: self._assign(" + ".join(terms[key])) for key in sorted(terms)}

    def compile(self, results: Sequence[str]) -> Callable[[list[float]], NDArray[np.float64]]:
        """A function of the variables and parameters that gives NaN or infinity off its domain."""
        body = [*self._lines, f"return [{', '.join(results)}]"]
        source = f"def run({', '.join(self._arguments)}):\n    " + "\n    ".join(body)
        code = compile(source, "<formulas>", "exec")
        floats: dict[str, Any] = dict(ON_FLOATS)
        arrays: dict[str, Any] = ON_ARRAYS | self._data
        exec(code, floats)
        exec(code, arrays)

        def carefully(values: list[float]) -> NDArray[np.float64]:
            with np.errstate(all="ignore"):
                return np.array(arrays["run"](*np.array(values)), float)

        def quickly(values: list[float]) -> NDArray[np.float64]:
            # Python's floats are several times as quick as NumPy's, but raise or turn complex.
            try:
                return np.array(floats["run"](*values), float)
            except (ArithmeticError, ValueError, TypeError):
                return carefully(values)

        return carefully if self._data else quickly

    def _partials(self, formula: Expression, inputs: list[Symbol]) -> dict[tuple[Symbol, ...], str]:
        """The formula and its nonzero partial derivatives, under the inputs that they are taken by."""
        wanted: dict[tuple[Symbol, ...], Expression] = {(): formula}
        for k, u in enumerate(inputs):
            wanted[u,] = slope = formula.diff(u)
            if self._order == 2:
                used = slope.free_symbols
                wanted |= {(u, v): slope.diff(v) for v in inputs[: k + 1] if v in used}
        wanted = {by: value for by, value in wanted.items() if value != 0 or not by}
        shared, rest = cse(list(wanted.values()), map(Symbol, self._names), order="none")
        self._lines += [f"{name} = {self._printer.doprint(value)}" for name, value in shared]
        texts = {by: self._assign(self._printer.doprint(e)) for by, e in zip(wanted, rest, strict=True)}
        return texts | {by[::-1]: text for by, text in texts.items()}

    def _jet_of(self, symbol: Expression) -> Jet:
        if symbol in self._jets:
            return self._jets[symbol]
        if isinstance(symbol, Let):
            jet = self.add(symbol.definition)
            jet[()] = self._store(jet[()])
        elif isinstance(symbol, Column):
            jet = {(): next(self._names)}
            self._data[jet[()]] = symbol.values
        elif isinstance(symbol, Total):
            weights = self._jet_of(symbol.weights)[()]
            jet = {key: self._store(f"({weights}*{t}).sum()") for key, t in self.add(symbol.term).items()}
        else:
            jet = self._iterate(symbol)
        self._jets[symbol] = jet
        return jet

    def _iterate(self, symbol: Iterated) -> Jet:
        """The loop carries the derivatives along, so they are exact for the passes that it makes."""
        y = Dummy()
        update = symbol.update(y)
        outer = sorted(update.free_symbols - {y}, key=lambda symbol: symbol.dummy_index)
        start = self.add(symbol.start)
        reached = {key for jet in [start, *map(self._jet_of, outer)] for key in _first_order(jet)}
        keys = [(), *reached, *(i + j for i in reached for j in reached if i >= j and self._order == 2)]
        self._jets[y] = state = {key: self._store(start.get(key, "0.0")) for key in sorted(keys)}

        first = len(self._lines)
        new = self.add(update)
        self._lines.append(f"if not abs({new[()]} - {state[()]}) > {symbol.tolerance}: break")
        self._lines.append(f"{', '.join(state.values())} = {', '.join(new.get(k, '0.0') for k in state)}")
        self._lines[first:] = [f"for _ in range({MOST_PASSES}):", *(f"    {s}" for s in self._lines[first:])]
        return state

    def _assign(self, text: str) -> str:
        return text if text.isalnum() else self._store(text)

    def _store(self, text: str) -> str:
        name = next(self._names)
        self._lines.append(f"{name} = {text}")
        return name


class _Printer(PythonCodePrinter):
    def _print_Float(self, number: Any) -> str:
        return repr(float(number))  # SymPy would drop the last two digits


def _first_order(jet: Jet) -> Iterator[tuple[int, ...]]:
    return (key for key in jet if len(key) == 1)


def _times(*factors: str) -> str:
    return "*".join(factor for factor in factors if factor != "1") or "1"
