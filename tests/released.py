"""Describe the public interface, in the form that `released.json` holds for the last release."""

import contextlib
import dataclasses
import inspect
import io
import json
import re

import simplex_pyomo as sp
from simplex_pyomo import plots
from simplex_pyomo.cli.main import main
from simplex_pyomo.interfaces import pyomo
from tests.helpers import MODELS


def _printed(*arguments):
    with contextlib.redirect_stdout(io.StringIO()) as text, contextlib.suppress(SystemExit):
        main(list(map(str, arguments)))
    return text.getvalue()


def _parameters(function):
    bare = (p.replace(annotation=p.empty) for p in inspect.signature(function).parameters.values())
    return [f"{parameter.kind.name.lower()} {parameter}" for parameter in bare]


def _signatures():
    found = {}
    for module in (sp, sp.functions, plots, pyomo):
        for name in module.__all__:
            item, title = getattr(module, name), f"{module.__name__}.{name}"
            is_exception = inspect.isclass(item) and issubclass(item, BaseException)
            is_called = callable(item) and item not in (sp.Iteration, sp.Status, sp.Settings)
            found[title] = _parameters(item) if is_called and not is_exception else []
    for name in ("ask", "tell", "save", "load"):
        found[f"Optimizer.{name}"] = _parameters(getattr(sp.Optimizer, name))
    return found


def _attributes(item):
    return [name for name in dir(item) if not name.startswith("_")]


def describe():
    seen, fun = [], sp.functions.AbsSum([[1]], 1)
    result = sp.minimize(fun, [0], callback=seen.append)
    objects = (result, seen[0], result.history[0], sp.Problem(fun), sp.Optimizer([0]))
    names = {type(item).__name__: _attributes(item) for item in objects}
    for command in ("solve", "inspect", "reproduce", "solvers"):
        names[f"{command} flags"] = sorted(set(re.findall(r" (--[\w-]+)", _printed(command, "-h"))))
    for model in ("cb2", "chebyshev_fit", "enclosing_simplex"):
        names[f"{model} JSON"] = list(
            json.loads(_printed("solve", MODELS / f"{model}.py", "--json"))
        )
    experiment = json.loads(_printed("reproduce", "--m", 10, "--repeats", 1, "--json"))
    names |= {"experiment JSON": list(experiment), "run JSON": list(experiment["runs"][0])}
    for error in (sp.InputError, sp.OracleError, sp.SubproblemWarning):
        names[f"{error.__name__} bases"] = [base.__name__ for base in error.__mro__]
    return {
        "signatures": _signatures(),
        "names": names,
        "settings": dataclasses.asdict(sp.Settings()),
        "statuses": list(map(str, sp.Status)),
        "record": list(result.history[0]._fields),
    }
