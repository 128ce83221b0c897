"""Prove, refute or assume the convexity of a model's objective and constraints."""

from collections.abc import Sequence
from functools import cache, cached_property
from typing import Any

import numpy as np

from simplex_pyomo.interfaces.pyomo.atoms import Atoms, variables_of
from simplex_pyomo.interfaces.pyomo.convexity import messages
from simplex_pyomo.interfaces.pyomo.convexity.feasible import FeasibleSet, rows_of
from simplex_pyomo.interfaces.pyomo.convexity.messages import Function
from simplex_pyomo.interfaces.pyomo.convexity.proof import Prover
from simplex_pyomo.interfaces.pyomo.convexity.ranges import Ranges
from simplex_pyomo.interfaces.pyomo.convexity.rewriting import Rewriter
from simplex_pyomo.interfaces.pyomo.convexity.search import Search, Suspect
from simplex_pyomo.interfaces.pyomo.forms import Form
from simplex_pyomo.interfaces.pyomo.linear import Polyhedron
from simplex_pyomo.interfaces.pyomo.tape import Tape
from simplex_pyomo.problem import Convexity, Space
from simplex_pyomo.support import Array, positive_or_one


class Examiner:
    """`start` and `variables` are by slot. A function that is proven as written is not changed."""

    def __init__(
        self, atoms: Atoms, polyhedron: Polyhedron, start: Array, variables: Sequence[Any]
    ) -> None:
        self._atoms, self._polyhedron = atoms, polyhedron
        self._start, self._variables = start, variables
        self._ranges = Ranges(atoms, polyhedron)
        self._space = cache(lambda: Space(polyhedron.low, polyhedron.high, rows_of(polyhedron)))
        self._prover = Prover(atoms, self._ranges, self._space)

    @np.errstate(all="ignore")
    def objective(self, function: Function, constraints: Sequence[Form]) -> tuple[Form, Convexity]:
        """The form to minimize, and what is known of it where the constraints hold."""
        form, doubts = self._best_form(function)
        unproven = [(function._replace(form=form), doubts)] if doubts else []
        return form, self._judge(unproven, constraints)._replace(name=function.title)

    @np.errstate(all="ignore")
    def constraints(self, functions: Sequence[Function]) -> tuple[list[Form], Convexity]:
        """The forms to keep at most 0, and what is known of them all."""
        forms, unproven = [], []
        for function in functions:
            form, doubts = self._best_form(function)
            forms.append(form)
            if doubts:
                unproven.append((function._replace(form=form), doubts))
        return forms, self._judge(unproven, [])

    def _best_form(self, function: Function) -> tuple[Form, list[int]]:
        if not (doubts := self._prover.doubts(function.form)):
            return function.form, []
        form = self._rewriter.simplified(function.form)
        if form is not function.form:
            doubts = self._prover.doubts(form)
        if doubts and function.kind == "constraint":
            for equivalent in self._rewriter.equivalents(form):
                if not self._prover.doubts(equivalent):
                    return equivalent, []
        return form, doubts

    def _judge(
        self, unproven: Sequence[tuple[Function, list[int]]], constraints: Sequence[Form]
    ) -> Convexity:
        if not unproven:
            return Convexity(proven=True, exact_slopes=True)
        functions = [function for function, _ in unproven]
        suspects = [
            Suspect(row, Form(0.0, {~k: function.form.weights[~k]}))
            for row, (function, doubts) in enumerate(unproven)
            for k in doubts
        ]
        n = len(self._start)
        tape = Tape(constraints, self._atoms, {j: j for j in range(n)}, n) if constraints else None
        feasible = FeasibleSet(self._polyhedron, self._space(), tape)
        forms = [function.form for function in functions]
        witness = Search(forms, self._atoms, feasible, self._start, self._sizes).run(suspects)
        if witness is None:
            return Convexity(assumption=messages.assumption(functions), exact_slopes=True)
        slots = variables_of(forms[witness.row], self._atoms)
        names = {slot: self._variables[slot].name for slot in slots}
        refutation = messages.refutation(functions[witness.row], witness, names)
        return Convexity(refutation=refutation, exact_slopes=True)

    @cached_property
    def _sizes(self) -> Array:
        arguments = (form for atom in self._atoms for form in atom.arguments)
        return positive_or_one(self._polyhedron.typical_sizes(arguments))

    @cached_property
    def _rewriter(self) -> Rewriter:
        return Rewriter(self._atoms, self._ranges, self._polyhedron, self._sizes)
