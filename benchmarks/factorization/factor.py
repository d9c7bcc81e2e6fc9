"""The LDL' factor: small orders, each method on real matrices, its share of a solve, and its limits.

python -m benchmarks factor small
python -m benchmarks factor methods large        # or names between commas, such as control:20:3
python -m benchmarks factor solves large
python -m benchmarks factor orders control:20:3
python -m benchmarks factor grid 60 3            # a control problem's matrix: side and dimensions
python -m benchmarks factor refusal 400000
"""

from __future__ import annotations

import argparse
import resource
import time
import timeit
from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import Any
from unittest import mock

import feral
import numpy as np
import scipy.sparse as sp
from scipy.linalg.blas import dgemm

import nlp
from benchmarks import interpreted, referee
from linalg._ldl import LDL
from linalg._ldl.graph import Elimination, Graph, Triplets
from linalg._ldl.regularized import RegularizedLDL


def seconds(call: Callable[[], Any], number: int = 1, repeat: int = 3) -> float:
    return min(timeit.repeat(call, number=number, repeat=repeat)) / number


def small() -> None:
    print("| Order | Method | Analysis, us | Factor | Solve |")
    rng = np.random.default_rng(0)
    for order in (6, 21, 60, 300, 999):
        m = order // 3
        n = order - m
        hessian = sp.diags_array([3.0, 1.0], offsets=[0, -1], shape=(n, n))
        jacobian = sp.diags_array(rng.uniform(1, 2, (3, m)), offsets=[0, 1, m], shape=(m, n))
        lower = sp.block_array([[hessian, None], [jacobian, -1e-8 * sp.eye_array(m)]], format="coo")
        analyse = partial(LDL, order, lower.row, lower.col, negative=m)
        ldl = analyse()
        calls = analyse, partial(ldl.factor, lower.data), partial(ldl.solve, rng.random(order))
        print(f"| {order} | {ldl.method} |", *(f"{1e6 * seconds(call, 100):.1f} |" for call in calls))


class Recorder:
    """Solves a problem, timing its factors and keeping the last matrix with the right inertia."""

    def __init__(self, problem: Any) -> None:
        self.spent: Counter[str] = Counter()
        self.calls: Counter[str] = Counter()
        self.made: list[tuple[RegularizedLDL, tuple[Any, ...]]] = []
        with mock.patch("linalg._augmented.saddle.RegularizedLDL", self._analyse):
            start = time.perf_counter()
            self.info = nlp.solve(problem, print_level=0)
            self.total = time.perf_counter() - start

    def timed(self, part: str, function: Callable[..., Any], *args: Any, **keywords: Any) -> Any:
        start = time.perf_counter()
        result = function(*args, **keywords)
        self.spent[part] += time.perf_counter() - start
        self.calls[part] += 1
        return result

    def _analyse(self, n: int, rows: Any, cols: Any, negative: int, checkpoint: Any = None) -> Timed:
        ldl = self.timed("analysis", RegularizedLDL, n, rows, cols, negative, checkpoint)
        self.made.append((ldl, (n, rows, cols, negative)))
        return Timed(ldl, self)


class Timed:
    """Stands in for a factor, and times it."""

    def __init__(self, ldl: RegularizedLDL, run: Recorder) -> None:
        vars(self).update(ldl=ldl, run=run, solve=partial(run.timed, "solve", ldl.solve))

    def __getattr__(self, name: str) -> Any:
        return getattr(self.ldl, name)

    def __setattr__(self, name: str, value: Any) -> None:
        setattr(self.ldl, name, value)

    def twin(self) -> Timed:
        return Timed(self.ldl.twin(), self.run)

    def factor(self, values: Any, stop_early: bool) -> tuple[int, int, int]:
        inertia = self.run.timed("factor", self.ldl.factor, values, stop_early)
        first, (order, _, _, negative) = self.run.made[0]
        if self.ldl is first and inertia[0] == order - negative:
            self.run.values = values.copy()
        return inertia


def solves(problems: str) -> None:
    interpreted.require()
    print("| Problem | Status | Seconds | Analysis | Factor | Solve | Factors | Fallbacks |")
    for name in referee.names(problems):
        run = Recorder(referee.load(name))
        shares = (f"{run.spent[method] / run.total:.0%} |" for method in ("analysis", "factor", "solve"))
        counts = f"{run.calls['factor']} | {run.info['counts']['fallbacks']} |"
        print(f"| {name} | {run.info['status']} | {run.total:.2f} |", *shares, counts, flush=True)


