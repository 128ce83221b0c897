"""Repeat the paper's experiment on problem (5), or a grid of runs like it."""

import argparse
import sys
from dataclasses import fields
from pathlib import Path

from simplex_pyomo.cli.output import PAGE_FORMATS, PICTURE_FORMATS, check_output, reserve_stdout
from simplex_pyomo.errors import InputError
from simplex_pyomo.experiments.grid import Grid, read_experiment
from simplex_pyomo.experiments.runner import run_all
from simplex_pyomo.experiments.summary import Summary
from simplex_pyomo.support.tables import Row, write_csv

_STANDARD_OUTPUT = Path("-")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--config", type=Path, metavar="FILE", help="A TOML file with the grid.")
    for item in fields(Grid):
        several = isinstance(item.default, tuple)
        default = (
            " ".join(map(str, item.default)) if isinstance(item.default, tuple) else item.default
        )
        parser.add_argument(
            f"--{item.name.removesuffix('s') if several else item.name}",
            dest=item.name,
            nargs="+" if several else None,
            help=f"{item.metadata['doc']} Default: {default}.",
        )
    parser.add_argument("--lp-solver", help="A solver for the LPs alone.")
    parser.add_argument("--jobs", type=int, default=1, help="Run in this many processes.")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")
    parser.add_argument("--csv", type=Path, metavar="FILE", help="Write the table as CSV.")
    parser.add_argument(
        "--json",
        type=Path,
        nargs="?",
        const=_STANDARD_OUTPUT,
        metavar="FILE",
        help="Write the table and every run as JSON: to FILE, or alone on standard output.",
    )
    parser.add_argument("--plot", type=Path, metavar="FILE", help="Draw the table.")
    parser.add_argument(
        "--report",
        type=Path,
        metavar="FILE",
        help="Write the table, its plot and the verdict on the paper's claims as an HTML page.",
    )
    parser.add_argument(
        "--output",
        type=Path,
        metavar="FOLDER",
        help="Write table.txt, runs.csv, runs.json and plot.png. With --config the default is "
        "results/NAME.",
    )


def run(options: argparse.Namespace) -> int:
    names = [*(item.name for item in fields(Grid)), "lp_solver"]
    flags = {name: value for name in names if (value := getattr(options, name)) is not None}
    grid, tasks = read_experiment(options.config, flags)
    if options.jobs < 1:
        raise InputError("--jobs must be at least 1.")
    json_only = options.json == _STANDARD_OUTPUT
    check_output(options.csv)
    check_output(None if json_only else options.json)
    check_output(options.plot, PICTURE_FORMATS)
    check_output(options.report, PAGE_FORMATS)
    folder = options.output or (options.config and Path("results", options.config.stem))
    if folder:
        folder.mkdir(parents=True, exist_ok=True)

    runs: list[Row] = []
    try:
        with reserve_stdout(json_only):
            for row in run_all(tasks, options.jobs, options.scheduler):
                runs.append(row)
                _show_progress(len(runs), len(tasks), row)
    except KeyboardInterrupt:
        if not runs:
            raise
        print("\nInterrupted: the table holds the runs that had finished.", file=sys.stderr)

    summary = Summary(grid, tasks, runs)
    print(summary.to_json() if json_only else summary.text())
    _write_files(summary, options, folder)
    if options.report:
        from simplex_pyomo.cli.report.experiment_page import write_experiment_page

        write_experiment_page(options.report, grid, summary)
    return 0 if sum(run["correct"] for run in runs) == len(tasks) else 1


def _show_progress(done: int, total: int, row: Row) -> None:
    line = f"run {done} of {total}: n = {row['n']}, m = {row['m']}"
    if sys.stderr.isatty():
        print(f"\r\033[K{line if done < total else ''}", end="", file=sys.stderr, flush=True)
    elif 10 * done // total > 10 * (done - 1) // total:
        print(line, file=sys.stderr, flush=True)


def _write_files(summary: Summary, options: argparse.Namespace, folder: Path | None) -> None:
    if options.csv:
        write_csv(summary.table(), options.csv)
    if options.json not in (None, _STANDARD_OUTPUT):
        options.json.write_text(summary.to_json() + "\n", encoding="utf-8")
    if options.plot:
        summary.figure().savefig(options.plot, dpi=120)
    if folder:
        summary.write(folder)
        print(f"The table, the runs and a plot are in {folder}.", file=sys.stderr)
