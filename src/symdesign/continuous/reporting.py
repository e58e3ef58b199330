"""A derivation as a report, in the paper's notation."""

from __future__ import annotations

import contextlib
import functools
from dataclasses import replace
from typing import Any

import numpy as np
import sympy as sp

from symdesign.errors import LimitError, SymdesignError
from symdesign.model.model import of_variable
from symdesign.model.names import real
from symdesign.numerics.precise import value
from symdesign.report.blocks import Block, Formula, Label, Report, noted
from symdesign.report.text import text
from symdesign.runtime.deadline import GaveUp, for_numbers
from symdesign.symbolic.normal_form.sums import of

LONG = 80  # characters of a constant that is printed once, and not in each weight
_LONGEST_INVERSE = 1500
_VECTORS = ("P_a", "P_b", "p", "f_tilde")
_INFINITE = (sp.oo, -sp.oo)
_KEYS = ("model", "t", "s", "q", *_VECTORS, "M", "D_star_integral", "mu", "conditions")


def label(name: str, t: sp.Symbol, s: sp.Symbol, times_f: bool = False) -> Label:
    """The paper's notation for an attribute."""
    if times_f and name in ("P_a", "P_b", "p"):
        notation = "p(#0) f(#0)" if name == "p" else f"{name} f({name[-1]})"
        return Label(notation, notation, (t,))
    if name in ("p", "q", "f_tilde"):
        return of_variable(name, s, r"\tilde f") if name == "f_tilde" else of_variable(name, t)
    return Label("D*", "D^*") if name == "D_star" else Label(name, name)


class Summary:
    """The report of a ``Derivation``."""

    def __init__(self, derivation: Any) -> None:
        self.d = derivation
        self.problem, self.information = derivation.model._problem, derivation._optimum.information
        self.notes: list[str] = []

    def _decimal(self, name: str) -> Any:
        """The value of a formula without symbols, if it comes in time and floats can hold it."""
        if self.problem.domain.symbols or self.problem.abstract:
            return None
        try:
            with for_numbers(self.problem.spec.time_limit):
                if name == "D_star":
                    numbers = np.array(self.information.numeric({}).tolist(), dtype=object)
                else:
                    numbers = np.array([[value(x, digits=12)] for x in self.d._inner(name)], dtype=object)
        except GaveUp as reason:
            self.notes.append(f"{name} is not given in decimals: {reason}.")
            return None
        if not all(x == 0 or 1e-300 < abs(x) < 1e300 for x in numbers.flat):
            return None
        return float(numbers[0, 0]) if self.problem.spec.scalar else numbers.astype(float)

    @functools.cached_property
    def variance(self) -> Any:
        """D* in decimals, or None."""
        return self._decimal("D_star")

    def _label(self, name: str) -> Label:
        return label(name, self.d.t, self.d.s)

    def _line(self, name: str) -> Formula:
        """A formula, in decimals too unless it is a short fraction."""
        exact = getattr(self.d, name)
        largest = 1 if name == "D_star" else 20
        entries = exact if exact.is_Matrix else [exact]
        if all(x.is_Float or x in _INFINITE or (x.is_Rational and x.q <= largest) for x in entries):
            return Formula(self._label(name), exact)
        return Formula(self._label(name), exact, self.variance if name == "D_star" else self._decimal(name))

    def _abbreviated(self) -> tuple[Any, list[Formula]]:
        """The derivation with a letter for a long constant of its weights, and what the letters stand for."""
        d = self.d
        constants = {x: d._names.outward(x) for x in d._scale}
        if all(len(text(x)) < LONG for x in constants.values()):
            return d, []
        stem = "c" + "'" * any(x.name.partition("_")[0] == "c" for x in d._names.outer)
        letters = {x: real(f"{stem}_{k}" if len(constants) > 1 else stem) for k, x in enumerate(constants, 1)}
        shown = d._rescaled([letters[x] for x in d._scale], d._names, ())
        return shown, [Formula(Label("#0", "#0", (letters[x],)), exact) for x, exact in constants.items()]

    def _design_blocks(self) -> list[Block]:
        t, (a, b) = self.d.t, self.d.model.interval
        shown, lines = self._abbreviated()
        try:
            inner = dict(shown.atoms)
            lines += [replace(self._line(name), value=getattr(shown, name)) for name in ("P_a", "P_b")]
            lines.append(Formula(self._label("p"), shown.p))
        except SymdesignError:
            return self.d.mu._blocks()
        plain, tex = "P_a delta(#1) + P_b delta(#2)", r"P_a\,\delta_{#1}(d#0) + P_b\,\delta_{#2}(d#0)"
        if inner:
            plain += " + sum of P(tau) delta(tau)"
            tex += r" + \sum_\tau P(\tau)\,\delta_\tau(d#0)"
        ends = (a, b) if all(len(text(x)) < 12 for x in (a, b)) else sp.symbols("a b")
        design = Formula(
            Label("xi*(d#0)", r"\xi^*(d#0)", (t,)),
            Label(plain + " + p(#0) d#0", tex + r" + p(#0)\,d#0", (t, *ends)),
        )
        return [design, *lines, *(Formula(Label("P(#0)", "P(#0)", (x,)), w) for x, w in inner.items())]

    def _variance_blocks(self) -> list[Block]:
        M, D, reciprocal = self.d.M, self._label("D_star"), Label("1/D*", "1/D^*")
        number: list[Block] = [] if self.variance is None else [Formula(D, self.variance)]
        if not self.problem.spec.scalar:
            if (
                self.information.short
                and not M.has(sp.Integral)
                and len(text(self.d.D_star)) < _LONGEST_INVERSE
            ):
                return [Formula(self._label("M"), M), self._line("D_star")]
            return [Formula(self._label("M"), M), Formula(D, Label("M^-1", "M^{-1}")), *number]
        forms = []
        with contextlib.suppress(LimitError):
            forms.append(self.d.D_star_integral.base)
        forms = [x for x in forms if any(integral.function != 0 for integral in x.atoms(sp.Integral))]
        if M.is_Rational or M in _INFINITE:
            return [*(Formula(reciprocal, x) for x in forms), self._line("D_star")]
        if not forms or (not self.problem.abstract and of(M) != of(forms[0])):
            forms.append(M)
        return [*(Formula(reciprocal, x) for x in forms), *number]

    def _optional(self, name: str) -> Any:
        with contextlib.suppress(SymdesignError):
            found = getattr(self.d, name)
            return list(found) if name in _VECTORS and found.is_Matrix else found
        return None

    def report(self) -> Report:
        d, short = self.d, self.information.short
        self.notes += d.notes
        if not short:
            self.notes.append(
                "The exact inverse of M is long, so it is worked out only when D_star is asked for."
            )
        blocks = [
            *d.model._blocks(d._conditions),
            *self._design_blocks(),
            *(Formula(self._label(name), getattr(d, name)) for name in ("q", "f_tilde")),
            *self._variance_blocks(),
        ]
        data = {name: self._optional(name) for name in _KEYS} | {
            "atoms": d._defined_atoms(),
            "D_star": d.D_star if short else None,
            "D_star_value": self.variance,
            "notes": self.notes,
        }
        return Report([*blocks, *noted(self.notes)], data)
