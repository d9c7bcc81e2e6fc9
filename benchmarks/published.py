"""preset=published beside Table 6.7 of Guldemond (2023), at the thesis's tolerance and engine.

python benchmarks/published.py [--each]
"""

import csv
import statistics
import sys
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
import scipy.sparse as sp

import hs_problems
import nlp

TOLERANCE, MOST_ITERATIONS = 1e-5, 500
PUBLISHED = {"preset": "published", "engine": "sigltr"}
CALLBACKS = (
    "objective", "gradient", "constraints", "jacobian", "jacobianstructure", "hessian", "hessianstructure",
)  # fmt: skip


def thesis_error(case: Any, point: dict[str, Any]) -> float:
    """The larger of e_p and e_d of section 5.2.4, with each slack at its row's value."""
    x, g, y = point["x"], point["g"], point["mult_g"]
    gradient = np.asarray(case.gradient(x))
    jacobian = sp.csr_array((case.jacobian(x), case.jacobianstructure()), shape=(case.m, case.n))
    violation = np.maximum(case.cl - g, g - case.cu).max() / max(1, abs(g).max())
    primal = max(violation, np.maximum(case.lb - x, x - case.ub).max())
    scale = max(1, abs(gradient).max(), max(1, abs(y).max()) * abs(jacobian).sum(axis=1).max())
    stationarity = abs(gradient + jacobian.T @ y - point["mult_x_L"] + point["mult_x_U"]).max() / scale
    ranged = case.cl < case.cu
    pairs = (
        (point["mult_x_L"], x - case.lb),
        (point["mult_x_U"], case.ub - x),
        (np.maximum(-y, 0) * ranged, g - case.cl),
        (np.maximum(y, 0) * ranged, case.cu - g),
    )
    return float(max(primal, stationarity, *(abs(w * np.minimum(1, a)).max() for w, a in pairs)))


def solve(name: str, options: dict[str, Any], thesis_test: bool) -> dict[str, Any]:
    case = hs_problems.load(name)
    callbacks = SimpleNamespace(**{key: getattr(case, key) for key in CALLBACKS})
    trials = []

    def intermediate(*progress: Any) -> bool:
        trials.append(progress[-1])
        return not thesis_test or thesis_error(case, problem.get_current_iterate()) >= TOLERANCE

    callbacks.intermediate = intermediate
    problem = nlp.Problem(case.n, case.m, callbacks, case.lb, case.ub, case.cl, case.cu)
    settings = {"tol": TOLERANCE, "constr_viol_tol": TOLERANCE, "max_iter": MOST_ITERATIONS, "print_level": 0}
    for option in (settings | options).items():
        problem.add_option(*option)
    return {**problem.solve(case.x0)[1], "trials": sum(trials)}


def main() -> None:
    with (Path(__file__).parent / "thesis_table_6_7.csv").open(newline="") as file:
        thesis = {row["problem"]: row for row in csv.DictReader(file)}
    for label, options, thesis_test in (
        ("published, the thesis's stopping test", PUBLISHED, True),
        ("published, our stopping test", PUBLISHED, False),
        ("default, our stopping test", {}, False),
    ):
        results = {name: solve(name, options, thesis_test) for name in thesis}
        solved = [name for name, info in results.items() if info["status"] in (0, 1, 5)]
        ours = {name: results[name]["iter_count"] for name in solved}
        theirs = {name: int(thesis[name]["iterations"]) for name in solved}
        ratios = {name: (ours[name] + 1) / (theirs[name] + 1) for name in solved}
        print(f"{label}: {len(solved)} of {len(thesis)} solved")
        print(f"  iterations on those: {sum(ours.values())}, the thesis {sum(theirs.values())}")
        print(
            f"  evaluations: {sum(results[name]['counts']['objective'] for name in solved)}, "
            f"the thesis {sum(int(thesis[name]['evaluations']) for name in solved)}"
        )
        unevaluated = sum(results[n]["trials"] + 1 - results[n]["counts"]["objective"] for n in solved)
        if options:
            print(f"  steps rejected at the boundary, with no evaluation: {unevaluated}")
        mean, median = statistics.geometric_mean(ratios.values()), statistics.median(ratios.values())
        print(f"  ratio of iterations: geometric mean {mean:.2f}, median {median:.2f}")
        print("  unsolved:", *(f"{n} ({info['status']})" for n, info in results.items() if n not in solved))
        worst = sorted(solved, key=ratios.__getitem__, reverse=True)
        shown = worst if "--each" in sys.argv else worst[:8]
        print("  slowest:", *(f"{name} {ours[name]}/{theirs[name]}" for name in shown))


if __name__ == "__main__":
    main()
