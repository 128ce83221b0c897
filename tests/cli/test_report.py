"""The pages of `solve --report` and `reproduce --report`, as a browser shows them."""

import html
import json
import os
import re
import runpy
import shutil

import numpy as np
import pytest

import simplex_pyomo as sp
from simplex_pyomo.cli.main import main
from simplex_pyomo.cli.report.sketch import sketch
from simplex_pyomo.experiments.claims import judge_claims
from simplex_pyomo.interfaces.pyomo import benders
from simplex_pyomo.result import Record
from tests.helpers import MODELS, bowl

HOSTILE = "</pre></script><img src=x onerror=alert(1)>{{7*7}}&amp;$x$"


@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if program is None and not os.environ.get("REQUIRE_CHROMIUM"):
        pytest.skip("Chromium is not on the PATH; on Debian: apt-get install chromium")
    driver = pytest.importorskip("playwright.sync_api", reason="Playwright is not installed")
    with driver.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture
def opened(browser, in_tmp):
    """Open the report. It may log no error, show no dialog and request nothing but itself."""
    page, faults, address = browser.new_page(), [], (in_tmp / "run.html").as_uri()
    page.on("console", lambda message: faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(error))
    page.on("dialog", lambda dialog: (faults.append(dialog), dialog.dismiss()))
    page.on("request", lambda request: request.url == address or faults.append(request.url))

    def open_report():
        page.goto(address)
        assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
        return page

    yield open_report
    page.set_viewport_size({"width": 340, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") == 340
    page.close()
    assert faults == []


@pytest.fixture
def report(capfd, in_tmp):
    """Run `solve --report`, and give the page's source."""

    def run(*arguments, status=0):
        assert main(["solve", *map(str, arguments), "--report", "run.html"]) == status
        capfd.readouterr()
        return (in_tmp / "run.html").read_text()

    return run


def inspected(capfd, nit, *arguments):
    """Give the listing of each model by its name, as `inspect` prints it."""
    main(["inspect", *map(str, arguments), "--iteration", str(nit), "--show", "algebra"])
    _, *pieces = re.split(
        r"^# Iteration \d+, model (\w+): algebra$", capfd.readouterr().out, flags=re.M
    )
    assert pieces
    return {name: text.strip() for name, text in zip(pieces[::2], pieces[1::2], strict=True)}


def listed(page):
    models = page.locator("article:visible details").all()
    return {own.get_attribute("data-model"): own.locator("pre").text_content() for own in models}


def iterations(source):
    return list(map(int, re.findall(r'data-iteration="(\d+)"', source)))


def model_file(folder, code):
    path = folder / "model.py"
    path.write_text(f"import numpy as np, pyomo.environ as pyo, simplex_pyomo as sp\n{code}")
    return path


@pytest.mark.parametrize(
    "arguments",
    [
        (MODELS / "cb2.py", "--method", "min-volume", "--atol", "0.1"),
        (MODELS / "depot.py", MODELS / "depot.dat"),
        (MODELS / "assignment.py", "--relax", "once"),
        (MODELS / "two_stage.py", "--first-stage", "capacity"),
    ],
    ids=["oracle", "pyomo", "lagrangian", "benders"],
)
def test_the_slider_finds_the_models_that_inspect_shows(arguments, report, opened, capfd):
    last = iterations(report(*arguments))[-1]
    page = opened()
    assert page.inner_text("#status") == "optimal"
    for _ in range(5):  # The keyboard alone reaches the slider.
        if page.evaluate("document.activeElement.id") != "slider":
            page.keyboard.press("Tab")
    for keys, nit in ((["ArrowRight"] * 3, 4), (["End"], last), (["Shift+Tab", "Enter"], last - 1)):
        for key in keys:
            page.keyboard.press(key)
        assert page.inner_text("article:visible h3") == f"Iteration {nit}"
        assert page.get_attribute("#slider", "aria-valuetext") == f"iteration {nit}"
        assert listed(page) == inspected(capfd, nit, *arguments)
    for line in page.locator("article:visible summary").all_inner_texts():
        assert re.search(r"(ipopt|highs|daqp|piqp): .*, [\d.]+ ms", line)
        assert re.search(r"(\w+):", line)[1] in page.inner_text("#versions")


def test_the_experiment_has_its_table_plot_and_verdict(opened, in_tmp, capfd):
    grid = ["--m", "1000", "--repeats", "1", "--accuracy", "10"]
    assert main(["reproduce", *grid, "--report", "run.html"]) == 0
    printed = capfd.readouterr().out.splitlines()
    page = opened()
    assert page.inner_text(".grid").split()[-14:] == " ".join(printed[1:3]).split()
    assert page.locator("img").count() == 1
    assert "not tested" not in page.locator("#claims .badge").all_inner_texts()
    assert page.locator("#claims .badge").count() == 2


@pytest.mark.parametrize(
    ("nits", "seconds", "m", "verdicts"),
    [
        ((50, 52, 49), (3, 1, 2), 1000, ["holds", "holds"]),
        ((50, 52, 40), (1, 2, 3), 1000, ["holds roughly", "does not hold"]),
        ((50, 52, 20), (3, 1, 2), 10, ["does not hold", "not tested"]),
        ((50, 52), (3, 1), 1000, ["not tested", "not tested"]),
    ],
)
def test_the_verdict_follows_the_runs(nits, seconds, m, verdicts):
    shared = {"n": 2, "m": m, "seed": 0, "cut": "deep", "solver": "ipopt", "correct": True}
    runs = [
        {**shared, "method": method, "nit": nit, "seconds": time}
        for method, nit, time in zip(("base", "min-volume", "minimax"), nits, seconds, strict=False)
    ]
    assert [claim.verdict for claim in judge_claims(runs)] == verdicts


def test_names_stay_text(report, opened, in_tmp):
    code = f"""
model = pyo.ConcreteModel()
model.x = pyo.Var([{HOSTILE!r}, "w" * 999], bounds=(-1, 3))
model.gain = pyo.Objective(expr=7 - sum(abs(x - 1) for x in model.x.values()), sense="maximize")
"""
    path = model_file(in_tmp, code).rename(in_tmp / "<b onclick='f()'>.py")
    report(path, "--export-dir", "<i>")
    page = opened()
    assert page.inner_text("h1").startswith(path.name) and "<i>" in page.inner_text("#settings")
    assert HOSTILE in page.text_content(".numbers")
    assert page.locator("script").count() == 1 and page.locator("[onerror], i").count() == 0
    figures = dict(zip(*(page.locator(tag).all_inner_texts() for tag in ("dt", "dd")), strict=True))
    assert float(figures["objective"]) == pytest.approx(7) and float(figures["upper bound"]) >= 7


@pytest.mark.parametrize(
    ("fault", "status", "words"),
    [
        (f"raise ValueError({HOSTILE!r})", "interrupted", HOSTILE),
        ("raise KeyboardInterrupt", "interrupted", "Ctrl-C"),
        ("return -99.0, x", "not_convex", "not convex"),
    ],
)
@pytest.mark.parametrize("good_calls", [1, 5])
def test_however_the_run_ends(fault, status, words, good_calls, report, in_tmp):
    code = f"""
from tests.helpers import bowl
calls = []
def fun(x):
    calls.append(x)
    if len(calls) > {good_calls}:
        {fault}
    return bowl(x)
problem = sp.Problem(fun, bounds=[(-5, 5)] * 2)
"""
    source = report(model_file(in_tmp, code), status=1)
    assert f">{status}</span>" in source and words in html.unescape(source)
    assert HOSTILE not in source and iterations(source) == list(range(1, good_calls + 1))
    assert status != "not_convex" or not re.search(r"lower bound [-\d]", source)


@pytest.mark.parametrize("flags", [(), ("--relax", "low"), ("--first-stage", "x")])
def test_an_infeasible_model(flags, report, in_tmp):
    code = """
model = pyo.ConcreteModel()
model.x, model.y = pyo.Var(bounds=(0, 1)), pyo.Var(bounds=(0, 1))
model.low = pyo.Constraint(expr=model.x + model.y >= 3)
model.cost = pyo.Objective(expr=model.x + model.y)
"""
    assert ">infeasible</span>" in report(model_file(in_tmp, code), *flags, status=1)


def test_a_run_without_iterations_and_one_on_points(report):
    assert "made no iteration" in report(MODELS / "cb2.py", "--max-iter", "0", status=1)
    assert "The points and their simplex" in report(MODELS / "soils.csv")


def test_the_search_tree_of_an_integer_first_stage_is_shown(report):
    source = report(MODELS / "facilities.py", "--first-stage", "open")
    assert 'data-model="master"' in source and "scip: a whole point" in source
    assert "PySCIPOpt" in source


def test_a_failed_subproblem_says_so(report):
    options = "--method", "min-volume", "--solver-options", "max_iter=1", "--max-iter", "2"
    assert "ipopt: failed (" in report(MODELS / "cb2.py", *options, status=1)


def test_a_long_run_is_thinned(report, in_tmp):
    code = "problem = sp.Problem(sp.functions.AbsSum(np.eye(30), np.arange(30)))"
    source = report(model_file(in_tmp, code), "--method", "base", "--max-iter", "1001", status=1)
    assert iterations(source) == [1, *range(4, 1001, 4), 1001]
    assert "252 of the 1001 iterations" in source and "one in 4 between" in source


def test_a_large_model_is_abridged(report, in_tmp):
    code = """
fun = sp.functions.MaxAffine([np.arange(1.0, 4001)], 0)
problem = sp.Problem(fun, bounds=[(0, 1)] * 4000)
"""
    source = report(model_file(in_tmp, code), "--max-iter", "1", status=1)
    assert len(source) < 5e5 and re.search(r"\d+ more lines are left out", source)


@pytest.mark.slow
def test_large_models_are_thinned(report, in_tmp):
    code = """
rng = np.random.default_rng(0)
problem = sp.Problem(sp.functions.AbsSum(rng.normal(size=(400, 120)), rng.normal(size=400)))
"""
    source = report(model_file(in_tmp, code), "--max-iter", "30", status=1)
    assert len(source.encode()) < 5e6 and iterations(source)[-1] == 30
    assert "it is thinned" in source and "more lines are left out" in source


@pytest.mark.parametrize("path", ["missing/run.html", "model.py", "model.py/run.html", "."])
@pytest.mark.parametrize("command", [["solve", "model.py"], ["reproduce"]])
def test_a_bad_path_is_refused_before_the_run(command, path, in_tmp, capfd):
    model = model_file(in_tmp, "print('it ran')")
    assert main([*command, "--report", path]) == 2
    printed = capfd.readouterr()
    assert printed.out == "" and path in printed.err and "it ran" in model.read_text()


def test_the_report_does_not_change_the_run(in_tmp, capfd):
    results = []
    for flags in ([], ["--report", "run.html"]):
        main(["solve", str(MODELS / "cb2.py"), "--json", *flags])
        results.append(json.loads(capfd.readouterr().out))
    assert results[0] == results[1]


def test_the_sketch_shades_what_the_cut_keeps():
    triangle, cut = np.array([[0.0, 0], [4, 0], [0, 2]]), np.array([1.0, 0, -1])
    drawn = sketch(Record(1, 1, 0, 0, 1, 2, triangle, np.array([1, 0.5]), cut), None)
    assert set(drawn.kept.split()) == {"0,100", "25,100", "25,25", "0,0"}
    assert drawn.point == [25, 75]


def notebook_table(shown):
    cells = re.findall(r"<t[hd][^>]*>([^<]*)", shown._repr_html_())
    return dict(zip(cells[::2], cells[1::2], strict=True))


def test_a_result_is_a_table_in_a_notebook():
    def failing(x):
        raise ValueError(HOSTILE)

    result = sp.minimize(bowl, [0, 0])
    table = notebook_table(result)
    assert table["status"] == "optimal" and float(table["fun"]) == pytest.approx(result.fun)
    with pytest.raises(sp.OracleError) as caught:
        sp.minimize(failing, [0, 0])
    assert html.escape(HOSTILE) in caught.value.result._repr_html_()


def test_a_decomposition_is_a_table_in_a_notebook():
    model = runpy.run_path(MODELS / "two_stage.py")["model"]
    table = notebook_table(benders(model, model.capacity))
    assert float(table["objective"]) == pytest.approx(1285) == float(table["bound"])
    assert (table["status"], table["parts"]) == ("optimal", "4") and float(table["gap"]) < 1e-3
