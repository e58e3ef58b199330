"""The leading term of a formula as t tends to infinity, exactly.

The *lead* of F is  c * exp(G) * t**p * log(t)**q,  such that F, divided by all of it but c, differs from c by
something that tends to zero. The exponent G is zero or outgrows log(t). The coefficient c is a constant, or
it *oscillates*, as 2 + sin(t) does. The rules are those of ``by_rule.py``, on a scale that can also weigh
one exponential against another.

Sizes are compared at the reference point of the parameters. Each comparison that could come out otherwise at
another point is recorded as a condition. Whatever the rules cannot settle raises `GaveUp`.
"""

from __future__ import annotations

from typing import NamedTuple

import sympy as sp

from symdesign.numerics.functions import FUNCTIONS, replace_synonyms
from symdesign.numerics.precise import Point, precise_sign
from symdesign.numerics.program import UnexpandedConstant, program_for
from symdesign.runtime.effort import at_most_terms, spend_steps
from symdesign.runtime.failures import GaveUp
from symdesign.symbolic.asymptotics.oscillation import GENERIC_TIME, steady_sign
from symdesign.symbolic.caveats import Caveat, record_caveat
from symdesign.symbolic.condition import Condition
from symdesign.symbolic.normal_form.identities import invert_polylogarithm
from symdesign.symbolic.normal_form.monomials import Generator, Monomial, Number, generator, sort_powers
from symdesign.symbolic.normal_form.sums import UNIT, ZERO, NormalForm, logarithm, normal_form, power, total
from symdesign.symbolic.normal_form.waves import linearise_waves
from symdesign.symbolic.normal_form.zero_test import is_zero

_MOST_DERIVATIVES = 8  # nested uses of L'Hôpital's rule
_MOST_TERMS = 100_000  # that are formed in search of what is left where the largest terms cancel
NO_RULE = "no rule gives the behaviour of a formula at infinity"


class Lead(NamedTuple):
    """The leading term  coefficient * exp(exponent) * t**p * log(t)**q.  That of zero has no coefficient."""

    coefficient: NormalForm
    exponent: NormalForm = ZERO
    p: NormalForm = ZERO
    q: NormalForm = ZERO

    def times(self, other: Lead) -> Lead:
        """Return the lead of a product."""
        coefficient = self.coefficient * other.coefficient
        return Lead(coefficient, self.exponent + other.exponent, self.p + other.p, self.q + other.q)

    def scale(self, t: sp.Symbol) -> NormalForm:
        """Return the term without its coefficient, as a formula in t."""
        exponential = power(normal_form(sp.E), self.exponent)
        return exponential * power(normal_form(t), self.p) * power(normal_form(sp.log(t)), self.q)


ONE = Lead(UNIT)
_LOGARITHM = Lead(UNIT, q=UNIT)
_BARELY_DIVERGENT = Lead(UNIT, p=-UNIT, q=-UNIT)  # Whatever is smaller has a finite integral.


class _LogNearOne(sp.Function):
    """The logarithm of something that tends to 1. The normal form does not split it, as it would a log."""

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return 1 / self.args[0]


