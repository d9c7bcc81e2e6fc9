"""The interior method with each safeguard switched off in turn.

python benchmarks/ablation.py [SET ...]      # hs and cutest by default
"""

import importlib
import math
import statistics
import sys
from contextlib import nullcontext
from typing import Any
from unittest import mock

import numpy as np
import referee

import nlp
from nlp._compare.case import Case
from nlp._compare.judge import judge

#: An option, or a constant of a module of nlp._interior, and the value that takes the safeguard away.
WITHOUT: dict[str, tuple[str, Any]] = {
    "nothing": ("max_soc", 2),
    "the predictor": ("mu_strategy", "monotone"),
    "second-order corrections": ("max_soc", 0),
    "the filter's memory": ("acceptance.FILTER_LENGTH", 0),
    "the limit on nonlinearity": ("acceptance.MOST_NONLINEARITY", 1e100),
    "doubled steps": ("trial.UNDERSHOOT", math.inf),
    "the floor on tau from the error": ("schedule.TAU_PER_ERROR", 0.0),
    "the floor on tau from rounding": ("schedule.RESOLVED", 0.0),
    "the rules for large multipliers": ("schedule.LARGE_MULTIPLIER", math.inf),
    "the cut of the normal step": ("search.LONGEST_NORMAL", math.inf),
    "the tempering of flat steps": ("search.SLIGHT", 0.0),
    "the check on drift": ("search.SHORTEST_DRIFT", math.inf),
    "scaling again": ("scaling.OUTGROWN", math.inf),
    "restoration after poor steps": ("default.MOST_POOR_STEPS", 10**9),
    "restarts": ("restoration.RESTART_SCATTER", ()),
    "recentring": ("default.MOST_RECENTRINGS", 0),
}


def run(problems: list[Any], setting: str, value: Any) -> list[tuple[int, int] | None]:
    """The iterations and factors for each problem that is claimed, solved, and not at a saddle."""
    module, _, name = setting.rpartition(".")
    options = {} if module else {name: value}
    target = module and importlib.import_module(f"nlp._interior.{module}")
    results = []
    with mock.patch.object(target, name, value) if module else nullcontext(), np.errstate(all="ignore"):
        for problem in problems:
            info = nlp.solve(problem, print_level=0, max_iter=1000, **options)
            verdict = judge(Case(problem, problem.x0), info["x"], info["mult_g"])
            good = info["status"] in (0, 1) and verdict["solved"] and not verdict["saddle"]
            work = info["iter_count"] + 1, info["counts"]["factors"] + info["counts"]["m_factors"] + 1
            results.append(work if good else None)
    return results


def main() -> None:
    problems = [
        referee.load(name) for spec in sys.argv[1:] or ("hs", "cutest") for name in referee.names(spec)
    ]
    print(f"| Without | Solved of {len(problems)} | Iterations | Factors |")
    whole = None
    for label, change in WITHOUT.items():
        results = run(problems, *change)
        whole = whole or results
        both = [(a, b) for a, b in zip(results, whole, strict=True) if a and b]
        ratios = (statistics.geometric_mean(a[i] / b[i] for a, b in both) for i in (0, 1))
        print(f"| {label} | {sum(map(bool, results))} |", *(f"{r:.3f} |" for r in ratios), flush=True)


if __name__ == "__main__":
    main()
