"""The interior method with each safeguard switched off in turn.

python -m benchmarks ablation [SET ...]      # hs and cutest by default; a set may be a folder of .nl files
"""

import importlib
import math
import sys
from contextlib import nullcontext
from typing import Any
from unittest import mock

import numpy as np

import nlp
from benchmarks import interpreted, referee
from nlp._compare.case import Case
from nlp._compare.judge import judge
from nlp._compare.summary import Row, cost_ratios, mean_ratio

#: An option, or a constant of a module of nlp._interior, and the value that takes the safeguard away.
WITHOUT: dict[str, tuple[str, Any]] = {
    "nothing": ("max_soc", 2),
    "the predictor": ("mu_strategy", "monotone"),
    "centrality correctors": ("newton.MOST_CORRECTORS", 0),
    "second-order corrections": ("max_soc", 0),
    "shifted steps": ("newton.MOST_SHIFT", 0.0),
    "the trust region near saddles": ("search.TIMID", 0.0),
    "the limit on Newton's step after a shift": ("search.REACH", math.inf),
    "Mehrotra's start": ("wide_start.BLOCKED", 0.0),
    "smaller first multipliers": ("starting.BARRIER_WEIGHT", math.inf),
    "a first muP of 1e-4 / m^2": ("penalty.FIRST_PER_MESH", math.inf),
    "raising muP": ("penalty.MOST_PENALTY", 1e-8),
    "clipping diverging multipliers": ("penalty.RUNAWAY_SHIFT", math.inf),
    "the filter's memory": ("filter.LENGTH", 0),
    "lowering the filter's ceiling": ("filter.EXCURSION", math.inf),
    "the limit on nonlinearity": ("acceptance.MOST_NONLINEARITY", 1e100),
    "the probe for noise": ("acceptance.MOST_NOISE", 0.0),
    "doubled steps": ("trial.UNDERSHOOT", math.inf),
    "the floor on tau from the error": ("barrier.TAU_PER_ERROR", 0.0),
    "the floor on tau from rounding": ("barrier.RESOLVED", 0.0),
    "the floor on tau from the gain": ("barrier.GAP_PER_GAIN", 0.0),
    "the slower fall of tau where not convex": ("barrier.NONCONVEX_CENTRING", 0.0),
    "the cut of the normal step": ("region.LONGEST_NORMAL", math.inf),
    "the tempering of flat steps": ("region.SLIGHT", 0.0),
    "the check on drift": ("search.SHORTEST_DRIFT", math.inf),
    "scaling down again": ("scaling.OUTGROWN", math.inf),
    "scaling up again": ("scaling.HIDDEN", math.inf),
    "restoration after poor steps": ("watchdog.MOST_POOR_STEPS", 10**9),
    "projected steps in restoration": ("feasibility.BLOCKED", 0.0),
    "damped first steps for a root": ("feasibility.DAMPED_ROOT_STEPS", 0),
    "fitted multipliers at the end": ("multipliers.SWEEPS", 0),
    "further attempts": ("max_attempts", 1),
}


def run(problems: dict[str, Any], setting: str, value: Any) -> dict[str, Row]:
    """A row for each problem. It counts as solved if claimed, confirmed, and not at a saddle."""
    module, _, name = setting.rpartition(".")
    options = {} if module else {name: value}
    target = module and importlib.import_module(f"nlp._interior.{module}")
    rows = {}
    with mock.patch.object(target, name, value) if module else nullcontext(), np.errstate(all="ignore"):
        for label, problem in problems.items():
            info = nlp.solve(problem, print_level=0, max_iter=1000, **options)
            verdict = judge(Case(problem, problem.x0), info["x"], info["mult_g"])
            rows[label] = {
                "solved": info["status"] in (0, 1) and verdict["solved"] and not verdict["saddle"],
                "iterations": info["iter_count"],
                "factors": info["counts"]["factors"] + info["counts"]["m_factors"],
            }
    return rows


def main() -> None:
    interpreted.require()
    specs = sys.argv[1:] or ("hs", "cutest")
    problems = {name: referee.load(name) for spec in specs for name in referee.names(spec)}
    print(f"| Without | Solved of {len(problems)} | Iterations | Factors |")
    whole = None
    for label, change in WITHOUT.items():
        rows = run(problems, *change)
        whole = whole or rows
        solved = sum(row["solved"] for row in rows.values())
        ratios = (mean_ratio(cost_ratios(rows, whole, measure)) for measure in ("iterations", "factors"))
        print(f"| {label} | {solved} |", *(f"{ratio or math.nan:.3f} |" for ratio in ratios), flush=True)


if __name__ == "__main__":
    main()
