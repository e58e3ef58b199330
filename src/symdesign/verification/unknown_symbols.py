"""Interpret the symbols in a claim that the model does not have.

Such a symbol may be an end a or b of the interval, an abbreviation such as the gap d, another system's name
for a constant, such as Pi, or a factor of all the weights, and so part of the constant that they share. Any
other is probably a slip or a misreading. Giving it a value would refute a claim that may be right, so the
claim is left undecided, and the symbol that was probably meant is named.
"""

from __future__ import annotations

import difflib
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import sympy as sp

from symdesign.continuous.formulas import SCALED_FORMULAS
from symdesign.errors import SymdesignError
from symdesign.model.names import real_symbol
from symdesign.report.text import as_text
from symdesign.verification import subscripts
from symdesign.verification.reading import FUNCTIONS_OF_TIME, ParsedClaim
from symdesign.verification.subjects import Subject

_CONSTANTS = {
    "E": (sp.E, "Euler's number e"),
    "Pi": (sp.pi, "pi"),
    "EulerGamma": (sp.EulerGamma, "Euler's constant"),
    "gamma_E": (sp.EulerGamma, "Euler's constant"),
}
_USUAL_NAMES_OF_TIME = ("x", "s", "t", "tau", "z")
_USUAL_NAMES_OF_A_CONSTANT = ("c", "const")
_MAY_HAVE_A_FACTOR = (*SCALED_FORMULAS, "scale")
_LONGEST_PRODUCT_NAME = 11  # characters; a longer name is not taken for a product of the model's symbols


@dataclass
class ResolvedClaims:
    """The claims after their unknown symbols have been interpreted. The keys are names of quantities.

    Attributes
    ----------
    shown : dict
        Every claim as the report shows it, with ends of the interval and named constants filled in.
    comparable : dict
        The claims that have no unknown symbol left, once the weights are divided by `factor`.
    undecided : dict
        For each other claim, the reason why it cannot be compared.
    factor : sympy.Expr
        The product of the powers of unknown symbols that all the weights have as a factor, or 1.
    notes : list of str
        Sentences that tell the user how symbols were read.
    """

    shown: dict[str, ParsedClaim]
    comparable: dict[str, ParsedClaim]
    undecided: dict[str, str]
    factor: sp.Expr
    notes: list[str]


def resolve_unknown_symbols(claims: Mapping[str, ParsedClaim], subject: Subject) -> ResolvedClaims:
    """Interpret the unknown symbols in claims, which are given by quantity and may include the scale."""
    shown, notes = {}, []
    for name, claim in claims.items():
        claim, notes_on_points = _fill_in_points(claim, subject)
        shown[name], notes_on_names = _fill_in_conventional_names(claim, subject)
        notes += [*notes_on_points, *notes_on_names]
    factors = _shared_factors(shown, subject)
    comparable, undecided = {}, {}
    for name, claim in shown.items():
        if name in _MAY_HAVE_A_FACTOR and factors:
            claim = claim.substitute(dict.fromkeys(factors, sp.S.One))
        unknown = _unknown_names(claim, subject)
        if unknown:
            undecided[name] = "; ".join(_describe_unknown(symbol, claim, subject) for symbol in unknown)
        else:
            comparable[name] = claim
    return ResolvedClaims(
        shown, comparable, undecided, factor=sp.Mul(*factors.values()), notes=list(dict.fromkeys(notes))
    )


def _unknown_names(claim: ParsedClaim, subject: Subject) -> list[str]:
    """List the names in a claim that the model lacks. The transformed time s is known only in f_tilde."""
    unknown = []
    for name in sorted(claim.symbol_names):
        symbol = subject.names.find(name)
        if symbol is None or (symbol == subject.problem.s and claim.quantity.name != "f_tilde"):
            unknown.append(name)
    return unknown


def _fill_in_points(claim: ParsedClaim, subject: Subject) -> tuple[ParsedClaim, list[str]]:
    """Read t_i as the i-th point, counted from 1 unless the claim has a t_0. Return the claim and notes."""
    t = subject.problem.t.name
    taken = [symbol.name for symbol in subject.domain.symbols]
    used = set(subscripts.first_subscripts(sp.Tuple(*claim.entries), t, taken))
    if not used or subject.sampling_time(sp.S.Zero) is None:
        return claim.map_entries(subscripts.as_symbols), []
    origin = 0 if 0 in used or f"{t}_0" in taken else 1
    count = {} if "n" in taken else {real_symbol("n"): subject.abbreviations()["n"]}

    def find_point(subscript: sp.Expr) -> sp.Expr | None:
        subscript = subscript.xreplace(count)
        own_name = f"{t}_{subscript}"
        if own_name in taken:  # A point that is listed as t_2 keeps its own number.
            return subject.names.outward(subject.names.find(own_name))
        return subject.sampling_time(subscript - origin)

    def fill_in(entry: sp.Expr) -> sp.Expr:
        entry = subscripts.write_out_sums_with_subscripts(entry.xreplace(count))
        return subscripts.as_symbols(subscripts.fill_in_subscripts(entry, t, find_point, taken))

    return claim.map_entries(fill_in), [f"{t}_i was read as the points, of which the first is {t}_{origin}."]


def _require_only_as_a_limit(claim: ParsedClaim, name: str) -> None:
    """Refuse a claim that holds an infinite end anywhere but as a limit of an integral."""
    for entry in claim.entries:
        without_limits = entry.replace(sp.Integral, lambda integrand, *limits: integrand)
        if any(symbol.name == name for symbol in without_limits.free_symbols):
            raise SymdesignError(
                f"the claim holds {name}, but the interval's end is infinite. Claim its limit, or give the "
                f"interval the end {name}."
            )