def methods(problems: str) -> None:
    interpreted.require()
    names = ("dense", "simplicial", "frontal", "supernodal", "pivoting", "feral")
    print(
        "| Problem | Order | Entries of L | Analysis, ms | Solve |", *(f"{m} |" for m in names), "Gflop/s |"
    )
    for name in referee.names(problems):
        run = Recorder(referee.load(name))
        _, (*pattern, negative) = run.made[0]
        analyse = partial(LDL, *pattern, negative=negative)
        analysis, ldl = seconds(analyse), analyse()
        ldl.factor(run.values)
        solve = seconds(partial(ldl.solve, np.ones(pattern[0]), refine=False))
        times = {
            method: seconds(
                partial(ldl._inner.analysis.kernel(method, ldl._inner.matrix).factor, False, None), repeat=2
            )
            for method in (("dense",) if ldl.method == "dense" else names[1:])
            if method != "simplicial" or ldl.factor_flops < 3e8
            if method != "frontal" or method in ldl._inner.analysis.methods
        }
        cells = [f"{1e3 * t:.3g} |" if t else "|" for t in (analysis, solve, *map(times.get, names))]
        rate = 1e-9 * ldl.factor_flops / times[ldl._inner.analysis.methods[0]]
        print(f"| {name} | {pattern[0]:,} | {ldl.factor_nonzeros:,} |", *cells, f"{rate:.0f} |", flush=True)


def orders(problems: str) -> None:
    """Our whole analysis beside feral's, for each of its two kinds of order."""
    interpreted.require()
    for name in referee.names(problems):
        ldl, (n, rows, cols, _) = Recorder(referee.load(name)).made[0]
        print(f"{name}: {1e3 * seconds(partial(LDL, n, rows, cols)):.0f} ms, {ldl.factor_flops:.2g} flops")
        graph = Graph(Triplets(n, rows, cols, 0))
        lower = feral.CscMatrix.from_triplet(
            n, np.maximum(rows, cols), np.minimum(rows, cols), np.ones(len(rows))
        )
        for kind in ("amd", "metis"):
            analyse = partial(feral.analyze, lower, ordering=kind)
            flops = Elimination(graph, np.array(analyse().perm, np.int32)).flops
            print(f"  feral's {kind}: {1e3 * seconds(analyse):.0f} ms, {flops:.2g} flops")


def grid(side: str, dimensions: str) -> None:
    jacobian = line = sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(int(side),) * 2)
    for _ in range(int(dimensions) - 1):
        jacobian = sp.kronsum(jacobian, line)
    m = jacobian.shape[0]
    identity = sp.eye_array(m)
    lower = sp.block_array([[1e-3 * identity, None], [jacobian, -1e-8 * identity]], format="coo")
    looks = [time.perf_counter()]
    ldl = LDL(2 * m, lower.row, lower.col, negative=m, checkpoint=lambda: looks.append(time.perf_counter()))
    analysis = time.perf_counter() - looks[0]
    factor = seconds(partial(ldl.factor, lower.data), repeat=2)
    gap = np.diff([*looks, time.perf_counter()]).max()
    solve = seconds(partial(ldl.solve, np.ones(2 * m), refine=False))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    square = np.ones((2000, 2000), order="F")
    product = 2 * 2000**3 / seconds(partial(dgemm, 1.0, square, square), repeat=2)
    print(
        f"order {2 * m:,}, {ldl.factor_nonzeros:,} entries, {ldl.method}: analysis {analysis:.2f} s, "
        f"factor {factor:.3f} s, solve {solve:.3f} s; {1e-9 * ldl.factor_flops / factor:.0f} Gflop/s "
        f"against dgemm's {1e-9 * product:.0f}; peak {peak:.2f} GB; at most {gap:.2f} s between checkpoints"
    )


def refusal(order: str) -> None:
    """A random pattern, whose factor is nearly dense."""
    rows, cols = np.random.default_rng(0).integers(int(order), size=(2, 4 * int(order)))
    start = time.perf_counter()
    try:
        size = LDL(int(order), rows, cols).factor_nonzeros
    except MemoryError as error:
        print(f"after {time.perf_counter() - start:.1f} s: {error}")
    else:
        print(f"a factor of {size:,} entries fits; try a larger order")


def main() -> None:
    commands = {command.__name__: command for command in (small, methods, solves, orders, grid, refusal)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("command", choices=commands)
    parser.add_argument("arguments", nargs="*")
    arguments = parser.parse_args()
    commands[arguments.command](*arguments.arguments)


if __name__ == "__main__":
    main()
