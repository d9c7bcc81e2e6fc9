"""How a solve's time and memory grow with its factor. One problem a run, on Linux, which reports the peak.

python -m benchmarks scale rocket:16000
python -m benchmarks scale chained 1000000   # NumPy callbacks, as CasADi's graph would dwarf the solver
"""

import ctypes
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import interpreted, referee
from benchmarks.factorization.factor import Recorder

CALLBACKS = ("objective", "gradient", "constraints", "jacobian", "hessian")


class Chained:
    """The referee's `chained` family."""

    def __init__(self, n: int) -> None:
        self.n, self.x0 = n, np.where(np.arange(n) % 2, 1.0, -1.2)
        self.cl = self.cu = np.zeros(n - 2)

    def objective(self, x: Any) -> Any:
        return (100 * (x[:-1] ** 2 - x[1:]) ** 2 + (x[:-1] - 1) ** 2).sum()

    def gradient(self, x: Any) -> Any:
        bend = 200 * (x[:-1] ** 2 - x[1:])
        return np.r_[2 * x[:-1] * bend + 2 * (x[:-1] - 1), 0] - np.r_[0, bend]

    def constraints(self, x: Any) -> Any:
        a, b, c = x[:-2], x[1:-1], x[2:]
        return 3 * b**3 + 2 * c + np.sin(b - c) * np.sin(b + c) + 4 * b - a * np.exp(a - b) - 8

    def jacobianstructure(self) -> Any:
        rows = np.arange(self.n - 2)
        return np.tile(rows, 3), np.r_[rows, rows + 1, rows + 2]

    def jacobian(self, x: Any) -> Any:
        a, b, c = x[:-2], x[1:-1], x[2:]
        e = np.exp(a - b)
        return np.r_[-(1 + a) * e, 9 * b**2 + np.sin(2 * b) + 4 + a * e, 2 - np.sin(2 * c)]

    def hessianstructure(self) -> Any:
        i = np.arange(self.n)
        return np.r_[i, i[1:]], np.r_[i, i[:-1]]

    def hessian(self, x: Any, y: Any, factor: float) -> Any:
        a, b, c = x[:-2], x[1:-1], x[2:]
        e = np.exp(a - b)
        diagonal = factor * (
            np.r_[1200 * x[:-1] ** 2 - 400 * x[1:] + 2, 0] + np.r_[0, np.full(self.n - 1, 200)]
        )
        diagonal[:-2] -= y * (2 + a) * e
        diagonal[1:-1] += y * (18 * b + 2 * np.cos(2 * b) - a * e)
        diagonal[2:] -= 2 * y * np.cos(2 * c)
        return np.r_[diagonal, -400 * factor * x[:-1] + np.r_[y * (1 + a) * e, 0]]


def megabytes(field: str) -> float:
    return int(Path("/proc/self/status").read_text().split(field + ":")[1].split()[0]) / 1e3


def main() -> None:
    interpreted.require()
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    problem = Chained(int(sys.argv[2])) if len(sys.argv) > 2 else referee.load(sys.argv[1])
    in_callbacks = [0.0]

    def timed(function: Any) -> Any:
        def call(*arguments: Any) -> Any:
            start = time.perf_counter()
            result = function(*arguments)
            in_callbacks[0] += time.perf_counter() - start
            return result

        return call

    for name in CALLBACKS:
        setattr(problem, name, timed(getattr(problem, name)))
    ctypes.CDLL(None).malloc_trim(0)
    Path("/proc/self/clear_refs").write_text("5")  # Forget the peak of building the model.
    before = megabytes("VmRSS")
    run = Recorder(problem)
    own, info, ldl = run.total - in_callbacks[0], run.info, run.made[0][0]
    shares = (f"{run.spent[part] / own:.0%}" for part in ("analysis", "factor", "solve"))
    cells = (
        " ".join(sys.argv[1:]),
        f"{problem.x0.size:,}",
        info["status"],
        info["iter_count"],
        f"{1e3 * own / info['iter_count']:.3g}",
        f"{ldl.factor_flops / 1e6:.3g}",
        f"{megabytes('VmHWM') - before:.0f}",
        f"{ldl.factor_nonzeros / 1e6:.3g}",
        *shares,
    )
    print("| Problem | Variables | Status | Iterations | ms each | Mflop | MB | M entries", end=" ")
    print("| Analysis | Factor | Solve |")
    print("|", " | ".join(map(str, cells)), "|")
    print(f"objective {info['obj_val']:.7g}; the whole process peaked at {megabytes('VmHWM'):.0f} MB")


if __name__ == "__main__":
    main()
