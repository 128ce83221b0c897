"""Live and exported models, read back by other software."""

import math
import re

import highspy
import pyomo.environ as pyo
import pyscipopt
import pytest

import simplex_pyomo as sp
from tests.helpers import BOX, bowl, python
from tests.solvers.test_swapping import POUNCE


def exported(folder, method, kind):
    """Each file, with a copy of the solved model that it was written from."""
    models = []
    result = sp.minimize(
        bowl,
        bounds=BOX,
        method=method,
        max_iter=4,
        export_dir=folder / "new",
        export_format=kind,
        callback=lambda iteration: models.extend(m.clone() for m in iteration.models.values()),
    )
    files = sorted((folder / "new").glob(f"*.{kind}"))
    assert len(files) == result.subproblem_solves >= 4
    return list(zip(files, models, strict=True))


def objective(model):
    return pyo.value(next(model.component_data_objects(pyo.Objective)))


def test_callback_reaches_the_solved_model():
    seen = []
    result = sp.minimize(
        bowl, bounds=BOX, method="min-volume", callback=lambda it: seen.append(it.model.tau.value)
    )
    assert seen == pytest.approx([math.log(r.volume_ratio) for r in result.history], abs=1e-6)
    sp.minimize(bowl, bounds=BOX, method="base", max_iter=1, callback=seen.append)
    assert seen[-1].model is None


@pytest.mark.parametrize("method", ["minimax", "level"])
def test_highs_reads_lp_files(tmp_path, method):
    for path, model in exported(tmp_path, method, "lp"):
        highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.readModel(str(path))
        highs.run()
        assert highs.getObjectiveValue() == pytest.approx(objective(model), abs=1e-6)


@pytest.mark.parametrize("method", ["minimax", "level"])
def test_scip_reads_nl_files(tmp_path, method):
    for path, model in exported(tmp_path, method, "nl"):
        scip = pyscipopt.Model()
        scip.hideOutput()
        scip.readProblem(str(path))
        scip.optimize()
        assert scip.getObjVal() == pytest.approx(objective(model), abs=1e-5)


def test_pounce_reads_nl_files_of_problem_4(tmp_path):
    for path, model in exported(tmp_path, "min-volume", "nl"):
        found = re.search(r"Objective\.+:\s+\S+\s+(\S+)", python(POUNCE, path).stdout)
        assert float(found[1]) == pytest.approx(objective(model), abs=1e-6)
        assert "H[1,2]" in path.with_suffix(".col").read_text()


def test_json_and_txt_hold_the_starting_point(tmp_path):
    from idaes.core.util.model_serializer import from_json

    path, model = exported(tmp_path, "min-volume", "json")[0]
    assert model.tau.value < 0
    from_json(model, fname=str(path))
    assert (model.tau.value, model.H[1, 1].value) == (0, 1)
    assert "-ln det H <= tau" in exported(tmp_path, "min-volume", "txt")[0][0].read_text()


def test_lp_format_is_refused_for_a_nonlinear_model(tmp_path):
    with pytest.raises(ValueError, match="nonlinear"):
        exported(tmp_path, "min-volume", "lp")


def test_indexed_gams_is_refused_for_level(tmp_path):
    with pytest.raises(ValueError, match="no indexed GAMS program"):
        exported(tmp_path, "level", "gms-indexed")


@pytest.mark.parametrize("kind", ["txt", "gms", "lp"])
def test_files_of_level_tell_the_scale_and_the_calls(tmp_path, kind):
    for path, _ in exported(tmp_path, "level", kind):
        assert re.search(r"The variables are the stability centre.*call_1", path.read_text(), re.S)


def test_warning_names_the_file_of_a_failed_subproblem(tmp_path):
    settings = {"method": "min-volume", "solver_options": {"max_iter": 1}, "max_iter": 1}
    with pytest.warns(sp.SubproblemWarning) as caught:
        sp.minimize(bowl, bounds=BOX, export_dir=tmp_path, **settings)
    assert str(next(tmp_path.iterdir())) in str(caught[0].message)
