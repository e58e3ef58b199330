"""Bring the finite sums of two formulas into one shape, so that equal sums cancel.

To the normal form a sum is a generator, and so two ways of writing one sum are unrelated. Here each is made
to count from 0 in the same letter and to end where the others do. It is then split into a sum for each
monomial in its index, and those for which there is a rule are closed. A sum of abs(i - j) or min(i, j) is
first cut in two at its kink.
"""

from __future__ import annotations

import contextlib

import sympy as sp

from symdesign.numerics.evaluated_sum import Sum
from symdesign.runtime.failures import GaveUp
from symdesign.symbolic.condition import Condition
from symdesign.symbolic.domain import Domain
from symdesign.symbolic.guards import guards, select_branch
from symdesign.symbolic.linear import slope_and_intercept
from symdesign.symbolic.normal_form.sums import ZERO, NormalForm, normal_form, total
from symdesign.symbolic.normal_form.zero_test import is_zero
from symdesign.symbolic.summation.grid import EvenGrid
from symdesign.symbolic.whole_numbers import MOST_HALF_PERIODS

_MOST_TERMS_WRITTEN_OUT = 50
_MOST_ALIGNED_SUMS = 20
_MOST_KINKS = 3  # of one term, since each doubles the number of sums


def standardise_sums(left: sp.Expr, right: sp.Expr, domain: Domain) -> tuple[sp.Expr, sp.Expr]:
    """Return two formulas with the same values as these, whose sums have one shape.

    >>> i, n = sp.symbols("i n", integer=True, positive=True)
    >>> left = Sum(2 / i, (i, 1, n + 1))
    >>> right = 2 * Sum(1 / (i + 1), (i, 0, n - 1)) + 2 / (n + 1)
    >>> left, right = standardise_sums(left, right, Domain([n]))
    >>> left - right
    0
    """
    formulas = sp.Tuple(left, right)
    sums = _forward_sums(formulas, domain)
    counts = [_count_terms(node) for node in sums]
    images = {}
    for node, count in zip(sums, counts, strict=True):
        surplus = max(count - other for other in counts if (count - other).is_Integer)
        images[node] = _standardise(node, surplus, 0, domain)
    formulas = formulas.xreplace(images)
    standard_sums = [node for node in _forward_sums(formulas, domain) if node not in sums]
    left, right = formulas.xreplace(_align_shifted_sums(standard_sums))
    return left, right


def _align_shifted_sums(sums: list[sp.Sum]) -> dict[sp.Sum, sp.Expr]:
    """Write each sum of g(i + 1) as that of g(i), if that occurs too, and two terms at the ends."""
    single_sums = [node for node in sums if len(node.limits) == 1 and not node.function.has(sp.Sum)]
    images = {}
    for earlier in single_sums[:_MOST_ALIGNED_SUMS]:
        index, first, last = earlier.limits[0]
        with contextlib.suppress(GaveUp, ZeroDivisionError):
            term = normal_form(earlier.function)
            following = term.at(index, index + 1)
            for later in single_sums:
                if later == earlier or later.limits != earlier.limits:
                    continue
                ratio = normal_form(later.function) / following
                if not ratio.has(index):
                    ends = term.at(index, last + 1) - term.at(index, first)
                    images[later] = ratio.expr * (earlier + ends.expr)
    return images


def _forward_sums(expr: sp.Basic, domain: Domain) -> list[sp.Sum]:
    """List the sums that stand inside no other sum, and whose count of terms is whole and never negative.

    Authors take a sum that runs backwards to be empty, and SymPy does not, so no proof may rest on one.
    """
    if isinstance(expr, sp.Sum):
        count = _count_terms(expr)
        runs_forward = count.is_nonnegative or domain.implies(Condition(count, ">="))
        return [expr] if count.is_integer and runs_forward else []
    sums = []
    for argument in expr.args:
        sums += _forward_sums(argument, domain)
    return list(dict.fromkeys(sums))


def _count_terms(node: sp.Sum) -> sp.Expr:
    _, first, last = node.limits[-1]
    return sp.expand(last - first + 1)


