"""Pyomo files as modellers have them. In each, the optimum is 3."""

import json

import pytest

from simplex_pyomo.cli.main import main
from tests.helpers import MODELS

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
}
REFUSED = {
    "several": (BUILD + "a, b = build(), build()", "", "a, b. Choose one, as in --model a"),
    "none": (BUILD, "", "pass --model with its name: build"),
    "wrong name": (BUILD + "a = build()", "--model b", "functions: a, build"),
    "not a model": ("a = 1", "--model a", "not a Pyomo model"),
    "no data": (NEEDS_DATA, "", "Put its data files after it"),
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
    for name, text in {**files, "other": sets + values.replace("2", "5")}.items():
        (in_tmp / f"{name}.dat").write_text(text)
    (in_tmp / "wide.dat").write_text(sets + values, encoding="utf-16", newline="\r\n")

    def command(name, source, flags):
        (in_tmp / "mine.py").write_text(HEAD + source)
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
