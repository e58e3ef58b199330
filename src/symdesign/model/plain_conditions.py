"""Conditions as a reader wants them: few, and each in its simplest form.

The checks may leave conditions such as (exp(2 k) - 1)/k^2 > 0. Here factors of a known sign are dropped and
monotone functions are undone, which leaves k > 0. Then each condition is restated in the light of all the
others, or is dropped if it follows from them. No step changes the set of values that meet the conditions.
"""

from __future__ import annotations

import contextlib
from collections.abc import Iterable, Iterator
from dataclasses import replace

import sympy as sp
from sympy.core.function import AppliedUndef

from symdesign.model.conditions import MOST_COMPARED
from symdesign.model.statement import Statement, signed_symbols, unsigned_symbol
from symdesign.numerics.precise import precise_sign
from symdesign.symbolic.condition import Condition, in_order
from symdesign.symbolic.domain import Domain
from symdesign.symbolic.linear import slope_and_intercept
from symdesign.symbolic.normal_form.monomials import Number
from symdesign.symbolic.normal_form.sums import UNIT, NormalForm, logarithm, normal_form

_SIGN_PRESERVING = (sp.sinh, sp.tanh, sp.atan, sp.erf)  # each has the sign of its argument
_MOST_ROUNDS = 3  # in which every condition is compared with the others
_MOST_ON_SAME_SYMBOLS = 4  # of the others with which a condition is compared, if there are many
_ANY_INTEGER = sp.Symbol("any integer", integer=True)


def plain_conditions(conditions: Iterable[Condition], model: Statement) -> list[Condition]:
    """Return simpler conditions that, with the model's assumptions, say the same as those given."""
    assumed = Domain(model.domain.symbols, model.assumed)
    simplified: list[Condition] = []
    for condition in conditions:
        simplified += _simplify(condition, assumed)
    return _without_overlap(simplified, assumed)


def plain_assumptions(model: Statement) -> list[Condition]:
    """Return a model's assumptions without those that follow from the others."""
    return _without_overlap(model.assumed, Domain(model.domain.symbols))


def _without_overlap(conditions: Iterable[Condition], assumed: Domain) -> list[Condition]:
    """Replace each condition in turn by what it adds to the others, until no new condition arises."""
    kept = list(dict.fromkeys(conditions))
    for _ in range(_MOST_ROUNDS):
        at_start = set(kept)
        for condition in sorted(kept, key=_order_of_removal):
            if condition.expr.has(AppliedUndef):
                continue
            others = _conditions_to_compare(condition, kept)
            if not others and len(kept) > MOST_COMPARED:
                continue
            replacements = _restate_beside(condition, assumed.with_conditions(others))
            position = kept.index(condition)
            kept[position : position + 1] = replacements
            kept = list(dict.fromkeys(kept))
        if at_start.issuperset(kept):
            break
    return kept


def _conditions_to_compare(condition: Condition, kept: list[Condition]) -> list[Condition]:
    """Return the other conditions or, if they are many, a few that are on the very same symbols."""
    others = [other for other in kept if other != condition]
    if len(kept) > MOST_COMPARED:
        symbols = condition.expr.free_symbols
        others = [other for other in others if other.expr.free_symbols == symbols][:_MOST_ON_SAME_SYMBOLS]
    return [other for other in others if not other.expr.has(AppliedUndef)]


def _restate_beside(condition: Condition, others: Domain) -> list[Condition]:
    """Return what a condition adds to the others, using only those signs of symbols that the others give.

    An inner symbol may have been declared positive because of this very condition, which would then seem to
    follow from nothing. So the symbols are declared anew.
    """
    unsigned = {symbol: unsigned_symbol(symbol) for symbol in others.symbols}
    signed = signed_symbols(unsigned, [other for other in others.conditions if not other.over], needs=())
    declared = {symbol: signed[unsigned[symbol]] for symbol in others.symbols}
    known = Domain(declared.values(), [other.replaced(declared) for other in others.conditions])
    given = condition.replaced(declared)
    added = []
    for part in _simplify(given, known):
        added += _what_it_adds(part, known)
    if added == [given]:
        return [condition]
    inner = {new: symbol for symbol, new in declared.items()}
    return [new.replaced(inner) for new in dict.fromkeys(added)]


def _order_of_removal(condition: Condition) -> tuple[bool, bool, int]:
    """Return a key that puts the least readable first: those over an interval, then !=, then long ones."""
    return not condition.over, condition.op != "!=", -sp.count_ops(condition.expr)


def _domain_with_time(condition: Condition, domain: Domain) -> Domain:
    """Add the t of a condition over (lo, hi) to the domain, with lo < t < hi and all that is known there."""
    if not condition.over:
        return domain
    t, lo, hi = condition.over
    on_same_range = [Condition(c.expr, c.op) for c in domain.conditions if c.over == condition.over]
    return Domain([*domain.symbols, t], [*domain.conditions, *on_same_range, *in_order(lo, t, hi)])


