"""The leading term of a formula, exactly.

The *leading term*, or *lead*, of F is the function c * x**p * L**-q * log(L)**-r whose ratio to F tends to 1,
with the distance x and L = -log(x) as in ``orders.py``. Three facts give it:

* The lead of a product or a power is the product or the power of the leads.
* The lead of a sum is the sum of its largest leads, unless those cancel.
* If F tends to zero or to infinity, its lead is that of the integral of the lead of F' (L'Hôpital's rule).
  This serves where terms cancel, and where a function such as sin or log is zero or infinite at the point.

Coefficients and exponents are formulas in the parameters, but they are compared at the reference point. A
coefficient counts as zero only if that is proved. Whatever these rules cannot settle raises `GaveUp`.
"""

from __future__ import annotations

import contextlib
import math
from fractions import Fraction
from typing import NamedTuple

import sympy as sp

from symdesign.numerics.functions import FUNCTIONS, replace_synonyms
from symdesign.numerics.precise import precise_sign, precise_value, to_rational
from symdesign.runtime.failures import GaveUp
from symdesign.symbolic.asymptotics.orders import BARELY_DIVERGENT, CONSTANT, Approach, Growth, Order
from symdesign.symbolic.normal_form.monomials import Generator, Monomial, Number, generator, sort_powers
from symdesign.symbolic.normal_form.sums import UNIT, ZERO, NormalForm, logarithm, normal_form, power, total
from symdesign.symbolic.normal_form.waves import linearise_waves
from symdesign.symbolic.normal_form.zero_test import is_zero

_MOST_DERIVATIVES = 24  # nested uses of L'Hôpital's rule, each of which uncovers one more order
_MOST_TERMS = 3_000  # that are looked at for one formula
_DIGITS = 60  # to which an irrational exponent is compared
_ORDER_OF_LOGARITHM = (0, -1, 0)


class _Lead(NamedTuple):
    """A leading term.

    Attributes
    ----------
    coefficient : NormalForm
        The constant c.
    exponents : tuple of NormalForm
        The exponents (p, q, r).
    beyond_powers : int
        1 if the formula vanishes faster than every power of x, -1 if it grows faster, and otherwise 0. If it
        is not 0, the exponents have no meaning, and only the sign of the coefficient counts.
    """

    coefficient: NormalForm
    exponents: tuple[NormalForm, ...] = (ZERO, ZERO, ZERO)
    beyond_powers: int = 0


_LEAD_OF_ZERO = _Lead(ZERO, beyond_powers=1)


class _RegularPart(sp.Function):
    """What is left of Ei(x) or Ci(x) without Euler's constant and log|x|. It is smooth, and 0 at x = 0."""

    @classmethod
    def eval(cls, x: sp.Expr) -> sp.Expr | None:
        return sp.S.Zero if x == 0 else None


class _RegularEi(_RegularPart):
    """The regular part of Ei, known to SymPy by its derivative."""

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return (sp.exp(self.args[0]) - 1) / self.args[0]


class _RegularCi(_RegularPart):
    """The regular part of Ci, known to SymPy by its derivative."""

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return (sp.cos(self.args[0]) - 1) / self.args[0]


_REGULAR_PARTS = {sp.Ei: _RegularEi, sp.Ci: _RegularCi}
_CONTINUOUS = (*(function for function in FUNCTIONS if function is not sp.sign), sp.Min, sp.Max, _RegularPart)


def leading_term(form: NormalForm, approach: Approach) -> tuple[sp.Expr, Growth]:
    """Return the leading coefficient as a formula in the parameters, and the growth at the reference point.

    >>> t = sp.Symbol("t", positive=True)
    >>> coefficient, growth = leading_term(normal_form(1 - sp.cos(t)), Approach(t, sp.S.Zero, 1, {}))
    >>> coefficient, growth.order == (2, 0, 0)
    (1/2, True)
    """
    finder = _LeadFinder(approach)
    try:
        lead = finder.lead_of_sum(finder.expose_logarithms(form))
    except ZeroDivisionError:
        raise GaveUp("no rule") from None
    coefficient = lead.coefficient.expr
    return coefficient, Growth(finder.order(lead), precise_value(coefficient, approach.point))


