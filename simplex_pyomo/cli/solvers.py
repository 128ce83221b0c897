"""List the solvers, with their versions and whether each solves a tiny model."""

import argparse
import json

from simplex_pyomo.cli.output import reserve_stdout
from simplex_pyomo.solvers.registry import KNOWN, report
from simplex_pyomo.support.tables import aligned


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("names", nargs="*", metavar="NAME", help="try these solvers of Pyomo too")
    parser.add_argument("--json", action="store_true", help="print the list as JSON")


def run(options: argparse.Namespace) -> int:
    with reserve_stdout(True):
        rows = [report(name)._asdict() for name in dict.fromkeys([*KNOWN, *options.names])]
    if options.json:
        print(json.dumps(rows))
    else:
        print(aligned([{**row, "works": "yes" if row["works"] else "no"} for row in rows]))
        print("\nAny other solver that Pyomo knows works by its name.")
    return 0
