"""Pyomo files as modellers have them. In each, the optimum is 3."""

import json
import re
import shutil
import sys
from pathlib import Path

import pytest

from simplex_pyomo.cli.main import main
from tests.helpers import MODELS, ROOT, python

HEAD = "import sys\nfrom pyomo.environ import *\n"
BUILD = """
def build(least=3):
    m = ConcreteModel()
    m.x = Var(bounds=(least, 9))
    m.cost = Objective(expr=m.x)
    return m
"""
ABSTRACT = """
model = AbstractModel()
model.I = Set({})
model.least = Param(model.I, {})
model.x = Var(model.I, bounds=lambda m, i: (m.least[i], 9))
model.cost = Objective(rule=lambda m: sum(m.x[i] for i in m.I))
"""
NEEDS_DATA = ABSTRACT.format("", "")
MAIN = "if __name__ == '__main__':\n    "
ABSENT = "SolverFactory('no_such_solver')"
SOLVED = {
    "abstract with data": (NEEDS_DATA, "all.dat"),
    "data in two files": (NEEDS_DATA, "sets.dat --atol 1e-9 values.dat"),
    "data from Windows": (NEEDS_DATA, "wide.dat"),
    "abstract without data": (ABSTRACT.format("initialize=[1, 2]", "default=1.5"), ""),
    "its own instance": (NEEDS_DATA + "instance = model.create_instance('all.dat')", ""),
    "its instance in main": (NEEDS_DATA + MAIN + "one = model.create_instance('all.dat')", ""),
    "other data": (NEEDS_DATA + "one = model.create_instance('other.dat')", "all.dat"),
    "named m": (BUILD + "m = same = build(); m.b = part = Block(); points = [1, 2]", ""),
    "model among others": (BUILD + "m = build(4); model = build()", ""),
    "chosen": (BUILD + "m = build(); model = build(4)", "--model m"),
    "from a function": (BUILD, "--model build"),
    "pyomo_create_model": (
        BUILD + "def pyomo_create_model(options, model_options):\n"
        "    return build(model_options.least or 3)",
        "",
    ),
    "under main": (BUILD + MAIN + "m = build(2 + len(sys.argv)); sys.exit(0)", ""),
    "ends with a solver": (BUILD + "a, b = build(4), build()\nSolverFactory('highs').solve(b)", ""),
    "solver is missing": (BUILD + f"m = build()\n{ABSENT}.solve(\n m)\nprint(m.x.value + 1)", ""),
    "solver is asserted": (BUILD + f"m = build()\nassert {ABSENT}.available(False)", ""),
    "local to main": (BUILD + f"def main():\n    {ABSENT}.solve(build())\n{MAIN}main()", ""),
    "solves for its data": (
        BUILD + "a = build(2); SolverFactory('highs').solve(a); model = build(a.x.value + 1)",
        "",
    ),
    "solver within text": (
        BUILD
        + "def f():\n    print('\xe9', f'{SolverFactory(\"highs\").solve(build())}')\n"
        + MAIN
        + "f()",
        "",
    ),
}
MODIFY = "def pyomo_modify_instance(instance, model, options):\n    instance.x.setlb(3)\n"
PORTAL = """
def pyomo_create_dataportal(options=None, model=None):
    portal = DataPortal(model=model)
    portal.load(filename="{}")
    return portal
"""
DEFAULTS = ABSTRACT.format("initialize=['a', 'b']", "default=4")
HOOKED = {
    "modified": (BUILD + "m = build(1)\n" + MODIFY, ""),
    "modified, and another returned": (
        BUILD + "m = build(1)\n" + MODIFY + "    return build(5)",
        "",
    ),
    "modified instance": (
        NEEDS_DATA + "def pyomo_modify_instance(**given):\n"
        "    given['instance'].x['b'].setlb(1 + len(given['options'].data.files))",
        "other.dat",
    ),
    "portal": (DEFAULTS + PORTAL.format("values.dat"), ""),
    "portal and main": (DEFAULTS + PORTAL.format("values.dat") + MAIN + "sys.exit(1)", ""),
    "portal and one file": (DEFAULTS + PORTAL.format("values.dat"), "three.dat"),
    "portal and two files": (NEEDS_DATA + PORTAL.format("sets.dat"), "values.dat values.dat"),
    "preprocessed": (
        BUILD + "def pyomo_preprocess(options):\n    options.model.options['least'] = 3\n"
        "def pyomo_create_model(options, model_options):\n"
        "    return build(model_options.least or 1)",
        "",
    ),
    **{
        hook: (BUILD + f"m = build(1)\ndef {hook}(options, {name}):\n    {name}.x.setlb(3)", "")
        for hook, name in [
            ("pyomo_print_model", "model"),
            ("pyomo_print_instance", "instance"),
            ("pyomo_save_instance", "instance"),
        ]
    },
}
REFUSED = {
    "hook fails": (BUILD + "m = build()\n" + MODIFY + "    1 / 0", "", "line 12: ZeroDivision"),
    "hook after a failure": (BUILD + f"m = build(1)\n{ABSENT}.solve(m)\n" + MODIFY, "", "line 10"),
    "hook and main": (BUILD + MODIFY + MAIN + "m = build()", "", "pyomo_modify_instance"),
    "hook transforms": (
        BUILD + "m = build()\ndef pyomo_preprocess(options):\n"
        "    options.transform.append('core.relax_integer_vars')",
        "",
        "options.transform in pyomo_preprocess",
    ),
    "several": (BUILD + "a, b = build(), build()", "", "a, b. Choose one, as in --model a"),
    "none": (BUILD, "", "pass --model with its name: build"),
    "wrong name": (BUILD + "a = build()", "--model b", "functions: a, build"),
    "not a model": ("a = 1", "--model a", "not a Pyomo model"),
    "no data": (NEEDS_DATA, "", "Put its data files after it"),
    "no data for the costs": ((MODELS / "depot.py").read_text(), "", "data for its sets TOWNS"),
    "main wants data": (NEEDS_DATA + MAIN + "sys.argv[1]", "", "put data files after it"),
    "half the data": (NEEDS_DATA, "sets.dat", "Check sets.dat"),
    "absent data": (NEEDS_DATA, "absent.dat", "Cannot read the data file absent.dat"),
    "bad data": (NEEDS_DATA, "bad.dat", "Cannot read the data file bad.dat"),
    "needless data": (BUILD + "m = build()", "all.dat", "takes no data"),
    "not its last model": (BUILD + f"{ABSENT}.solve(build(2))\nmodel = build()", "", "line 9"),
    "fails after building": (BUILD + "m = build()\nm.y = undefined", "", "line 10: NameError"),
}


