"""The page of `reproduce --report`: the verdict on the paper's claims, the table and its plot."""

from pathlib import Path

from simplex_pyomo.cli.report.page import write_page
from simplex_pyomo.experiments.claims import judge_claims
from simplex_pyomo.experiments.grid import Grid
from simplex_pyomo.experiments.summary import Summary
from simplex_pyomo.support.tables import cell


def write_experiment_page(path: Path, grid: Grid, summary: Summary) -> None:
    write_page(
        path, "experiment.html", title="The paper's experiment", summary=summary, cell=cell,
        claims=judge_claims(summary.runs), settings=vars(grid), defaults=vars(Grid()),
        versions=summary.versions(),
    )  # fmt: skip
