"""How every report shows a kernel: in the terms in which it was given, with each name defined once.

`kernel_label` writes a kernel, as in ``2*OU(k) + nugget(g)``, and `kernel_definitions` gives the formulas of
the names in it. The plain text of a named kernel can be given as ``kernel=`` again.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import sympy as sp

from symdesign.model.covariance.catalogue import CATALOGUE, NOTATIONS
from symdesign.model.covariance.kernel import EARLIER, LATER, PAIR, terms_of, two_sided_kernel
from symdesign.model.covariance.written import (
    FACTORS,
    FORMULA,
    PRODUCT,
    SUM,
    WrittenKernel,
    combined,
    written_formula,
)
from symdesign.model.decimals import with_short_decimals
from symdesign.model.names import name_for_earlier_time, real_symbol
from symdesign.model.specification import ModelSpec
from symdesign.report.blocks import (
    Equation,
    Label,
    Value,
    comma_separated,
    formula_label,
    is_matrix,
    join_labels,
)
from symdesign.report.text import has_minus_sign
from symdesign.runtime.caches import cached
from symdesign.symbolic.normal_form.building import build_call


def kernel_label(spec: ModelSpec, exact: bool = True) -> Value:
    """Return a model's kernel as it was given. Unless ``exact``, long fractions are shown as decimals."""
    written = spec.written if exact else spec.written.mapped(with_short_decimals)
    s, t = _times([spec])
    if written.kind == FACTORS:
        return Label("u = #0, v = #1", r"u = #0,\ \allowbreak v = #1", written.arguments)
    return _write_whole(_with_plain_formulas(written, t), s, t)


def kernel_definitions(specs: Sequence[ModelSpec], exact: bool = True) -> dict[str, Equation]:
    """Return the formula of each named kernel in some models of one variable, by its name in the catalogue.

    A kernel that always has the same arguments is defined at those, and any other one at general letters.
    """
    uses: dict[str, set[WrittenKernel]] = {}
    for spec in specs:
        for named in spec.written.named_kernels():
            uses.setdefault(named.kind, set()).add(named)
    if not uses:
        return {}
    s, t = _times(specs)
    definitions = {}
    for name, calls in uses.items():
        if name in DEFINED_IN_GENERAL:
            definitions[name] = DEFINED_IN_GENERAL[name](s, t)
            continue
        call = calls.pop() if len(calls) == 1 else _with_general_letters(name, {s.name, t.name})
        formula = written_formula(catalogue_formula(name, call.arguments).xreplace({LATER: t}))
        if not exact:
            call, formula = call.mapped(with_short_decimals), formula.mapped(with_short_decimals)
        definitions[name] = Equation(_write_call(call), _write_whole(formula, s, t))
    return definitions


def catalogue_formula(name: str, arguments: Sequence[sp.Expr]) -> sp.Expr:
    """Return K for an entry of the catalogue with constant arguments, in `EARLIER` and `LATER`."""
    letters = _with_general_letters(name, set()).arguments
    formula = _general_formula(name).xreplace(dict(zip(letters, arguments, strict=True)))
    if formula.has(sp.nan, sp.zoo):  # the entry itself knows the limit, as car2 does at equal rates
        (formula,) = terms_of(CATALOGUE[name](*arguments))
    return formula


@cached(free=True)
def _general_formula(name: str) -> sp.Expr:
    """Return K for an entry of the catalogue at its own letters."""
    letters = _with_general_letters(name, set()).arguments
    if name == "linear":  # the entry takes only 1 or -1 for its sign
        c1, c2, sign = letters
        return two_sided_kernel(c1 + LATER, c2 + sign * LATER, LATER)
    (term,) = terms_of(CATALOGUE[name](*letters))
    return two_sided_kernel(term.args[0], term.args[1], LATER) if term.func is PAIR else term


def _define_nugget(s: sp.Symbol, t: sp.Symbol) -> Equation:
    """Define the nugget in words, since two observations at one time have independent noise too."""
    call = Label("nugget(g)", rf"{NOTATIONS['nugget'].tex}(g)")
    meaning = Label("independent noise of variance g", r"\text{independent noise of variance } g")
    return Equation(call, meaning)


def _define_random_effect(s: sp.Symbol, t: sp.Symbol) -> Equation:
    call = Label("random_effect(z, G)", rf"{NOTATIONS['random_effect'].tex}(z, G)")
    return Equation(call, Label("z(#0)' G z(#1)", r"z(#0)^{\top} G\, z(#1)", (s, t)))


# These take functions of time, and their formula at those would hide what was given.
DEFINED_IN_GENERAL = {"nugget": _define_nugget, "random_effect": _define_random_effect}


def _with_general_letters(name: str, times: set[str]) -> WrittenKernel:
    """Return an entry of the catalogue with a letter for each argument, unlike those of the ``times``."""
    letters = [f"{letter}_0" if letter in times else letter for letter in NOTATIONS[name].letters]
    return WrittenKernel(name, tuple(real_symbol(letter) for letter in letters))


def _times(specs: Sequence[ModelSpec]) -> tuple[sp.Symbol, sp.Symbol]:
    """Return the user's symbols for the earlier and the later time."""
    t = specs[0].t
    taken = {t.name}
    for spec in specs:
        taken.update(parameter.name for parameter in spec.parameters)
    return real_symbol(name_for_earlier_time(taken)), t


