"""The manual's code runs, and its links lead somewhere."""

import re
import shlex

import pytest

from simplex_pyomo.cli.main import main
from tests.helpers import MODELS, ROOT, python

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    """Blocks marked `console` install things or need a cluster, and are not run."""
    return re.findall(r"^```(python|sh|toml)\n(.*?)^```", page.read_text(), re.M | re.S)


@pytest.mark.parametrize("page", list(filter(blocks, PAGES)), ids=lambda page: page.name)
def test_code_blocks_run(page, in_tmp):
    (in_tmp / "models").symlink_to(MODELS)
    names = {}
    for language, code in blocks(page):
        if language == "python":
            exec(compile(code, page.name, "exec"), names)
        elif language == "toml":
            (in_tmp / code.splitlines()[0].removeprefix("# ")).write_text(code)
        else:
            for line in code.splitlines():
                program, *arguments = shlex.split(line, comments=True)
                assert (program, main(arguments)) == ("simplex-pyomo", 0), line


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for target in re.findall(r"\]\(([^)]+)\)", page.read_text()):
        file, _, anchor = target.partition("#")
        path = page.parent / file if file else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_settings_page_is_current():
    generated = python(ROOT / "docs/settings_page.py").stdout
    assert generated == (ROOT / "docs/settings.md").read_text(), "run `make docs`"