class LeadFinder:
    """The rules for a positive variable ``t``, with the other symbols at ``point``.

    Attributes
    ----------
    conditions : list of Condition
        The signs, in the parameters, on which the answers so far rest.
    has_poles : bool
        Whether a formula was divided by something that oscillates through zero. Its lead then says nothing
        about the times near those zeros.
    """

    def __init__(self, t: sp.Symbol, point: Point) -> None:
        self.t = t
        self.point = {**point, t: GENERIC_TIME}
        self.conditions: list[Condition] = []
        self.has_poles = False
        self._nested_derivatives = 0
        self._known: dict[NormalForm, tuple[Lead, list[Condition]]] = {}

    def sign(self, form: NormalForm) -> int:
        """Return the sign of a coefficient or an exponent, at the reference point and a generic time."""
        if form.rational is not None:
            return int(sp.sign(form.rational))
        spend_steps(len(program_for(form.expr).steps))
        sign = precise_sign(form.expr, self.point)
        if sign is None:
            raise GaveUp(NO_RULE)
        if not sign and not is_zero(form):
            record_caveat(Caveat.VANISHING)
        return sign

    def required_sign(self, form: NormalForm) -> int:
        """Return the sign that a coefficient has at all large times, and record it as a condition."""
        if form.has(self.t):
            sign = steady_sign(form.expr, self.t, self.point)
            if not sign:
                raise GaveUp(NO_RULE)
        else:
            sign = self.sign(form)
        if sign and form.expr.free_symbols - {self.t}:
            over = (self.t, sp.S.Zero, sp.oo) if form.has(self.t) else None
            self.conditions.append(Condition((form * sign).expr, ">", over))
        return sign

    def compare(self, left: Lead, right: Lead = ONE) -> int:
        """Return 1 if the left lead outgrows the right, -1 if it falls behind, and 0 if they keep pace."""
        if not left.coefficient:
            return -1
        gap = self.lead(left.exponent - right.exponent)
        if gap.coefficient:
            if self.compare(gap, _LOGARITHM) != 1:
                raise GaveUp(NO_RULE)
            return self.required_sign(gap.coefficient)
        return self.required_sign(left.p - right.p) or self.required_sign(left.q - right.q)

    def is_integrable(self, lead: Lead) -> bool:
        """Say whether the size of a formula with this lead has a finite integral up to infinity."""
        return self.compare(lead, _BARELY_DIVERGENT) == -1

    def prepare(self, form: NormalForm, unwrap: bool = False) -> NormalForm:
        """Open each part in which terms could cancel unseen: logarithms, cosh, waves, and any wrappers.

        Wrappers hold long formulas, so they are opened only on demand, with ``unwrap``.
        """

        def open_up(gen: Generator, exponent: Number) -> NormalForm | None:
            """Return the new form of one power, or None to keep it."""
            if self.t not in gen.symbols or not gen.is_simple:
                return None
            if unwrap and isinstance(gen.base, UnexpandedConstant):
                return power(self.prepare(normal_form(gen.base.args[0]), unwrap), UNIT * exponent)
            if isinstance(gen.base, sp.log) and gen.base.args[0] != self.t:
                return power(self._split_logarithm(normal_form(gen.base.args[0])), UNIT * exponent)
            if isinstance(gen.base, sp.polylog) and self._is_unbounded(gen.base.args[1]):
                return power(self.prepare(invert_polylogarithm(gen.base)), UNIT * exponent)
            return None

        return linearise_waves(form, self.t).replace_powers(open_up)

    def _is_unbounded(self, expr: sp.Expr) -> bool:
        return self.compare(self.lead(normal_form(expr))) == 1

    def _split_logarithm(self, argument: NormalForm) -> NormalForm:
        """Write log(F) as the logarithm of the lead of F, plus a part that tends to zero."""
        lead = self.lead(argument)
        if lead.q or lead.coefficient.has(self.t):
            raise GaveUp(NO_RULE)
        ratio = argument * lead.scale(self.t) ** -1 * lead.coefficient**-1
        of_scale = lead.exponent + lead.p * normal_form(sp.log(self.t))
        return logarithm(lead.coefficient) + of_scale + normal_form(_LogNearOne(ratio.expr))

    def lead(self, form: NormalForm) -> Lead:
        """Return the lead of any form. It is remembered, with the conditions that it rests on."""
        if form in self._known:
            lead, conditions = self._known[form]
            self.conditions += conditions
            return lead
        recorded = len(self.conditions)
        lead = self._find_lead(form)
        self._known[form] = lead, list(dict.fromkeys(self.conditions[recorded:]))
        return lead

    def _find_lead(self, form: NormalForm) -> Lead:
        """Return the sum of the leads of the largest terms, or look further if those cancel."""
        if not form.has(self.t):
            return Lead(form if self.sign(form) else ZERO)
        form = self.prepare(form)
        lead = self._add_largest_leads(form)
        if self.sign(lead.coefficient):
            return lead
        with at_most_terms(_MOST_TERMS):
            return self._lead_after_cancellation(form)

    def _lead_after_cancellation(self, form: NormalForm) -> Lead:
        """Return the lead of a sum whose largest terms cancel.

        The sum is put over a common denominator, where they may cancel exactly. If they still do not, the
        numerator over their size tends to zero, and L'Hôpital's rule gives its lead.
        """
        content, rest = form.content_and_rest
        inner_content, rest = self.prepare(rest, unwrap=True).content_and_rest
        content, rest = content * inner_content, self.prepare(rest)
        if is_zero(rest):
            return Lead(ZERO)
        lead = self._add_largest_leads(rest)
        if not self.sign(lead.coefficient):
            vanishing_ratio = rest * lead.scale(self.t) ** -1
            lead_of_ratio = self._lead_from_derivative(vanishing_ratio, vanishes=True)
            lead = lead._replace(coefficient=UNIT).times(lead_of_ratio)
        return self._add_largest_leads(content).times(lead)

    def _add_largest_leads(self, form: NormalForm) -> Lead:
        """Return the sum of the leads of the largest terms. Its coefficient is zero if they cancel."""
        leads = []
        for monomial, coefficient in form.coefficients_by(lambda gen: self.t in gen.symbols).items():
            if len(coefficient) == 1 or self.sign(coefficient):
                leads.append(self._lead_of_monomial(monomial).times(Lead(coefficient)))
        leads = [lead for lead in leads if lead.coefficient]
        if len(leads) <= 1:
            return leads[0] if leads else Lead(ZERO)
        recorded = len(self.conditions)
        largest = leads[0]
        for lead in leads[1:]:
            if self.compare(lead, largest) == 1:
                largest = lead
        del self.conditions[recorded:]  # The order of the smaller terms among themselves does not matter.
        coefficient = total(lead.coefficient for lead in leads if self.compare(lead, largest) == 0)
        return largest._replace(coefficient=coefficient)

    def _lead_of_monomial(self, monomial: Monomial) -> Lead:
        """Multiply the leads of the factors. Those with t in the exponent are first joined into one exp()."""
        lead = ONE
        argument_of_exp = ZERO
        for gen, exponent in sort_powers(monomial):
            full_exponent = normal_form(gen.own_exponent) * exponent
            if full_exponent.has(self.t):
                argument_of_exp += full_exponent * logarithm(normal_form(gen.base))
            else:
                lead = lead.times(self._raise(self._lead_of_base(gen.base), full_exponent))
        terms = self.prepare(argument_of_exp).coefficients_by(lambda gen: self.t in gen.symbols)
        for in_t, coefficient in terms.items():
            lead = lead.times(self._lead_of_exponential(NormalForm.term(in_t), coefficient))
        return lead

    def _raise(self, lead: Lead, n: NormalForm) -> Lead:
        """Return the lead of F**n, given that of F, for an n that is free of t."""
        if lead.coefficient.has(self.t) and self.sign(n) < 0:
            self.has_poles |= not steady_sign(lead.coefficient.expr, self.t, self.point)
        return Lead(power(lead.coefficient, n), lead.exponent * n, lead.p * n, lead.q * n)

    def _lead_of_exponential(self, term: NormalForm, factor: NormalForm) -> Lead:
        """Return the lead of exp(factor * term), for one term in t and a constant factor."""
        if term == normal_form(sp.log(self.t)):
            return Lead(UNIT, p=factor)
        lead = self.lead(term)
        trend = self.compare(lead)
        if trend == 1:
            return Lead(UNIT, exponent=term * factor)
        return ONE if trend == -1 else Lead(power(normal_form(sp.E), lead.coefficient * factor))

    def _lead_of_base(self, base: sp.Expr) -> Lead:
        """Return the lead of a generator's base: t, a sum, an integral up to t, or a call of a function."""
        if base == self.t:
            return Lead(UNIT, p=UNIT)
        if base == sp.log(self.t):
            return _LOGARITHM
        if generator(base).is_composite or isinstance(base, sp.log):
            return self.lead(normal_form(base))
        if isinstance(base, UnexpandedConstant):
            return self._lead_of_wrapper(base)
        if isinstance(base, _LogNearOne):
            return self.lead(normal_form(base.args[0]) - UNIT)
        if isinstance(base, sp.Integral):
            return self._lead_of_integral(base)
        if type(base) not in FUNCTIONS or any(order.has(self.t) for order in base.args[:-1]):
            raise GaveUp(NO_RULE)
        return self._lead_of_call(base)

    def _lead_of_wrapper(self, wrapper: UnexpandedConstant) -> Lead:
        """Return the lead of a wrapped formula. A coefficient that is still a sum stays wrapped."""
        lead = self.lead(normal_form(wrapper.args[0]))
        if len(lead.coefficient) <= 1 or lead.coefficient.has(self.t):
            return lead
        return lead._replace(coefficient=normal_form(wrapper.func(lead.coefficient.expr)))

    def _lead_of_integral(self, integral: sp.Integral) -> Lead:
        """Return the lead of an integral up to t: the integral up to infinity, if that converges."""
        ((x, lo, hi),) = integral.limits
        if hi != self.t or integral.function.has(self.t):
            raise GaveUp(NO_RULE)
        integrand = self.lead(normal_form(integral.function).at(x, self.t))
        if self.is_integrable(integrand):
            return Lead(normal_form(integral.func(integral.function, (x, lo, sp.oo))))
        return self._integrate_lead(integrand)

    def _lead_of_call(self, call: sp.Expr) -> Lead:
        """Return the lead of a function of t: its limit, unless that is zero, infinite or does not exist."""
        argument = call.args[-1]
        inner = self.lead(normal_form(argument))
        trend = self.compare(inner)
        if trend == 1 and isinstance(call, sp.sin | sp.cos):
            return Lead(normal_form(call))
        if trend == 1 and isinstance(call, sp.Ci):
            return self.lead(normal_form(sp.sin(argument) / argument))
        if trend == -1 and isinstance(call, sp.polylog):
            return inner
        if trend == 1:
            place = sp.oo * self.required_sign(inner.coefficient)
        else:
            place = inner.coefficient.expr if trend == 0 else sp.S.Zero
        value = replace_synonyms(call.func(*call.args[:-1], place))
        is_infinite = value in (sp.oo, -sp.oo, sp.zoo)
        if not is_infinite and value.has(sp.AccumBounds, sp.nan, sp.oo, -sp.oo):
            raise GaveUp(NO_RULE)
        if not is_infinite and self.sign(normal_form(value)):
            return Lead(normal_form(value))
        return self._lead_from_derivative(normal_form(call), vanishes=not is_infinite)

    def _lead_from_derivative(self, form: NormalForm, vanishes: bool) -> Lead:
        """Return the lead of a form that tends to zero or to infinity, by L'Hôpital's rule."""
        if self._nested_derivatives == _MOST_DERIVATIVES:
            raise GaveUp(NO_RULE)
        self._nested_derivatives += 1
        slope = self.lead(form.diff(self.t))
        self._nested_derivatives -= 1
        if self.is_integrable(slope) != vanishes:
            raise GaveUp(NO_RULE)
        return self._integrate_lead(slope)

    def _integrate_lead(self, slope: Lead) -> Lead:
        """Return the lead of the antiderivative that tends to zero or to infinity.

        A lead with exp(G) is divided by G'. Otherwise the power of t rises by 1, unless it is -1.
        Then that of log(t) does.
        """
        if slope.coefficient.has(self.t):
            # Against a power of t, waves average out and leave the constant term.
            terms = linearise_waves(slope.coefficient).coefficients_by(lambda gen: self.t in gen.symbols)
            mean = terms.pop(frozenset(), ZERO)
            if slope.exponent or not mean or not all(map(self._is_plain_wave, terms)):
                raise GaveUp(NO_RULE)
            slope = slope._replace(coefficient=mean)
        if slope.exponent:
            return slope.times(self._raise(self.lead(slope.exponent.diff(self.t)), -UNIT))
        if self.required_sign(slope.p + UNIT):
            return Lead(slope.coefficient / (slope.p + UNIT), p=slope.p + UNIT, q=slope.q)
        if self.required_sign(slope.q + UNIT):
            return Lead(slope.coefficient / (slope.q + UNIT), q=slope.q + UNIT)
        raise GaveUp(NO_RULE)

    def _is_plain_wave(self, monomial: Monomial) -> bool:
        """Say whether a monomial is one sine or cosine of a constant frequency."""
        wave = NormalForm.term(monomial).expr
        return isinstance(wave, sp.sin | sp.cos) and not wave.args[0].diff(self.t).has(self.t)
