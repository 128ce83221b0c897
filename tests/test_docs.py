"""The manual's code runs and prints what the manual shows, and its links lead somewhere."""

import importlib.util
import math
import re
import shlex
import sys

import pytest

from simplex_pyomo.cli.main import main
from tests.helpers import MODELS, ROOT, python

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
NUMBER = r"(?<![\w\[,])-?\d+(?:\.\d+)?(?:e[-+]\d+)?"


def blocks(page):
    """Give each block with the `text` right after it, which is its output.

    Blocks marked `console` install things or take minutes, and are not run.
    """
    code, output = r"^```(python|sh|toml)\n(.*?)^```\n", r"(?:\n```text\n(.*?)^```)?"
    return re.findall(code + output, page.read_text(), re.M | re.S)


def agrees(shown, printed):
    """Allow for what differs between machines: seconds, tiny gaps, and counts by a little."""

    def is_close(ours, theirs):
        if re.fullmatch(r"\d+\.\d{2,3}|[\d.]{1,4}e-\d+", ours):
            return True
        is_count = re.fullmatch(r"\d+(\.\d)?", ours)
        return math.isclose(float(ours), float(theirs), rel_tol=0.2 if is_count else 1e-3)

    words = [re.sub(NUMBER, "#", line).split() for line in (shown, printed)]
    numbers = [re.findall(NUMBER, line) for line in (shown, printed)]
    return words[0] == words[1] and all(map(is_close, *numbers))


def run_block(language, code, names, folder):
    if file := re.match(r"# (\S+\.(?:py|toml))", code):
        if (folder / file[1]).exists():
            assert (folder / file[1]).read_text() == code
        else:
            (folder / file[1]).write_text(code)
    elif language == "python":
        if not code.startswith("import torch") or importlib.util.find_spec("torch"):
            exec(code, names)
    else:
        for line in code.splitlines():
            program, *arguments = shlex.split(line, comments=True)
            assert (program, main(arguments)) == ("simplex-pyomo", 0), line


@pytest.mark.parametrize("page", list(filter(blocks, PAGES)), ids=lambda page: page.name)
def test_code_blocks_run_and_print_what_is_shown(page, in_tmp, capfd):
    (in_tmp / "models").symlink_to(MODELS)
    for name in [name for name in sys.modules if name.startswith("models.")]:
        del sys.modules[name]  # Another page has solved its model.
    names = {}
    for language, code, output in blocks(page):
        run_block(language, code, names, in_tmp)
        printed = iter(capfd.readouterr().out.splitlines())
        for shown in output.splitlines():
            if shown.strip() not in ("", "..."):
                assert any(agrees(shown, line) for line in printed), shown


def test_output_that_is_not_real_is_noticed():
    assert agrees("objective 2.5000001 in 30 calls", "objective  2.5 in 32 calls")
    assert not agrees("objective 2.5000001 in 30 calls", "objective 2.6 in 30 calls")
    assert not agrees("status optimal", "status call_limit")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for target in re.findall(r"\]\(([^)]+)\)", page.read_text()):
        file, _, anchor = target.partition("#")
        path = page.parent / file if file else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_readme_leads_to_every_page():
    assert [
        page.name for page in PAGES[1:] if f"docs/{page.name}" not in PAGES[0].read_text()
    ] == []


def test_settings_page_is_current():
    generated = python(ROOT / "docs/settings_page.py").stdout
    assert generated == (ROOT / "docs/settings.md").read_text(), "run `make docs`"