def critical_margins(form: NormalForm, approach: Approach, critical: Order) -> list[sp.Expr]:
    """Return formulas in the parameters whose signs decide on which side of a critical order each term lies.

    Each is positive where its term has a larger order than the critical one, and so is smaller. There are two
    kinds. One is the rate of an exponential, such as k in exp(-k/x). The other is for a term whose p is
    exactly critical: the excess of q over its critical value, or of r if that is zero. The excess of p itself
    is left to the caller.
    """
    finder = _LeadFinder(approach)
    margins = []
    for monomial in form.coefficients_by(lambda gen: approach.t in gen.symbols):
        with contextlib.suppress(GaveUp, ZeroDivisionError):
            lead = finder.lead_of_sum(NormalForm.term(monomial))
            pairs = zip(lead.exponents, critical, strict=True)
            excess_p, excess_q, excess_r = (exponent - UNIT * Fraction(edge) for exponent, edge in pairs)
            if not lead.beyond_powers and not excess_p:
                margins.append(excess_q or excess_r)
    formulas = {margin.expr for margin in [*margins, *finder.decay_rates] if margin.expr.free_symbols}
    return sorted(formulas, key=sp.default_sort_key)


def _multiply_leads(left: _Lead, right: _Lead) -> _Lead:
    """Return the lead of a product. The scale cannot weigh exp(1/x) against exp(-1/x**2), and gives up."""
    if left.beyond_powers * right.beyond_powers < 0:
        raise GaveUp("no rule")
    exponents = tuple(one + other for one, other in zip(left.exponents, right.exponents, strict=True))
    return _Lead(left.coefficient * right.coefficient, exponents, left.beyond_powers or right.beyond_powers)


