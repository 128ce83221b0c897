"""The rules of docs/architecture.md that no linter checks."""

import ast
import inspect
from collections import Counter

from simplex_pyomo.algebra.expressions.operations import OPERATIONS
from simplex_pyomo.engine.loop import iterate
from simplex_pyomo.settings import METHODS
from tests.helpers import ROOT

PACKAGE = ROOT / "simplex_pyomo"
TREES = {path: ast.parse(path.read_text()) for path in PACKAGE.rglob("*.py")}
# Objects of Pyomo, HiGHS, matplotlib, NumPy or Python that can only be filled by assignment.
LIBRARY_OBJECTS = {
    *("m", "model", "variable", "results", "legacy_results", "options", "basis", "ax", "array"),
    *("sys", "builtins", "warnings", "module"),
}
# The readers of MPS and LP files fill in the record that they return.
DRAFTS = {"self._file"}


def places(is_wanted):
    return [
        f"{path.relative_to(PACKAGE)}:{node.lineno}"
        for path, tree in TREES.items()
        for node in ast.walk(tree)
        if is_wanted(node)
    ]


def assignments_to_others_than(owners):
    def is_foreign(node):
        is_store = isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store)
        if not is_store or ast.unparse(node.value) == "self":
            return False
        owner = ast.unparse(node.value)
        return owner not in owners and owner.partition(".")[0] not in owners

    return places(is_foreign)


def test_no_object_assigns_to_the_fields_of_another():
    assert assignments_to_others_than(())
    assert assignments_to_others_than(LIBRARY_OBJECTS | DRAFTS) == []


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
    assert files == {"algebra/expressions/graph.py"}


def test_the_manual_shows_the_real_loop():
    assert inspect.getsource(iterate) in (ROOT / "docs/architecture.md").read_text()


def test_no_two_classes_share_a_name():
    nodes = (node for tree in TREES.values() for node in ast.walk(tree))
    counts = Counter(node.name for node in nodes if isinstance(node, ast.ClassDef))
    assert [name for name, count in counts.items() if count > 1] == []
