"""A program written against a release keeps working: the interface only grows."""

import json

import pytest

from simplex_pyomo.cli.main import main
from tests import released
from tests.helpers import MODELS, ROOT

RELEASED = json.loads((ROOT / "tests/released.json").read_text())


@pytest.fixture(scope="module")
def now():
    return released.describe()


def is_positional(parameter):
    return parameter.startswith("positional")


def test_released_calls_still_fit(now):
    for name, before in RELEASED["signatures"].items():
        after = now["signatures"][name]
        places = [[p.partition("=")[0] for p in own if is_positional(p)] for own in (before, after)]
        assert places[1][: len(places[0])] == places[0], name
        # A parameter may gain a default. No default may change, and new parameters have one.
        assert all(p in after or any(q.startswith(f"{p}=") for q in after) for p in before), name
        assert all(p in before or "=" in p or "*" in p for p in after), name


def test_released_attributes_flags_and_json_keys_remain(now):
    missing = {
        kind: set(names) - set(now["names"][kind]) for kind, names in RELEASED["names"].items()
    }
    assert {kind: names for kind, names in missing.items() if names} == {}


def test_settings_statuses_and_records_keep_their_meaning(now):
    assert {name: now["settings"][name] for name in RELEASED["settings"]} == RELEASED["settings"]
    assert now["statuses"][: len(RELEASED["statuses"])] == RELEASED["statuses"]
    assert now["record"] == RELEASED["record"]


@pytest.mark.parametrize(("flags", "status"), [("", 0), ("--max-calls 2", 1), ("--atol -1", 2)])
def test_exit_statuses(flags, status):
    assert main(["solve", str(MODELS / "cb2.py"), *flags.split()]) == status