def _what_it_adds(condition: Condition, others: Domain) -> list[Condition]:
    """Return what a condition adds to the others: nothing, itself, or a simpler statement.

    That is x > 0 for x >= 0 where x cannot be zero, and conditions at its ends for one over a range.
    """
    with_time = _domain_with_time(condition, others)
    if with_time.implies(Condition(condition.expr, condition.op)):
        return []
    if condition.op != ">" and _is_never_zero(condition.expr, with_time):
        return [] if condition.op == "!=" else [replace(condition, op=">")]
    if condition.over and _is_line_with_ends_alike(condition, condition.over, others):
        return []
    if condition.over and condition.op != "!=":
        with contextlib.suppress(ZeroDivisionError):
            values = _deciding_values(normal_form(condition.expr), condition.over, with_time)
            at_ends = []
            for value in values:
                simplified = _simplify(Condition(value), others)
                at_ends += [at_end for at_end in simplified if not others.implies(at_end)]
            if values:
                return at_ends
    return [condition]


def _is_line_with_ends_alike(
    condition: Condition, over: tuple[sp.Symbol, sp.Expr, sp.Expr], others: Domain
) -> bool:
    """Say whether a condition over a range holds as its formula is linear in t, and right at both ends."""
    t, lo, hi = over
    if hi is sp.oo or slope_and_intercept(normal_form(condition.expr), t) is None:
        return False
    at_ends = [condition.expr.xreplace({t: end}) for end in (lo, hi)]
    for sign in (1, -1) if condition.op == "!=" else (1,):
        if all(others.implies(Condition(sign * value)) for value in at_ends):
            return True
    return False


def _is_never_zero(expr: sp.Expr, domain: Domain) -> bool:
    """Say whether a formula is shown not to be zero, because one of the conditions would then fail.

    The equation expr = 0 is solved for a symbol, and the solution is put into the conditions. So w = 0 is
    ruled out by sin(w/2) != 0, and sin(w) = 0, which is w = j pi for an integer j, by sin(2 w) != 0.
    """
    strict = [other for other in domain.conditions if other.op != ">=" and not other.over]
    if any(other.expr in (expr, -expr) for other in strict):
        return True
    if isinstance(expr, sp.sin):
        expr = expr.args[0] - _ANY_INTEGER * sp.pi
    elif isinstance(expr, sp.cos):
        expr = expr.args[0] - (_ANY_INTEGER + sp.S.Half) * sp.pi
    for x in domain.symbols:
        on_x = [other for other in strict if other.expr.has(x)]
        line = slope_and_intercept(normal_form(expr), x) if on_x and expr.has(x) else None
        if line is None or not domain.implies(Condition(line[0].expr, "!=")):
            continue
        slope, intercept = line
        solution = {x: (-intercept / slope).expr}
        if any(_always_fails(other.replaced(solution)) for other in on_x):
            return True
    return False


def _always_fails(condition: Condition) -> bool:
    """Say whether a condition with > or != is plainly false. One that has no value is not."""
    if condition.expr.has(sp.nan, sp.zoo):
        return False
    # SymPy knows the sine of a multiple of pi only once the angle is in its lowest terms.
    waves = {wave: wave.func(sp.cancel(wave.args[0])) for wave in condition.expr.atoms(sp.sin, sp.cos)}
    with contextlib.suppress(ZeroDivisionError):
        value = normal_form(condition.expr.xreplace(waves)).expr
        return bool(value.is_nonpositive) if condition.op == ">" else value == 0
    return False


def _deciding_values(
    form: NormalForm, over: tuple[sp.Symbol, sp.Expr, sp.Expr], domain: Domain
) -> list[sp.Expr]:
    """Return values of a formula at the ends of (lo, hi) that give its sign on all of that range.

    One will do if the formula has no zero, and two if it is monotone. Otherwise the list is empty.
    """
    t, lo, hi = over
    if domain.implies(Condition(form.expr, "!=")):
        at_start = form.at(t, lo)
        if at_start:
            return [at_start.expr]
    if hi is sp.oo:
        return []
    values = [form.at(t, lo).expr, form.at(t, hi).expr]
    slope_monomials = list(form.diff(t).coefficients_by(lambda factor: t in factor.symbols))
    is_monotone = len(slope_monomials) == 1 and domain.sign(NormalForm.term(slope_monomials[0]).expr)
    if is_monotone and all(domain.implies(Condition(value, "!=")) for value in values):
        return values
    return []


