"""Runs allshift beside other solvers on the referee's problems, and judges every answer.

python -m benchmarks peers hs ipopt pounce uno allshift --repeat 3 --profile hs.png
python -m benchmarks peers HS71,rocket:400 allshift allshift,engine=sigltr --each
"""

import argparse
import functools

from benchmarks import referee
from nlp._compare import solvers, summary, tables
from nlp._compare.comparison import Comparison
from nlp._compare.run import run
from nlp._parallel.tasks import Where

COUNTS = ("problems", "solved", "false", "saddle", "outside", "errors", "better", "worse")
RATIOS = {"iter": "iterations_ratio", "evals": "evaluations_ratio", "time": "seconds_ratio"}


def against_quickest(results: summary.Results) -> dict[str, float]:
    """The last solver's time over the quickest other's, on each problem that it and another solve."""
    *others, own = results.values()
    quickest = {
        name: min((rows[name] for rows in others), key=lambda row: summary.cost(row, "seconds"))
        for name in own
    }
    return summary.cost_ratios(own, quickest, "seconds")


def report(comparison: Comparison, each: bool) -> None:
    print((tables.listing if each else tables.failures)(comparison.rows), end="\n\n")
    keys = [*COUNTS, *RATIOS.values()]
    lines = [[solver, *(figures[key] for key in keys)] for solver, figures in comparison.summary().items()]
    print(tables.aligned(["solver", *COUNTS, *RATIOS], lines))
    results = summary.by_solver(comparison.rows)
    if len(results) > 2 and (ratios := against_quickest(results)):
        mean, worst = summary.mean_ratio(ratios), max(ratios, key=ratios.__getitem__)
        print(f"last over the quickest other: {mean:.2f}; worst {ratios[worst]:.2f} on {worst}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("problems", help="hs, cutest, medium, large, a file of names, or NAME,NAME")
    parser.add_argument("solvers", nargs="+", help="NAME[,option=value...]; ratios are to the first")
    parser.add_argument("--each", action="store_true", help="print a line for each solve")
    parser.add_argument("--time-limit", type=float, default=60, help="seconds for one solve")
    parser.add_argument("--workers", type=int, default=1, help="solves at once; keep 1 for timing")
    parser.add_argument("--repeat", type=int, default=1, help="solves to take the quickest of")
    parser.add_argument("--json", help="write every row here, for allshift compare --from")
    parser.add_argument("--profile", help="draw the performance profiles here")
    args = parser.parse_args()
    try:
        contenders = [solvers.parse(text) for text in args.solvers]
    except (ValueError, ImportError) as error:
        parser.error(str(error))
    problems = {name: functools.partial(referee.load, name) for name in referee.names(args.problems)}
    comparison = run(problems, contenders, args.repeat, args.time_limit, Where(None, args.workers), None)
    if args.json:
        comparison.to_json(args.json)
    report(comparison, args.each)
    if args.profile:
        comparison.plot_profiles(args.profile)


if __name__ == "__main__":
    main()