@pytest.fixture
def command(in_tmp, capfd):
    sets, values = "set I := a b;\n", "param least := a 1 b 2;\n"
    files = {"all": sets + values, "sets": sets, "values": values, "bad": "set I := a b"}
    files["three"] = "param least := a -1;\n"
    for name, text in {**files, "other": sets + values.replace("2", "5")}.items():
        (in_tmp / f"{name}.dat").write_text(text)
    (in_tmp / "wide.dat").write_text(sets + values, encoding="utf-16", newline="\r\n")

    def command(name, source, flags):
        (in_tmp / "mine.py").write_text(HEAD + source, encoding="utf-8")
        return main([name, "mine.py", *flags.split()]), *capfd.readouterr()

    return command


@pytest.mark.parametrize("kind", SOLVED)
def test_solved(command, kind):
    source, flags = SOLVED[kind]
    status, out, err = command("solve", source, f"{flags} --json")
    assert status == 0, err
    assert json.loads(out)["fun"] == pytest.approx(3)
    assert ("own solver failed" in err) == (ABSENT in source)


@pytest.mark.parametrize("kind", REFUSED)
def test_message_says_what_to_pass(command, kind):
    source, flags, message = REFUSED[kind]
    status, out, err = command("solve", source, f"{flags} --json")
    assert (status, out) == (2, "")
    assert message in err.splitlines()[-1]


@pytest.mark.parametrize("kind", HOOKED)
def test_hooks_give_the_model_of_pyomo_solve(command, kind):
    source, files = HOOKED[kind]
    status, out, err = command("solve", source, f"{files} --json")
    assert status == 0, err
    assert json.loads(out)["fun"] == pytest.approx(3)
    if not shutil.which("glpsol"):
        pytest.skip("`pyomo solve` needs GLPK for the comparison")
    flags = ["--solver=glpk", "--save-results=theirs.json", "--results-format=json"]
    theirs = python("-m", "pyomo.scripting.pyomo_main", "solve", *flags, "mine.py", *files.split())
    value = re.search(r"Function Value: (\S+)", theirs.stdout)
    assert value, theirs.stdout + theirs.stderr
    assert float(value[1]) == 3


def solve_in_a_new_process(path, monkeypatch):
    """Start as the installed command does, from a script that spawned workers import again."""
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    start = "import sys\nfrom simplex_pyomo.cli.main import main\n" + MAIN + "sys.exit(main())"
    Path("start.py").write_text(start)
    return python("start.py", "solve", path, "--json")


