"""Config files as people save and type them."""

import pytest

import simplex_pyomo as sp
from simplex_pyomo.settings import resolve
from tests.helpers import BOX, bowl

CLEAN = """method = "min-volume"
solver = "ipopt"
atol = 1e-3
[solver_options]
max_iter = 90
tol = 1e-9
"""
TYPED = """Method = "Min_Volume"
SOLVER = "IPOPT"
atol = "1e-3"
[solver-options]
Max-Iter = "90"
tol = "1e-9"
"""


def outcome(tmp_path, content):
    path = tmp_path / "settings.toml"
    path.write_bytes(content)
    return sp.minimize(bowl, bounds=BOX, config=path).to_json()


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")),
        CLEAN.replace("\n", "\r\n").encode(),
        CLEAN.replace("\n", "\r").encode(),
        TYPED.encode(),
        f"# caf\xe9\n{CLEAN}".encode("cp1252"),
        CLEAN.replace(" ", "\xa0").encode(),
    ],
)
def test_same_result_as_a_clean_file(tmp_path, content):
    assert outcome(tmp_path, content) == outcome(tmp_path, CLEAN.encode())


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b'metod = "base"', "settings.toml.*'metod'.*nearest valid one is 'method'"),
        (b'method = "minmax"', "'minmax'.*nearest valid one is 'minimax'"),
        (b'solver = "ipotp"', "'ipotp'.*nearest valid one is 'ipopt'"),
        (b'atol = "0,001"', "atol must be a finite number"),
        (b"max_iter = 1\nmax-iter = 2", "given twice"),
        (b"method = base", "not valid TOML.*method = base"),
        (b'export_dir = "caf\xe9"', "export_dir.*UTF-8"),
        (b"[solver_options]\nmax_itr = 3", "'max_itr'.*nearest valid one is 'max_iter'"),
        (b'[solver_options]\nmu_strategy = "adaptiv"', "nearest valid one is 'adaptive'"),
        (b"[solver_options]\ntol = -1", "'tol' cannot be"),
        (b'[solver_options]\nlinear_solver = "ma97"', "ma97"),
        (b'solver = "slsqp"\nsolver_options = {max_iter = 3}', "nearest valid one is 'maxiter'"),
        (b'solver = "pounce"\nsolver_options = {tool = 3}', "nearest valid one is 'tol'"),
        (b"lp_solver_options = {timelimit = 3}", "nearest valid one is 'time_limit'"),
        (b'method = "min-volume"\nsolver = "highs"', "cannot solve the min_volume model"),
    ],
)
def test_mistakes_are_named(tmp_path, content, message, capfd):
    with pytest.raises(ValueError, match=message):
        outcome(tmp_path, content)
    assert capfd.readouterr() == ("", "")


def test_settings_check_themselves():
    assert sp.Settings(max_iter=float("inf"), method="BASE") == sp.Settings(method="base")
    with pytest.raises(ValueError, match="nearest valid one is 'rtol'"):
        sp.Settings(rtoll=1)


def test_keywords_override_the_file_which_overrides_the_defaults(tmp_path):
    path = tmp_path / "settings.toml"
    path.write_text(CLEAN)
    settings = resolve(path, {"atol": 0.5, "solver_options": {"tol": 1e-7}})
    assert (settings.method, settings.atol, settings.cut) == ("min-volume", 0.5, "deep")
    assert settings.solver_options == {"max_iter": 90, "tol": 1e-7}
    assert resolve(path, {"solver": "slsqp"}).solver_options == {}
