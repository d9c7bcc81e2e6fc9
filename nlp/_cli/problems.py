"""`allshift list`."""

from __future__ import annotations

import argparse

from nlp._cli.output import print_json


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print the list as JSON")


def run(args: argparse.Namespace) -> int:
    # Loading each problem would work out its derivatives, which a list does not need.
    from hs_problems._formulas import DEFINITIONS

    rows = [
        {"name": name, "n": len(each.x0), "m": len(each.written_out()[2]), "optimum": float(each.optimum)}
        for name, each in DEFINITIONS.items()
    ]
    if args.json:
        print_json({"problems": rows})
        return 0
    print(f"{'name':<9} {'variables':>9} {'constraints':>12} {'known optimum':>16}")
    for row in rows:
        print("{name:<9} {n:>9} {m:>12} {optimum:>16.9g}".format_map(row))
    return 0