def _standardise(node: sp.Sum, surplus: sp.Expr, depth: int, domain: Domain) -> sp.Expr:
    """Rewrite a sum so that it counts from 0, with one sum for each monomial in its index.

    Its last ``surplus`` terms are written out, so that it ends where a shorter sum does. The sum stands
    inside ``depth`` others, which decides the letter of its index.
    """
    *inner_limits, (own_index, first, _) = node.limits
    count = _count_terms(node)
    index = sp.Symbol(f"index {depth}", integer=True, nonnegative=True)
    term = node.func(node.function, *inner_limits) if inner_limits else node.function
    term = term.subs(own_index, first + index)
    halves = _cut_at_kink(term, index, count, domain)
    if halves:
        return sp.Add(*[_standardise(half, sp.S.Zero, depth, domain) for half in halves])
    if count.is_Integer:
        surplus = count
    if surplus > _MOST_TERMS_WRITTEN_OUT:
        surplus = sp.S.Zero
    count -= surplus

    def with_standard_sums(expr: sp.Expr, known: Domain) -> sp.Expr:
        inner_sums = _forward_sums(expr, known)
        return expr.xreplace(
            {inner: _standardise(inner, sp.S.Zero, depth + 1, known) for inner in inner_sums}
        )

    parts = [with_standard_sums(term.xreplace({index: count + k}), domain) for k in range(surplus)]
    if count != 0:
        in_range = [Condition(index, ">="), Condition(count - 1 - index, ">=")]
        term = with_standard_sums(term, Domain([*domain.symbols, index], [*domain.conditions, *in_range]))
        for monomial, factor in normal_form(term).coefficients_by(lambda gen: index in gen.symbols).items():
            parts.append(factor.expr * _sum_from_zero(NormalForm.term(monomial), index, count, domain))
    return sp.Add(*parts)


def _cut_at_kink(term: sp.Expr, index: sp.Symbol, count: sp.Expr, domain: Domain) -> list[sp.Sum]:
    """Return the sums before and from a kink of the term, or none if no kink is at an index in range.

    Both branches of abs, min and max agree at the kink itself, so that term may go to either sum.
    """
    kinks = [node for node in term.atoms(sp.Abs, sp.Min, sp.Max) if node.has(index)]
    if term.has(sp.Sum) or len(kinks) > _MOST_KINKS:
        return []
    for node in sorted(kinks, key=sp.default_sort_key):
        line = slope_and_intercept(normal_form(guards(node)[0].expr), index)
        if not line or len(node.args) > 2:
            continue
        slope, intercept = line
        kink = (-intercept / slope).cancelled().expr
        side = domain.sign(slope.expr)
        if not (side and kink.is_integer):
            continue
        lengths = [sp.expand(kink), sp.expand(count - kink)]
        if all(length == 0 or domain.implies(Condition(length, ">=")) for length in lengths):
            before = term.xreplace({node: select_branch(node, -side)})
            after = term.xreplace({node: select_branch(node, side)})
            return [sp.Sum(before, (index, 0, kink - 1)), sp.Sum(after, (index, kink, count - 1))]
    return []


def _sum_from_zero(summand: NormalForm, index: sp.Symbol, count: sp.Expr, domain: Domain) -> sp.Expr:
    """Return the sum of the first ``count`` terms: closed, if a rule gives it throughout the domain."""
    if not summand.has(index):
        return count * summand.expr
    grid = EvenGrid(index, sp.S.Zero, count - 1, count, domain)
    with contextlib.suppress(GaveUp, ZeroDivisionError):
        closed = grid.sum(summand).at(grid.gap, sp.S.One)
        must_be_nonzero = [count - size for size in grid.exceptional_sizes]
        for condition in grid.conditions:
            must_be_nonzero += sp.Mul.make_args(condition.expr)
        if all(_is_nonzero(expr, domain) for expr in must_be_nonzero):
            return closed.expr
    return Sum(summand.expr, (index, 0, count - 1))


def _is_nonzero(expr: sp.Expr, domain: Domain) -> bool:
    """Return whether a formula is shown not to vanish anywhere in the domain.

    For whole numbers p and n, sin(pi*p/n) is zero just if n divides p. So each divisor must be ruled out.
    """
    if isinstance(expr, sp.sin):
        expr = sp.sin(sp.cancel(expr.args[0]))
    if isinstance(expr, sp.sin):
        p, n = sp.cancel(expr.args[0] / sp.pi).as_numer_denom()
        if p.is_Integer and abs(p) <= MOST_HALF_PERIODS and n.is_integer and n.is_positive:
            return all(domain.implies(Condition(n - divisor, "!=")) for divisor in sp.divisors(p))
    return domain.implies(Condition(expr, "!="))


def vanishes_term_by_term(form: NormalForm) -> bool:
    """Return whether a form that is linear in standardised sums is proved zero by merging them into one.

    The form is then  rest + sum of h(i)  over some count of terms, which is zero if  rest + count * h(i)  is.
    This finds equal sums whose terms are written differently, as in partial fractions.
    """
    _, numerator = form.content_and_rest
    groups = numerator.coefficients_by(lambda gen: isinstance(gen.base, sp.Sum))
    rest = groups.pop(frozenset(), ZERO)
    limits = set()
    terms = []
    for monomial, coefficient in groups.items():
        node = NormalForm.term(monomial).expr
        if not isinstance(node, sp.Sum) or len(node.limits) > 1:
            return False
        limits.add(node.limits)
        terms.append(coefficient * normal_form(node.function * _count_terms(node)))
    return len(limits) == 1 and is_zero(rest + total(terms))
