import numpy as np
import pytest

import simplex_pyomo as sp
from simplex_pyomo import plots
from simplex_pyomo.experiments.grid import read_experiment
from simplex_pyomo.experiments.summary import Summary
from tests.helpers import BOX, affine, bowl

PROBLEM = sp.Problem(bowl, bounds=BOX)


def test_plots_draw_the_runs_own_numbers():
    result = sp.solve(PROBLEM, method="base", cut="central", keep_simplices=True)
    best, bound = (line.get_ydata() for line in plots.convergence(result).lines)
    assert best - bound == pytest.approx([r.fun - r.lower_bound for r in result.history])
    theorem, measured = (np.array(line.get_ydata()) for line in plots.volumes(result).lines)
    assert len(measured) == result.nit
    assert (measured <= theorem + 1e-6).all()
    triangles = plots.simplices(PROBLEM, result, count=3).patches
    assert (triangles[2].get_xy()[:3] == result.history[2].simplex).all()


def test_each_series_of_an_experiment_looks_different():
    flags = {"solvers": ["ipopt", "slsqp", "pounce"], "cuts": ["deep", "central"], "m": [10]}
    grid, tasks = read_experiment(None, flags)
    runs = [{**vars(task.settings), "n": 2, "m": 10, "nit": 1, "seconds": 1} for task in tasks]
    lines = Summary(grid, tasks, runs).figure().axes[0].lines
    looks = {(line.get_color(), line.get_linestyle(), line.get_marker()) for line in lines}
    assert len(looks) == len(lines) == 18


def test_simplices_must_have_been_kept():
    with pytest.raises(ValueError, match="keep_simplices"):
        plots.simplices(PROBLEM, sp.solve(PROBLEM))


@pytest.mark.parametrize("settings", [{"max_iter": 0}, {}])
def test_a_run_without_a_point_can_be_drawn(settings, tmp_path):
    problem = sp.Problem(bowl, bounds=BOX, constraints=affine([1, 0], 9))
    plots.overview(problem, sp.solve(problem, **settings)).savefig(tmp_path / "run.svg")
    assert "oracle calls" in (tmp_path / "run.svg").read_text()
