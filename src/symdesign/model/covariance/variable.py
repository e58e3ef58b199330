"""Which names in a kernel stand for times. This is decided here, once, when the kernel meets its model.

If the model's variable is x, then ``min(s, x)`` and ``min(s, t)`` both mean Brownian motion, while the t in
``ou(t)`` is a rate. The rules are these:

* The variable's own name is always a time. It is refused where only a constant can stand.
* s is the earlier time if it is paired with the variable, or with t, in a formula of both times.
* t is the variable if s is paired with it, or if a user's u and v hold t and lack the variable.
* In ``nugget(t)`` or ``random_effect(t, g)``, t is the variable too, unless the kernel also has the variable
  or t is a parameter elsewhere in the model.

The terms that come in hold the markers that ``kernel.py`` describes. Those that go out hold none.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Mapping
from typing import NamedTuple

import sympy as sp

from symdesign.errors import ModelError
from symdesign.model.covariance.kernel import (
    AT_BOTH,
    AT_EARLIER,
    AT_LATER,
    EARLIER,
    LATER,
    PAIR,
    Covariance,
    Kernel,
    needs_of,
    terms_of,
    two_sided_kernel,
    written_form_of,
)
from symdesign.model.names import real_symbol
from symdesign.notation.tokens import ascii_name
from symdesign.report.text import as_text
from symdesign.symbolic.condition import Condition
from symdesign.symbolic.normal_form.building import replace_symbols

_SAME_TIME = sp.Eq(EARLIER, LATER)
_UNIT_NUGGET = sp.Piecewise((1, _SAME_TIME), (0, True))
_TIME_MARKERS = (AT_EARLIER, AT_LATER, AT_BOTH)


class _TimeNames(NamedTuple):
    """The names that stand for times, each with the symbol that replaces it.

    ``one_time`` holds in a function of one time, and ``both_times`` in a formula of both. The ``notes`` tell
    the user of a choice that could have been meant otherwise.
    """

    t: sp.Symbol
    one_time: dict[str, sp.Symbol]
    both_times: dict[str, sp.Symbol]
    notes: tuple[str, ...]

    def remove_markers(self, expr: sp.Expr) -> sp.Expr:
        """Replace each marked formula by that formula in `EARLIER` and the variable. `PAIR` stays."""
        meanings = {LATER: self.t}
        for marked in expr.atoms(*_TIME_MARKERS):
            times = self.both_times if marked.func is AT_BOTH else self.one_time
            meaning = _replace_names(marked.args[0], times)
            meanings[marked] = meaning.subs(self.t, EARLIER) if marked.func is AT_EARLIER else meaning
        return replace_symbols(replace_symbols(expr, meanings), {LATER: self.t})


def bind_to_variable(kernel: Kernel, t: sp.Symbol, parameters: Collection[str] = ()) -> Covariance:
    """Write a kernel in `EARLIER` and the variable t of a model that has other ``parameters`` too."""
    variable = ascii_name(t.name)
    terms = [_deltas_as_nuggets(term, variable) for term in terms_of(kernel)]
    if not terms:
        raise ModelError("the kernel is zero, so there are no errors.")
    constants = _constant_names(terms)
    if variable in constants:
        raise ModelError(
            f"the arguments of the kernel {kernel!r} must not depend on {as_text(t)}, "
            "except for the variance of a nugget and the functions of a random effect."
        )
    times = _choose_time_names(kernel, terms, t, parameters)
    for z in _marked_formulas(terms, AT_EARLIER):
        names = _names_in([z])
        if "s" in names and not names & times.one_time.keys():
            raise ModelError(f"write the random effect {as_text(z)} as a function of {as_text(t)}, not of s.")

    # A need that depends on time is no condition on the parameters. It is checked with the model.
    needs = []
    for need in needs_of(kernel):
        expr = times.remove_markers(_deltas_as_nuggets(need.expr, variable))
        depends_on_time = expr.has(EARLIER) or (_names_in([expr]) - constants) & times.one_time.keys()
        if not depends_on_time:
            needs.append(Condition(expr, need.op))
    covariance = _covariance_from_terms([times.remove_markers(term) for term in terms], t)
    written = written_form_of(kernel).mapped(
        lambda expr: times.remove_markers(_deltas_as_nuggets(expr, variable))
    )
    return covariance._replace(
        written=written,
        needs=tuple(dict.fromkeys(needs)),
        notes=times.notes,
        possible_times=frozenset(possible_times(kernel, variable) - times.both_times.keys()),
    )


def _choose_time_names(
    kernel: Kernel, terms: list[sp.Expr], t: sp.Symbol, parameters: Collection[str]
) -> _TimeNames:
    """Decide whether the letters s and t stand for times, by the rules in this module's docstring."""
    variable = ascii_name(t.name)
    s_with_variable = _is_paired_with_s(variable, terms)
    s_with_t = not s_with_variable and _is_paired_with_s("t", terms)
    one_time = {variable: t}
    notes: tuple[str, ...] = ()
    if s_with_t or _has_pair_in_t(terms, variable):
        one_time["t"] = t
    elif variable not in _names_in(terms) and "t" in possible_times(kernel, variable) - set(parameters):
        one_time["t"] = t
        notes = (
            f"In the kernel, t was read as the variable {as_text(t)}. For a parameter, use another name.",
        )
    both_times = dict(one_time)
    if s_with_variable or s_with_t:
        both_times["s"] = EARLIER
    return _TimeNames(t=t, one_time=one_time, both_times=both_times, notes=notes)


