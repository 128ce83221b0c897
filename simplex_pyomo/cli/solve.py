"""Solve the problem in a Python file."""

import argparse
import json
import math
import sys
from pathlib import Path
from typing import Any

from simplex_pyomo.api import solve
from simplex_pyomo.cli import model_file
from simplex_pyomo.cli.options import (
    add_model_and_settings,
    check_output,
    given_settings,
    reserve_stdout,
)
from simplex_pyomo.enclosure import minimum_volume_simplex
from simplex_pyomo.errors import OracleError, show_point
from simplex_pyomo.geometry import log_volume
from simplex_pyomo.result import Result, plain
from simplex_pyomo.settings import Settings, resolve


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_model_and_settings(parser)
    parser.add_argument("--json", action="store_true", help="print the result alone, as JSON")
    parser.add_argument(
        "--plot", type=Path, metavar="FILE", help="draw the run: .png, .svg or .pdf"
    )


def run(options: argparse.Namespace) -> int:
    defaults = {"verbose": not options.json}
    settings = resolve(options.config, given_settings(options), defaults)
    check_output(options.plot, picture=True)
    with reserve_stdout(options.json):
        loaded = model_file.load(options.file)
        handle = _enclose if loaded.problem is None else _minimize
        content, text, status = handle(loaded, settings, options.plot)
    print(json.dumps(plain(content)) if options.json else text)
    return status


def _minimize(
    loaded: model_file.ModelFile, settings: Settings, plot: Path | None
) -> tuple[dict[str, Any], str, int]:
    problem = loaded.problem
    assert problem is not None
    if loaded.sign < 0 and settings.verbose:
        print("The model maximizes, so the log shows its objective negated.")
    keep = settings.keep_simplices or (plot is not None and len(problem.bounds) == 2)
    try:
        result = solve(problem, config=settings, keep_simplices=keep)
    except OracleError as error:
        print(f"error: {error}", file=sys.stderr)
        assert error.result is not None
        result = error.result
    if plot is not None:
        from simplex_pyomo import plots

        plots.overview(problem, result).savefig(plot, dpi=120)
    content = json.loads(result.to_json())
    if loaded.names is not None and result.x is not None:
        content["variables"] = dict(zip(loaded.names, result.x.tolist(), strict=False))
    if loaded.sign < 0:
        content |= {
            "fun": -result.fun,
            "lower_bound": -result.fun,
            "upper_bound": -result.lower_bound,
            "region_bound": -result.region_bound,
        }
    return content, _summary(result, loaded), 0 if result.success else 1


def _summary(result: Result, loaded: model_file.ModelFile) -> str:
    side = "lower" if loaded.sign > 0 else "upper"
    lines = {
        "status": str(result.status),
        "objective": f"{loaded.sign * result.fun:.12g}",
        f"{side} bound": f"{loaded.sign * result.lower_bound:.12g}",
        "oracle calls": f"{result.nfev} in {result.nit} iterations",
        "subproblems": f"{result.subproblem_solves}, of which {result.subproblem_failures} failed",
    }
    rows = list(lines.items())
    if result.region_bound > result.lower_bound:
        local = f"{loaded.sign * result.region_bound:.12g} (only within the box searched so far)"
        rows.insert(3, ("region bound", local))
    if result.x is not None and loaded.names is None:
        rows.append(("x", show_point(result.x)))
    elif result.x is not None and loaded.names is not None:
        rows += [(name, f"{v:.10g}") for name, v in zip(loaded.names, result.x, strict=False)]
    return "\n".join(["", *(f"{name:<13} {value}" for name, value in rows)])


def _enclose(
    loaded: model_file.ModelFile, settings: Settings, plot: Path | None
) -> tuple[dict[str, Any], str, int]:
    vertices = minimum_volume_simplex(loaded.points, config=settings)
    volume = math.exp(log_volume(vertices)) / math.factorial(vertices.shape[1])
    if plot is not None:
        from simplex_pyomo import plots

        plots.enclosure(loaded.points, vertices).figure.savefig(plot, dpi=120)
    text = "\n".join([f"volume {volume:.8g}", *(f"vertex {show_point(v)}" for v in vertices)])
    header = {"format": "simplex-pyomo simplex", "version": 1}
    return {**header, "volume": volume, "vertices": vertices}, text, 0
