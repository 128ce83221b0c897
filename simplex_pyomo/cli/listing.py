"""A solved Pyomo model as readable algebra, as LaTeX, and as IDAES sees it."""

import contextlib
import io
import logging
import re
import sys
import textwrap
from collections.abc import Callable
from typing import Any

import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.repn import generate_standard_repn

_WIDTH = 100
# About as many characters as fit a page's line beside the row's name.
_TYPESET_WIDTH = 48


def algebra(model: Any) -> str:
    """List the equations with their parameters filled in, and the variables, as GAMS does."""
    objective = next(model.component_data_objects(pyo.Objective))
    lines = [*textwrap.wrap(model.doc, _WIDTH), ""] if model.doc else []
    lines.append(_wrapped(f"{objective.sense.name} {objective.name}:  {_expanded(objective.expr)}"))
    for constraint in filter(len, model.component_objects(pyo.Constraint)):
        lines += ["", f"{constraint.name}: {constraint.doc}"]
        lines += [
            _wrapped(f"  {row.name}:  {_relation(row, _expanded, '<=')}")
            for row in constraint.values()
        ]
    for variable in filter(len, model.component_objects(pyo.Var)):
        lines += ["", f"{variable.name}: {variable.doc}"]
        lines += [f"  {v.name} = {v.value + 0.0:.6g}{_domain(v)}" for v in variable.values()]
    return "\n".join([*lines, "", f"{objective.name} = {pyo.value(objective):.10g}"])


def latex(model: Any) -> str:
    """Write the model as an `align*` environment, for the package amsmath."""
    objective = next(model.component_data_objects(pyo.Objective))
    lines = [rf"\text{{{objective.sense.name}}} \quad & {_broken(_typeset(objective.expr))}"]
    opening = r"\text{subject to} \quad "
    for row in model.component_data_objects(pyo.Constraint):
        relation = _broken(_relation(row, _typeset, r"\le"))
        lines.append(rf"{opening}& {relation} && \text{{{_escaped(row.name)}}}")
        opening = ""
    for variable in model.component_data_objects(pyo.Var):
        if variable.bounds != (None, None):
            lines.append("& " + _between(variable.lb, _symbol(variable), variable.ub, r"\le"))
    number = r"(?<![\w{])([\d.]+)e(?:\+|(-))0*(\d+)"
    body = re.sub(number, r"\1 \\cdot 10^{\2\3}", " \\\\\n".join(lines))
    comment = [f"% {line}" for line in textwrap.wrap(model.doc or "", _WIDTH - 2)]
    return "\n".join([*comment, r"\allowdisplaybreaks", r"\begin{align*}", body, r"\end{align*}"])


def statistics(model: Any) -> str:
    with contextlib.redirect_stdout(sys.stderr):  # IDAES logs to standard output.
        from idaes.core.util.model_statistics import report_statistics

    text = io.StringIO()
    report_statistics(model, ostream=text)
    return text.getvalue().strip()


def diagnostics(model: Any) -> str:
    from pyomo.contrib.pynumero.asl import AmplInterface

    text = io.StringIO()
    with contextlib.redirect_stdout(sys.stderr):
        from idaes.core.util import DiagnosticsToolbox

        with LoggingIntercept(io.StringIO(), "pyomo", logging.WARNING):
            toolbox = DiagnosticsToolbox(model)
            text.write("IDAES expects a square model, so degrees of freedom are no fault here.\n")
            toolbox.report_structural_issues(stream=text)
            toolbox.display_constraints_with_large_residuals(stream=text)
            if AmplInterface.available():
                toolbox.report_numerical_issues(stream=text)
            else:
                text.write(
                    "The numerical report is left out: it needs the library pynumero_ASL. "
                    "`simplex-pyomo solvers` says how to build it.\n"
                )
    return text.getvalue().strip()


def _relation(row: Any, show: Callable[[Any], str], at_most: str) -> str:
    if row.equality:
        return f"{show(row.body)} = {row.ub + 0.0:.6g}"
    return _between(row.lb, show(row.body), row.ub, at_most)


def _between(low: float | None, middle: str, high: float | None, at_most: str) -> str:
    least, most = (None if limit is None else f"{limit + 0.0:.6g}" for limit in (low, high))
    sides = least, middle, most
    return f" {at_most} ".join(side for side in sides if side is not None)


def _domain(variable: Any) -> str:
    bounds = f"   ({_between(variable.lb, variable.name, variable.ub, '<=')})"
    return bounds * (variable.bounds != (None, None)) + "   integer" * variable.is_integer()


def _expanded(expression: Any, name: Callable[[Any], str] = str, times: str = "*") -> str:
    """Write an expression with like terms collected, zeros dropped and numbers rounded."""
    repn = generate_standard_repn(expression, quadratic=True)
    products = (times.join(map(name, pair)) for pair in repn.quadratic_vars)
    terms = [
        *zip(repn.quadratic_coefs, products, strict=True),
        *zip(repn.linear_coefs, map(name, repn.linear_vars), strict=True),
    ]
    parts = [
        ("- " if weight < 0 else "+ ")
        + ("" if abs(weight) == 1 else f"{abs(weight):.6g}{times}")
        + term
        for weight, term in terms
        if weight
    ]
    if repn.nonlinear_expr is not None:
        text = str(repn.nonlinear_expr).replace("*", times)
        names = {variable.name: name(variable) for variable in repn.nonlinear_vars}
        text = re.sub(r"\w+(\[[^]]*\])?", lambda word: names.get(word[0], word[0]), text)
        parts.append(text if text.startswith("-") else f"+ {text}")
    if repn.constant or not parts:
        parts.append(f"{'-' if repn.constant < 0 else '+'} {abs(repn.constant):.6g}")
    return " ".join(parts).removeprefix("+ ")


def _typeset(expression: Any) -> str:
    return _expanded(expression, _symbol, r"\,").replace("log(", r"\ln(")


def _symbol(variable: Any) -> str:
    name, _, index = variable.name.rstrip("]").partition("[")
    if len(name) > 1:
        name = f"\\{name}" if name in ("mu", "nu", "tau") else rf"\mathrm{{{_escaped(name)}}}"
    if re.search("[A-Za-z_]", index):
        index = rf"\mathrm{{{_escaped(index)}}}"
    return f"{name}_{{{index}}}" if index else name


def _escaped(name: str) -> str:
    """Escape a name of letters, digits, `_` and brackets. Pyomo quotes one that looks numeric."""
    return name.replace("'", "").replace("_", r"\_")


def _wrapped(text: str) -> str:
    return "\n      ".join(_pieces(text, _WIDTH - 6, len))


def _broken(formula: str) -> str:
    def printed(part: str) -> int:
        return len(re.sub(r"\\mathrm|\\,|[\\{}]|(?<!\\)_", "", part))

    return " \\\\\n& \\qquad {} ".join(_pieces(formula, _TYPESET_WIDTH, printed))


def _pieces(text: str, width: int, measure: Callable[[str], int]) -> list[str]:
    """Break an equation into lines, only ever before a sign or a relation."""
    first, *terms = re.split(r"(?<=\S) (?=(?:[-+=]|<=|\\le) )", text)
    lines = [first]
    for term in terms:
        if measure(f"{lines[-1]} {term}") > width:
            lines.append(term)
        else:
            lines[-1] += f" {term}"
    return lines
