"""Public data files, which live beside the checkout and are never copied into it."""

import csv
import json
import os
from pathlib import Path

import numpy as np
import pytest

_BESIDE_THE_CHECKOUT = Path(__file__).resolve().parents[2] / "shared" / "data"
FOLDER = Path(os.environ.get("SIMPLEX_PYOMO_DATA") or _BESIDE_THE_CHECKOUT)


def path(name):
    if not (FOLDER / name).exists():
        pytest.skip(f"the data file {name} is absent; set SIMPLEX_PYOMO_DATA (see docs/data.md)")
    return FOLDER / name


def tables(name, *keys):
    content = json.loads(path(name).read_text())
    return [np.array(content[key], float) for key in keys]


def regression(name):
    """The design matrix, intercept first, and the response."""
    with path(f"regression/{name}.csv").open() as file:
        rows = list(csv.DictReader(file))

    def column(key):
        return np.array([float(row[key]) for row in rows])

    if name == "CPS1988":
        experience = column("experience")
        regressors = [experience, experience**2, column("education")]
        response = np.log(column("wage"))
    else:
        response, *regressors = map(column, _COLUMNS[name])
    return np.column_stack([np.ones(len(rows)), *regressors]), response


_COLUMNS = {
    "stackloss": ["STACKLOSS", "AIRFLOW", "WATERTEMP", "ACIDCONC"],
    "engel": ["foodexp", "income"],
    "auto": ["price", "weight", "length", "foreign"],
}


def assignment(name):
    """Costs, weights and capacities of a generalized assignment problem."""
    numbers = np.array(path(f"assignment/{name}").read_text().split(), float)
    agents, jobs = numbers[:2].astype(int)
    costs, weights = numbers[2 : 2 + 2 * agents * jobs].reshape(2, agents, jobs)
    return costs, weights, numbers[-agents:]


def covering(name):
    """Costs and the 0-1 matrix of a set covering problem."""
    numbers = iter(map(int, path(f"covering/{name}.txt").read_text().split()))
    matrix = np.zeros((next(numbers), next(numbers)))
    costs = np.array([next(numbers) for _ in matrix.T], float)
    for row in matrix:
        row[[next(numbers) - 1 for _ in range(next(numbers))]] = 1
    return costs, matrix