def possible_times(kernel: Kernel, variable: str) -> set[str]:
    """Return the names that could be meant as the time: those in formulas of time that lack the variable.

    An example is ``week`` in ``nugget(week)``. A name is left out if it is also used where only a constant
    can be, as a rate or as a scale.
    """
    terms = [_deltas_as_nuggets(term, variable) for term in terms_of(kernel)]
    constants = _constant_names(terms)
    names_by_formula = []  # for each formula that may vary in time; u and v count as one
    for term in terms:
        pairs = term.atoms(PAIR)
        for pair in pairs:
            names_by_formula.append(_names_in(_marked_formulas([pair], AT_LATER)))
        without_pairs = term.xreplace({pair: sp.Dummy() for pair in pairs})
        for formula in _marked_formulas([without_pairs], AT_LATER):
            names_by_formula.append(_names_in([formula]))
        for summand in _written_summands(term):
            names = _names_in([summand])
            may_vary = summand.has(_SAME_TIME) or ("s" in names and len(names) > 1)
            if not may_vary:
                constants |= names
            elif not {"s", "t"} <= names:
                names_by_formula.append(names - {"s"})
    candidates: set[str] = set()
    for names in names_by_formula:
        if variable not in names:
            candidates |= names
    return candidates - constants


def matches_column_title(name: str, title: str) -> bool:
    """Say whether a name in a kernel is the title of a column of data. Case matters for one letter only."""
    title = ascii_name(title.strip())
    return name == title or (len(name) > 1 and name.casefold() == title.casefold())


def _names_in(exprs: Iterable[sp.Basic]) -> set[str]:
    """Return the user's names in formulas, with Greek letters spelled out."""
    names: set[str] = set()
    for expr in exprs:
        names.update(ascii_name(symbol.name) for symbol in expr.free_symbols - {EARLIER, LATER})
    return names


def _marked_formulas(terms: Iterable[sp.Expr], marker: type) -> list[sp.Expr]:
    """Return the formulas that stand inside one kind of marker."""
    formulas = []
    for term in terms:
        formulas += [marked.args[0] for marked in term.atoms(marker)]
    return formulas


def _replace_names(expr: sp.Expr, images: Mapping[str, sp.Expr]) -> sp.Expr:
    return replace_symbols(expr, {x: images.get(ascii_name(x.name), x) for x in expr.free_symbols})


def _deltas_as_nuggets(term: sp.Expr, variable: str) -> sp.Expr:
    """Replace Kronecker's delta, which is read as a name such as delta_st, by a nugget."""
    later = f"(t|{re.escape(variable)})"
    delta = re.compile(rf"delta_\W*(s\W*{later}|{later}\W*s)\W*")
    return term.xreplace({x: _UNIT_NUGGET for x in term.free_symbols if delta.fullmatch(x.name)})


def _constant_names(terms: Iterable[sp.Expr]) -> set[str]:
    """Return the names in those arguments of named kernels that cannot vary in time."""
    names: set[str] = set()
    for term in terms:
        walk = sp.preorder_traversal(term)
        for node in walk:
            if isinstance(node, _TIME_MARKERS):
                walk.skip()
            elif node.is_Symbol:
                names |= _names_in([node])
    return names


def _written_summands(term: sp.Expr) -> list[sp.Expr]:
    """Return the summands of what the user wrote beside the named kernels of a term.

    Where the term is a multiple of a nugget, each keeps the nugget as a factor.
    """
    named, written = term.as_independent(AT_BOTH, as_Add=False)
    written = written.xreplace({marked: marked.args[0] for marked in written.atoms(AT_BOTH)})
    nugget = _UNIT_NUGGET if named.has(_SAME_TIME) else 1
    return [summand * nugget for summand in sp.Add.make_args(written)]


def _is_paired_with_s(name: str, terms: list[sp.Expr]) -> bool:
    """Say whether s and a name are the two times: they meet in a summand, or can be swapped as in s + t."""
    summands = []
    for term in terms:
        summands += _written_summands(term)
    if name == "s" or not {"s", name} <= _names_in(summands):
        return False
    if any({"s", name} <= _names_in([summand]) for summand in summands):
        return True
    first, second = real_symbol("s"), real_symbol(name)
    written = sp.Add(*(term for term in terms if term.has(AT_BOTH)))
    in_order = _replace_names(written, {"s": first, name: second})
    swapped = _replace_names(written, {"s": second, name: first})
    return bool(in_order == swapped)


def _has_pair_in_t(terms: list[sp.Expr], variable: str) -> bool:
    """Say whether the u and v of a user's `Kernel` hold t and lack the variable.

    Then t must be meant as the time, since u and v would otherwise be constant.
    """
    for term in terms:
        for pair in term.atoms(PAIR):
            names = _names_in(_marked_formulas([pair], AT_LATER))
            if "t" in names and variable not in names:
                return True
    return False


def _covariance_from_terms(terms: list[sp.Expr], t: sp.Symbol) -> Covariance:
    """Give a constant multiple of one pair as u and v, and any other kernel as terms in both times."""
    factor, pair = terms[0].as_independent(PAIR, as_Add=False)
    if len(terms) == 1 and pair.func is PAIR and not factor.has(t, EARLIER):
        return Covariance(u=factor * pair.args[0], v=pair.args[1])
    formulas = {}
    for term in terms:
        for pair in term.atoms(PAIR):
            u, v = pair.args
            formulas[pair] = two_sided_kernel(u, v, t)
    return Covariance(terms=tuple(term.xreplace(formulas) for term in terms))