class _LeadFinder:
    """The rules for one approach, with the leads found so far and the count of the work done.

    ``decay_rates`` collects a constant for each exponential that beats every power. Where that constant is
    positive the exponential vanishes, and where it is negative the exponential grows.
    """

    def __init__(self, approach: Approach) -> None:
        self.t, self.place, self.side, self.point = approach
        self.decay_rates: list[NormalForm] = []
        self._leads_of_bases: dict[sp.Expr, _Lead] = {}
        self._nested_derivatives = 0
        self._terms_seen = 0

    def order(self, lead: _Lead) -> Order:
        """Return the order of a lead as numbers, at the reference point."""
        if lead.beyond_powers:
            return (lead.beyond_powers * math.inf, 0, 0)
        return tuple(self._exponent_as_fraction(exponent) for exponent in lead.exponents)

    def _exponent_as_fraction(self, exponent: NormalForm) -> Fraction:
        """Return an exponent at the reference point: exactly if it is rational, and otherwise very nearly.

        Orders are compared with integers. So it is the distance from the nearest integer that is rounded,
        which keeps the exponent on the right side of it.
        """
        if exponent.rational is not None:
            return Fraction(exponent.rational)
        value = exponent.expr.xreplace(self.point)
        if not value.is_Rational:
            nearest = round(float(precise_value(value)))
            if not self._sign(exponent - UNIT * nearest):
                return Fraction(nearest)
            value = nearest + to_rational(precise_value(value - nearest, digits=_DIGITS))
        return Fraction(int(value.p), int(value.q))

    def _sign(self, constant: NormalForm) -> int:
        """Return the sign of a constant at the reference point. It is 0 only if that is proved."""
        sign = precise_sign(constant.expr, self.point)
        if not sign and not is_zero(constant):
            raise GaveUp("no rule")
        return sign or 0

    def expose_logarithms(self, form: NormalForm) -> NormalForm:
        """Write Ei(y) and Ci(y) as EulerGamma + log|y| + a regular part, wherever y tends to zero.

        Their logarithms can then cancel against others, as in Ci(t) - log(t).
        """

        def rewrite(gen: Generator, exponent: Number) -> NormalForm | None:
            """Return the new form of one power, or None to keep it."""
            regular_part = _REGULAR_PARTS.get(type(gen.base))
            if regular_part is None or self.t not in gen.symbols or not gen.is_simple:
                return None
            argument = normal_form(gen.base.args[0])
            lead = self.lead_of_sum(argument)
            if self.order(lead) <= CONSTANT:
                return None
            log_of_size = logarithm(argument * self._sign(lead.coefficient))
            expanded = normal_form(sp.EulerGamma) + log_of_size + normal_form(regular_part(argument.expr))
            return power(expanded, UNIT * exponent)

        return form.replace_powers(rewrite)

    def lead_of_sum(self, form: NormalForm) -> _Lead:
        """Return the lead of any form."""
        lead = self._add_largest_leads(form)
        if self._sign(lead.coefficient):
            return lead
        if is_zero(form):
            return _LEAD_OF_ZERO
        return self._lead_after_cancellation(form, cancelled=lead)

    def _lead_after_cancellation(self, form: NormalForm, cancelled: _Lead) -> _Lead:
        """Return the lead of a sum whose largest terms, with the order of ``cancelled``, add up to zero.

        Differentiating a fraction would never bring the cancellation to an end. So the form is first split
        into a single term, which holds the denominators, and the rest, to which L'Hôpital's rule is applied.

        For example, in exp(t)/t - 1/t at t = 0 the largest terms are 1/t and -1/t. The single term is 1/t,
        and the rest is exp(t) - 1. Its derivative tends to 1, so its lead is t, and that of the form is 1.
        """
        if form.expr.has(sp.tanh, sp.sinh, sp.cosh):
            form = linearise_waves(form)
        content, rest = form.content_and_rest
        # Within L'Hôpital's rule, clearing a power of t from bounded terms would undo the last derivative.
        in_t = [gen for gen in content.generators if self.t in gen.symbols]
        is_power_or_exponential = all(gen.base in (self.t, sp.E) for gen in in_t)
        if self._nested_derivatives and is_power_or_exponential and self.order(cancelled) == CONSTANT:
            content, rest = UNIT, content * rest
        lead = self._add_largest_leads(rest)
        still_cancels = not self._sign(lead.coefficient)
        if still_cancels:
            # The factors of a square, or of another product of sums, need far fewer derivatives than it does.
            if _count_sums_among_factors(rest) > 1:
                return self._add_largest_leads(content * rest.factored())
            if lead.beyond_powers:
                raise GaveUp("no rule")
            lead = self._lead_from_derivative(rest, vanishes=self.order(lead) >= CONSTANT)
        return _multiply_leads(self._add_largest_leads(content), lead)

    def _add_largest_leads(self, form: NormalForm) -> _Lead:
        """Return the sum of the leads of the largest terms. Its coefficient is zero if they may cancel."""
        groups = form.coefficients_by(lambda gen: self.t in gen.symbols)
        self._terms_seen += len(groups)
        if self._terms_seen > _MOST_TERMS:
            raise GaveUp("no rule")
        leads = []
        for monomial, coefficient in groups.items():
            leads.append(_multiply_leads(self._lead_of_monomial(monomial), _Lead(coefficient)))
        orders = [self.order(lead) for lead in leads]
        least_order = min(orders, default=None)
        largest = [lead for lead, order in zip(leads, orders, strict=True) if order == least_order]
        if not largest:
            largest = [_LEAD_OF_ZERO]
        if largest[0].beyond_powers:
            signs = {self._sign(lead.coefficient) for lead in largest}
            if 1 in signs and -1 in signs:  # The scale cannot tell which of them wins.
                return largest[0]._replace(coefficient=ZERO)
        return largest[0]._replace(coefficient=total(lead.coefficient for lead in largest))

    def _lead_of_monomial(self, monomial: Monomial) -> _Lead:
        """Multiply the leads of the factors. Those with t in the exponent are first joined into one exp()."""
        lead = _Lead(UNIT)
        argument_of_exp = ZERO
        for gen, exponent in sort_powers(monomial):
            if gen.own_exponent.has(self.t):
                argument_of_exp += normal_form(gen.own_exponent) * logarithm(normal_form(gen.base)) * exponent
            else:
                factor = self._raise_lead(
                    self._lead_of_base(gen.base), normal_form(gen.own_exponent) * exponent
                )
                lead = _multiply_leads(lead, factor)
        if argument_of_exp:
            return _multiply_leads(lead, self._lead_of_exponential(self.lead_of_sum(argument_of_exp)))
        return lead

    def _raise_lead(self, lead: _Lead, n: NormalForm) -> _Lead:
        """Return the lead of F**n, given that of F, for an n that is free of t."""
        beyond_powers = lead.beyond_powers * self._sign(n) if lead.beyond_powers else 0
        coefficient = power(lead.coefficient, n)
        return _Lead(coefficient, tuple(exponent * n for exponent in lead.exponents), beyond_powers)

    def _lead_of_exponential(self, argument: _Lead) -> _Lead:
        """Return the lead of exp(G), given that of G.

        If G has a finite limit, exp is continuous there. If G outgrows L, then exp(G) beats every power of x,
        since x**p is exp(-p*L). In between, the lead of G does not determine that of exp(G).
        """
        order = self.order(argument)
        if order > CONSTANT:
            return _Lead(UNIT)
        if order == CONSTANT:
            return _Lead(power(normal_form(sp.E), argument.coefficient))
        if order < _ORDER_OF_LOGARITHM:
            self.decay_rates.append(-argument.coefficient)
            return _Lead(UNIT, beyond_powers=-self._sign(argument.coefficient))
        raise GaveUp("no rule")

    def _lead_of_base(self, base: sp.Expr) -> _Lead:
        """Return the lead of a generator's base, which is t itself, a sum or a call of a function."""
        if base in self._leads_of_bases:
            return self._leads_of_bases[base]
        if base == self.t and not self._sign(normal_form(self.place)):
            lead = _Lead(UNIT * self.side, exponents=(UNIT, ZERO, ZERO))  # At the place 0, t is side*x.
        elif base == self.t:
            lead = _Lead(normal_form(self.place))
        elif generator(base).is_composite:
            lead = self.lead_of_sum(normal_form(base))
        else:
            lead = self._lead_of_call(base)
        self._leads_of_bases[base] = lead
        return lead

    def _lead_of_call(self, call: sp.Expr) -> _Lead:
        """Return the lead of a continuous function: its limit, unless that is zero or infinite."""
        if isinstance(call, sp.tan):  # Its derivative has the same pole.
            return self.lead_of_sum(normal_form(sp.sin(*call.args)) / normal_form(sp.cos(*call.args)))
        if not isinstance(call, _CONTINUOUS):
            raise GaveUp("no rule")
        arguments = [self._limit(argument) for argument in call.args]
        if isinstance(call, sp.uppergamma) and arguments[1] == 0:
            value = sp.gamma(arguments[0]) if self._sign(normal_form(arguments[0])) > 0 else sp.oo
        else:
            value = replace_synonyms(call.func(*arguments))
        if value.has(sp.AccumBounds, sp.nan):  # There is no limit, as for sin(1/x).
            raise GaveUp("no rule")
        is_finite = not value.has(sp.oo, -sp.oo, sp.zoo)
        if is_finite and self._sign(normal_form(value)):
            return _Lead(normal_form(value))
        if is_finite and isinstance(call, sp.tanh | sp.LambertW | sp.polylog):
            # Near zero they behave like their argument. Their derivatives would only hold them again.
            return self.lead_of_sum(normal_form(call.args[-1]))
        return self._lead_from_derivative(NormalForm.term([(generator(call), 1)]), vanishes=is_finite)

    def _limit(self, expr: sp.Expr) -> sp.Expr:
        """Return the limit of a function's argument, which may be infinite."""
        if not expr.has(self.t):
            return expr
        lead = self.lead_of_sum(normal_form(expr))
        order = self.order(lead)
        if order < CONSTANT:
            return sp.oo * self._sign(lead.coefficient)
        return sp.S.Zero if order > CONSTANT else lead.coefficient.expr

    def _lead_from_derivative(self, form: NormalForm, vanishes: bool) -> _Lead:
        """Return the lead of a form by L'Hôpital's rule, as the integral of the lead of its derivative.

        The constant of integration must not matter. That is so in two cases: the form is known to tend to
        zero (``vanishes``) and its derivative is integrable, or its derivative is not, so that it diverges.
        """
        if self._nested_derivatives == _MOST_DERIVATIVES:
            raise GaveUp("no rule")
        self._nested_derivatives += 1
        slope = self.lead_of_sum(form.diff(self.t) * self.side)
        self._nested_derivatives -= 1
        order = self.order(slope)
        is_integrable = order > BARELY_DIVERGENT
        if is_integrable != vanishes or order == BARELY_DIVERGENT:  # log(log(L)) is not on the scale.
            raise GaveUp("no rule")
        if slope.beyond_powers:
            return slope._replace(coefficient=slope.coefficient * slope.beyond_powers)
        # The first exponent that is not critical changes, and those before it drop out. So x**p integrates to
        # x**(p + 1)/(p + 1), and L**-q/x to L**-(q - 1)/(q - 1).
        k = 0
        while order[k] == BARELY_DIVERGENT[k]:
            k += 1
        new_exponent = slope.exponents[k] - UNIT * BARELY_DIVERGENT[k]
        exponents = (ZERO,) * k + (new_exponent,) + slope.exponents[k + 1 :]
        return _Lead(slope.coefficient / new_exponent, exponents)


def _count_sums_among_factors(form: NormalForm) -> Number:
    """Factor a form, and add up the exponents of its composite factors: 2 for t*(1 - cos(t))**2."""
    count: Number = 0
    for monomial in form.factored().terms:
        count += sum(exponent for gen, exponent in monomial if gen.is_composite)
    return count