def _simplify(condition: Condition, known: Domain) -> Iterator[Condition]:
    """Yield a condition by its factors, without those that have a known sign, and with exp and log undone.

    If k > 0 is known, then k*(a - b) > 0 becomes a - b > 0, and k*a*b != 0 becomes a != 0 and b != 0. But
    a*b > 0 stays as it is, since it fixes the sign of neither factor.
    """
    if condition.expr.has(AppliedUndef) or (condition.expr.is_Symbol and not condition.over):
        yield condition
        return
    domain = _domain_with_time(condition, known)
    ((monomial, coefficient),) = normal_form(condition.expr).factored() or UNIT  # one term, unless it is zero
    powers = []  # the (base, exponent) of each factor that has symbols in its base alone
    for factor, exponent in sorted(monomial, key=lambda power: power[0].key):
        if factor.is_simple and factor.symbols:
            powers.append((factor.base, exponent))
    signs = {base: _strict_sign(base, domain) for base, _ in powers}
    undecided = [(base, exponent) for base, exponent in powers if not signs[base]]

    if condition.op == "!=":
        # A product is nonzero if each factor is. Of x and -x, the one without a minus sign is shown.
        for base, _ in undecided:
            yield from _restate(condition, -base if base.could_extract_minus_sign() else base, known)
    elif undecided and all(exponent % 1 == 0 for _, exponent in undecided):
        # The condition is on the factors of unknown sign, times the sign of the rest.
        numeric_powers = [(factor, exponent) for factor, exponent in monomial if not factor.symbols]
        sign_of_rest = precise_sign(NormalForm.term(numeric_powers, coefficient).expr) or 1
        for base, exponent in powers:
            if exponent % 2:
                sign_of_rest *= signs[base] or 1
        yield from _simplify_product(condition, sign_of_rest, undecided, known)
    else:
        yield condition


def _strict_sign(expr: sp.Expr, domain: Domain) -> int | None:
    """Return the sign of a formula if it has one even on the faces of a domain, as g has not for g >= 0."""
    sign = domain.sign(expr)
    return sign if sign and domain.implies(Condition(expr, "!=")) else None


def _simplify_product(
    condition: Condition, sign: int, powers: list[tuple[sp.Expr, Number]], known: Domain
) -> Iterator[Condition]:
    """Yield the condition, which has > or >=, for a sign times whole powers of factors of unknown sign."""
    odd = [base for base, exponent in powers if exponent % 2]
    even = [base for base, exponent in powers if not exponent % 2]
    is_met_by_any_zero = condition.op == ">=" and (len(odd) != 1 or even)  # as x^2 y >= 0 is by x = 0
    if is_met_by_any_zero or (sign == -1 and not odd):
        yield condition
        return
    for base in even:
        yield from _simplify(replace(condition, expr=base, op="!="), known)
    if len(odd) == 1:
        yield from _restate(condition, normal_form(sign * odd[0]).expr, known)
    elif odd:
        yield from _restate(condition, sp.Mul(sign, *odd), known)


def _restate(condition: Condition, expr: sp.Expr, known: Domain) -> Iterator[Condition]:
    """Yield the same condition on another formula, simplified further if a function can be undone."""
    over = condition.over if condition.over and expr.has(condition.over[0]) else None
    simpler = _undo_monotone_function(expr)
    if simpler is None:
        yield Condition(expr, condition.op, over)
    else:
        yield from _simplify(Condition(simpler, condition.op, over), known)


def _undo_monotone_function(expr: sp.Expr) -> sp.Expr | None:
    """Return a simpler formula of the same sign, or None.

    That is x - 1 for log(x), x for sinh(x) and its like, x - y for exp(x) - exp(y), and x*y - 1 for
    log(x) + log(y).
    """
    form = normal_form(expr)
    if len(form) == 1:
        ((monomial, coefficient),) = form
        sign = 1 if coefficient > 0 else -1
        bases = [factor.base for factor, exponent in monomial if exponent == 1 and factor.is_simple]
        if len(monomial) == len(bases) == 1:
            (call,) = bases
            if isinstance(call, sp.log):
                return (call.args[0] - 1) * sign
            if isinstance(call, _SIGN_PRESERVING):
                return call.args[0] * sign
    terms = [term.as_coeff_Mul() for term in sp.Add.make_args(form.expr)]
    if all(count.is_Integer and isinstance(log, sp.log) and log.args[0].is_positive for count, log in terms):
        above, below = sp.fraction(sp.Mul(*(log.args[0] ** count for count, log in terms)))
        return above - below
    is_difference = len(form) == 2 and sum(form.terms.values()) == 0
    if is_difference and all(factor.base is sp.E for factor in form.generators):
        subtracted, added = sorted(form.terms, key=lambda monomial: form.terms[monomial])
        return logarithm(NormalForm.term(added) / NormalForm.term(subtracted)).expr
    return None