def _with_plain_formulas(written: WrittenKernel, t: sp.Symbol) -> WrittenKernel:
    """Turn each pair (u, v) into a formula, and multiply out the numbers and formulas of each product."""
    if written.kind == FACTORS:
        u, v = written.arguments
        return written_formula(two_sided_kernel(u, v, t))
    parts = [_with_plain_formulas(part, t) for part in written.parts]
    if written.kind == SUM:
        return combined(SUM, *parts)
    if written.kind == PRODUCT:
        factor = sp.Mul(*(part.arguments[0] for part in parts if part.kind == FORMULA))
        kernels = [part for part in parts if part.kind != FORMULA]
        return combined(PRODUCT, written_formula(factor), *kernels) if kernels else written_formula(factor)
    return written


def _write_whole(written: WrittenKernel, s: sp.Symbol, t: sp.Symbol) -> Value:
    """Write a kernel. If that is plainer than min(s, t) and max(s, t), it is written for s <= t."""
    earlier, later = build_call(sp.Min, EARLIER, t), build_call(sp.Max, EARLIER, t)
    in_order = {earlier: EARLIER, later: t, sp.Abs(EARLIER - t): t - EARLIER}
    needs_order = any(part.has(later) or part.count(earlier) > 1 for part in _formulas_in(written))
    if needs_order:
        written = written.mapped(lambda formula: formula.xreplace(in_order))
    written = written.mapped(lambda formula: _with_named_nugget(formula, t).xreplace({EARLIER: s}))
    shown = _write(written)
    if any(_has_fraction(formula) for formula in _formulas_in(written)):
        shown = Label("#0", r"\displaystyle #0", (shown,))  # in a line of text it would be too small to read
    if needs_order:
        return Label("#0 for #1 <= #2", r"#0 \allowbreak \text{ for } {#1 \leq #2}", (shown, s, t))
    return shown


def _has_fraction(formula: sp.Expr) -> bool:
    """Say whether a formula is written with a fraction."""
    return any(sp.fraction(product, exact=True)[1] != 1 for product in formula.atoms(sp.Mul))


def _formulas_in(written: WrittenKernel) -> Iterable[sp.Expr]:
    """Yield the formulas in s and t of a kernel, without the arguments of its named kernels."""
    if written.kind == FORMULA:
        yield written.arguments[0]
    for part in written.parts:
        yield from _formulas_in(part)


def _with_named_nugget(K: sp.Expr, t: sp.Symbol) -> sp.Expr:
    """Return a formula with nugget(g) for each piecewise((g, s == t), (0, true))."""

    def is_nugget(node: sp.Basic) -> bool:
        if not (isinstance(node, sp.Piecewise) and node.args[1:] == ((0, True),)):
            return False
        case = node.args[0].cond
        return isinstance(case, sp.Eq) and set(case.args) == {EARLIER, t}

    return K.replace(is_nugget, lambda node: sp.Function("nugget")(node.args[0].expr))


def _write(written: WrittenKernel) -> Value:
    """Write a tree that `_with_plain_formulas` has prepared."""
    if written.kind == FORMULA:
        return written.arguments[0]
    if written.kind == SUM:
        return _write_sum(written.parts)
    if written.kind == PRODUCT:
        return _write_product(written.parts)
    return _write_call(written)


def _write_sum(terms: Sequence[WrittenKernel]) -> Label:
    """Write a sum of kernels. A later term with a negative factor gets " - " in place of " + -"."""
    pieces = [formula_label(_write(terms[0]))]
    for term in terms[1:]:
        first, *others = term.parts if term.kind == PRODUCT else (term,)
        formula = first.arguments[0] if first.kind == FORMULA else sp.S.One
        if has_minus_sign(formula):
            positive = (
                combined(PRODUCT, written_formula(-formula), *others) if others else written_formula(-formula)
            )
            pieces.append(Label(" - #0", " - #0", (_write(positive),)))
        elif formula.is_Add and all(has_minus_sign(summand) for summand in formula.args) and not others:
            pieces.append(Label(" - (#0)", r" - \bigl(#0\bigr)", (-formula,)))
        else:
            pieces.append(Label(" + #0", " + #0", (_write(term),)))
    return join_labels(pieces, "", "")


def _write_product(factors: Sequence[WrittenKernel]) -> Label:
    """Write a product of kernels, with brackets around each sum and without a factor 1."""
    pieces = []
    for factor in factors:
        value = _write(factor)
        if factor.kind == SUM or (factor.kind == FORMULA and value.is_Add):
            pieces.append(Label("(#0)", r"\bigl(#0\bigr)", (value,)))
        elif value != 1:
            pieces.append(value)
    return join_labels(pieces, "*", r"\,")


def _write_call(call: WrittenKernel) -> Label:
    """Write an entry of the catalogue with its arguments. A vector among them is written as a list."""
    notation = NOTATIONS[call.kind]
    if not call.arguments:
        return Label(notation.text, notation.tex)
    arguments = []
    for argument in call.arguments:
        if argument.is_Matrix and min(argument.shape) == 1:
            argument = Label("[#0]", "[#0]", (comma_separated(list(argument)),))
        arguments.append(argument)
    listed = comma_separated(arguments)
    brackets = r"\Bigl(#0\Bigr)" if any(is_matrix(argument) for argument in arguments) else "(#0)"
    return Label(f"{notation.text}(#0)", notation.tex + brackets, (listed,))
