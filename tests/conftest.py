import signal

import pytest
from hypothesis import settings

from simplex_pyomo.settings import METHODS

ON_THE_MODIFICATIONS = (
    "test_published_optima.py",
    "test_steps.py",
    "test_swapping.py",
    "test_export.py",
    "test_interrupts.py",
)

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


@pytest.fixture(params=METHODS)
def method(request):
    return request.param


@pytest.fixture(autouse=True)
def default_interrupt_handler(request):
    """A background job inherits SIGINT as ignored. No run may leave a handler of its own behind."""
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    left = signal.signal(signal.SIGINT, previous)
    assert left is signal.default_int_handler or request.path.name != "test_interrupts.py"


@pytest.fixture
def in_tmp(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """The paper's modifications differ from `base` only in their step, and take far longer.

    Elsewhere than in the files about them, they run on a test's first case, and the rest is slow.
    """
    seen = set()
    for item in items:
        name = item.callspec.params.get("method") if hasattr(item, "callspec") else None
        if name in ("min-volume", "minimax") and item.path.name not in ON_THE_MODIFICATIONS:
            if (item.function, name) in seen:
                item.add_marker(pytest.mark.slow)
            seen.add((item.function, name))