def _fill_in_conventional_names(claim: ParsedClaim, subject: Subject) -> tuple[ParsedClaim, list[str]]:
    """Replace the unknown names that have a usual meaning, and return the claim with notes that say so."""
    problem = subject.problem
    values = {"oo": sp.oo}
    notes = []
    for name in _unknown_names(claim, subject):
        if name == "b" and problem.is_half_line:
            _require_only_as_a_limit(claim, name)
        if name in ("a", "b"):
            values[name] = problem.spec.a if name == "a" else problem.spec.b
            notes.append(f"{name} was read as the interval's end {as_text(values[name])}.")
        elif name in subject.abbreviations():
            values[name] = subject.abbreviations()[name]
            notes.append(f"The claim does not define {name}, so it was read as {as_text(values[name])}.")
        elif name in _CONSTANTS:
            values[name], meaning = _CONSTANTS[name]
            notes.append(f"The model has no {name}, so it was read as {meaning}.")
    t, s = problem.t.name, problem.s.name
    names = claim.symbol_names
    if claim.quantity.name == "f_tilde" and t in names and s not in names:
        values[t] = real_symbol(s)
        notes.append(f"The claim for f_tilde was read with {s} for {t}.")
    if names & values.keys():
        claim = claim.substitute(values)
    return claim, notes


def _shared_factors(claims: Mapping[str, ParsedClaim], subject: Subject) -> dict[str, sp.Expr]:
    """Return, by name, the power of each unknown symbol that is a factor of all the nonzero weights."""
    weights = []
    unknown: set[str] = set()
    for name, claim in claims.items():
        if name in _MAY_HAVE_A_FACTOR and any(entry != 0 for entry in claim.entries):
            weights.append(claim)
            unknown.update(_unknown_names(claim, subject))
    factors = {}
    for name in sorted(unknown):
        power = _common_power(name, weights)
        if power is not None and not _may_be_time(name, weights, subject):
            factors[name] = power
    return factors


def _common_power(name: str, weights: list[ParsedClaim]) -> sp.Expr | None:
    """Return x**r if the named symbol x occurs in every weight as that factor and in no other way."""
    symbol = real_symbol(name)
    factors = set()
    for weight in weights:
        for entry in weight.substitute({name: symbol}).entries:
            for case in _nonzero_cases(entry):
                _, factor = sp.factor_terms(case).as_independent(symbol, as_Add=False)
                factors.add(factor)
    if len(factors) != 1:
        return None
    factor = factors.pop()
    base, exponent = factor.as_base_exp()
    return factor if base == symbol and exponent.is_Rational else None


def _may_be_time(name: str, weights: list[ParsedClaim], subject: Subject) -> bool:
    """Say whether a factor may instead be the variable of a density that is claimed alone, as x in 2/x."""
    if len(weights) > 1 or name.lower() in _USUAL_NAMES_OF_A_CONSTANT:
        return False
    return weights[0].quantity.name == "p" and subject.problem.t.name not in weights[0].symbol_names


def _nonzero_cases(expr: sp.Expr) -> Iterator[sp.Expr]:
    """Yield the nonzero branches of a piecewise formula. Any other formula is its own only branch."""
    if isinstance(expr, sp.Piecewise):
        for case in expr.args:
            yield from _nonzero_cases(case.expr)
    elif expr != 0:
        yield expr


def _describe_unknown(name: str, claim: ParsedClaim, subject: Subject) -> str:
    """Return the reason that a user is given for an unknown symbol."""
    meaning = _guess_meaning(name, claim, subject)
    if meaning:
        return f"the model has no {name}, which may stand for {meaning}"
    return f"the model has no {name}"


def _guess_meaning(name: str, claim: ParsedClaim, subject: Subject) -> str | None:
    """Guess which of the model's symbols an unknown name stands for. The surest guesses come first."""
    problem = subject.problem
    variable = problem.s.name if claim.quantity.name == "f_tilde" else problem.t.name
    parameters = [symbol.name for symbol in subject.domain.symbols]
    symbols = [subject.names.find(used_name) for used_name in claim.symbol_names]
    used = {symbol.name for symbol in symbols if symbol is not None}

    # Another spelling of a parameter, such as varrho or rho_1 for rho.
    without_subscript = name.partition("_")[0]
    for parameter in [*parameters, *subject.abbreviations()]:
        if _plain_spelling(parameter) in (_plain_spelling(name), _plain_spelling(without_subscript)):
            return parameter

    if "{" in name:  # a running subscript, as in x_{i+1}
        return None

    # Another letter for time.
    if claim.quantity.name in FUNCTIONS_OF_TIME and name in _USUAL_NAMES_OF_TIME and variable not in used:
        return variable

    # A product that lacks its sign, such as kt for k*t.
    longest_first = sorted([*parameters, variable, "pi"], key=len, reverse=True)
    any_symbol = "|".join(re.escape(word) for word in longest_first)
    if len(name) <= _LONGEST_PRODUCT_NAME and re.fullmatch(f"(?:{any_symbol})+", name):
        factors = re.findall(any_symbol, name)
        if len(factors) > 1:
            return "*".join(factors)

    # A typing error, or else the only parameter that the claim does not use.
    similar = difflib.get_close_matches(name, parameters, 1)
    if similar:
        return similar[0]
    unused = [parameter for parameter in parameters if parameter not in used]
    return unused[0] if len(unused) == 1 else None


def _plain_spelling(name: str) -> str:
    """Return a name in lower case, without underscores and without LaTeX's prefix "var"."""
    return re.sub(r"^var|_", "", name).lower()