def test_solver_callbacks_and_plugins_are_refused_by_name(in_tmp, monkeypatch):
    source = """
from pyomo.scripting.interface import *
class Tighten(SingletonPlugin):
    implements(IPyomoScriptModifyInstance, service=True)
pyomo_callback("cut-callback")(print)
m = build()
"""
    Path("mine.py").write_text(HEAD + BUILD + source)
    ended = solve_in_a_new_process("mine.py", monkeypatch)
    assert ended.returncode == 2
    assert "callback 'cut-callback' and the plugin Tighten" in ended.stderr


@pytest.mark.parametrize("terms", [1200, 2950])
@pytest.mark.parametrize(
    "ending",
    ["model = long()", MAIN + "SolverFactory('highs').solve(long())", f"{ABSENT}.solve(long())"],
)
def test_long_written_out_sum(command, terms, ending):
    total = " + ".join(["m.x"] * terms)
    source = f"def long():\n    m = build()\n    m.cost = ({total}) / {terms}\n    return m\n"
    if python("-c", source).returncode:
        pytest.skip(f"Python {sys.version} cannot compile this sum")
    status, out, err = command("solve", BUILD + source + ending, "--json")
    assert status == 0, err
    assert json.loads(out)["fun"] == pytest.approx(3)


SIBLING = "def part(x):\n    return 1 + abs(x[0]), [1 if x[0] > 0 else -1]\n"
WITH_SIBLINGS = """
import multiprocessing
from concurrent.futures import ProcessPoolExecutor
import simplex_pyomo as sp
import statistics
from decimal import part

def late(x):
    import piqp
    return piqp.part(x)

pool = ProcessPoolExecutor(1, multiprocessing.get_context("{}"))
problem = sp.Problem(sp.functions.Sum([statistics.part, part, late], pool), bounds=[(-1, 2)])
"""


@pytest.mark.parametrize("start", ["fork", "spawn"])
def test_siblings_come_first_for_the_file_and_its_workers_but_not_for_us(
    in_tmp, monkeypatch, start
):
    (folder := in_tmp / "study").mkdir()
    for name in ("statistics", "decimal", "piqp"):
        (folder / f"{name}.py").write_text(SIBLING)
    for name in ("random", "highspy", "daqp", "pyomo"):
        (folder / f"{name}.py").write_text("raise SystemExit('Nobody asked for this file.')")
    (folder / "mine.py").write_text(WITH_SIBLINGS.format(start))
    ended = solve_in_a_new_process("study/mine.py", monkeypatch)
    assert ended.returncode == 0, ended.stderr
    assert json.loads(ended.stdout)["fun"] == pytest.approx(3)


@pytest.mark.parametrize("name", ["mine", "pyomo", "highspy"])
def test_pyomo_file_with_a_sibling_under_any_name(in_tmp, monkeypatch, name):
    (folder := in_tmp / "study").mkdir()
    (folder / "statistics.py").write_text("LEAST = 3")
    source = HEAD + BUILD + "from statistics import LEAST\nm = build(LEAST)"
    (folder / f"{name}.py").write_text(source)
    ended = solve_in_a_new_process(f"study/{name}.py", monkeypatch)
    assert ended.returncode == 0, ended.stderr
    assert json.loads(ended.stdout)["fun"] == pytest.approx(3)


def test_inspect_takes_data_files(command):
    status, out, _ = command("inspect", NEEDS_DATA, "all.dat --show algebra")
    assert (status, "model bound" in out) == (0, True)


@pytest.mark.parametrize(
    "arguments",
    [
        ["solve", MODELS / "cb2.py", "--json"],
        ["solve", MODELS / "enclosing_simplex.py", "--json"],
        ["reproduce", "--m", 10, "--repeats", 1, "--method", "base", "--json"],
    ],
)
def test_long_run_shows_progress_on_standard_error(arguments, monkeypatch, capfd):
    for seconds, lines in ((1e9, 0), (0, 1)):
        monkeypatch.setattr("simplex_pyomo.engine.progress._FIRST_AFTER", seconds)
        monkeypatch.setattr("simplex_pyomo.engine.progress._INTERVAL", 1e9)
        assert main(list(map(str, arguments))) == 0
        out, err = capfd.readouterr()
        assert (json.loads(out)["version"], err.count(", best ")) == (1, lines)


def test_sibling_in_the_working_folder_of_python_m(in_tmp, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    Path("statistics.py").write_text("LEAST = 3")
    Path("mine.py").write_text(HEAD + BUILD + "from statistics import LEAST\nm = build(LEAST)")
    ended = python("-m", "simplex_pyomo", "solve", "mine.py", "--json")
    assert ended.returncode == 0, ended.stderr
    assert json.loads(ended.stdout)["fun"] == pytest.approx(3)
