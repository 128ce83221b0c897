"""The rules of docs/architecture.md that no linter checks."""

import ast
import inspect

from simplex_pyomo.algebra.expressions.operations import OPERATIONS
from simplex_pyomo.engine.loop import iterate
from simplex_pyomo.settings import METHODS
from tests.helpers import ROOT

PACKAGE = ROOT / "simplex_pyomo"
TREES = {path: ast.parse(path.read_text()) for path in PACKAGE.rglob("*.py")}
# These files fill in objects of Pyomo, HiGHS, matplotlib or Python, which have no other way.
BUILDERS = ("subproblems/", "interfaces/", "solvers/", "cli/", "plots.py", "support/numerics.py")


def places(is_wanted, skipping=()):
    return [
        f"{name}:{node.lineno}"
        for path, tree in TREES.items()
        if not (name := path.relative_to(PACKAGE).as_posix()).startswith(skipping)
        for node in ast.walk(tree)
        if is_wanted(node)
    ]


def test_no_object_assigns_to_the_fields_of_another():
    def is_foreign_assignment(node):
        is_store = isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store)
        return is_store and getattr(node.value, "id", None) != "self"

    assert places(is_foreign_assignment)
    assert places(is_foreign_assignment, BUILDERS) == []


def test_no_module_tests_the_name_of_a_method():
    def compares_a_name(node):
        parts = ast.walk(node) if isinstance(node, ast.Compare | ast.MatchValue) else ()
        return any(isinstance(part, ast.Constant) and part.value in METHODS for part in parts)

    assert places(compares_a_name) == []


def test_only_the_store_of_atoms_tests_the_name_of_an_operation():
    def compares_a_name(node):
        parts = ast.walk(node) if isinstance(node, ast.Compare | ast.MatchValue) else ()
        names = [*OPERATIONS, "power"]
        return any(isinstance(part, ast.Constant) and part.value in names for part in parts)

    files = {place.partition(":")[0] for place in places(compares_a_name)}
    assert files == {"algebra/expressions/atoms.py"}


def test_the_manual_shows_the_real_loop():
    assert inspect.getsource(iterate) in (ROOT / "docs/architecture.md").read_text()
