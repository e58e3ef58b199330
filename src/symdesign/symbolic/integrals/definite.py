"""Definite integrals over an interval on which the integrand is smooth.

There are three ways, which callers try in this order:

1. `Stretch.integrate_by_rule` uses the rules of ``antiderivative.py``, and is exact.
2. `Stretch.integrate_by_sympy` asks SymPy, within a time limit, and accepts its answer only if
   quadrature confirms it.
3. `Stretch.unevaluated_integral` leaves an integral sign, which is evaluated by quadrature when a
   number is needed.

Signs that depend on the parameters are read at the *reference point*, one admissible value of each.
"""

from __future__ import annotations

import contextlib
import enum
from collections.abc import Sequence
from typing import TypeVar

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.integrals.risch import risch_integrate

from symdesign.numerics.functions import replace_synonyms
from symdesign.numerics.half_line import time_at_share
from symdesign.numerics.precise import Point, precise_sign, precise_value
from symdesign.numerics.quadrature import Integral
from symdesign.runtime.caches import local_cache
from symdesign.runtime.deadline import seconds_left
from symdesign.runtime.failures import GaveUp
from symdesign.runtime.isolation import call_in_worker
from symdesign.runtime.progress import activity
from symdesign.symbolic.asymptotics.limits import growth, limit
from symdesign.symbolic.asymptotics.orders import Approach
from symdesign.symbolic.caveats import Caveat, record_caveat
from symdesign.symbolic.condition import Condition, in_order
from symdesign.symbolic.domain import Domain
from symdesign.symbolic.integrals.antiderivative import antiderivative
from symdesign.symbolic.normal_form.monomials import Generator, Number, is_natural
from symdesign.symbolic.normal_form.sums import ZERO, NormalForm, normal_form
from symdesign.symbolic.normal_form.waves import is_wave
from symdesign.symbolic.pieces import Piece, UndefinedOnPiece, smooth_pieces
from symdesign.symbolic.tidy.forms import tidy_as_product
from symdesign.symbolic.tidy.style import Style
from symdesign.symbolic.zeros import NumericRoot

T = TypeVar("T")

_LARGEST_SIZE_FOR_SYMPY = 2000  # SymPy is not asked about an integrand of a larger `NormalForm.size`.
# With more time left than the default limit, SymPy tries all its methods, however slight their chance.
_SECONDS_FOR_FULL_SEARCH = 10

# The check of SymPy's answer.
_QUADRATURE_POINTS = 6  # values of the parameters at which it is compared with quadrature
_QUADRATURE_DIGITS = 20
_QUADRATURE_MARGIN = 1e8  # times the estimated error of quadrature, which leaves 17 digits to agree
_FAR_POINTS = 24  # values of the parameters at which it only has to be real
_FAR_DIGITS = 5


class End(enum.IntEnum):
    """The lower or the upper end of an interval. It can index a pair that is in that order."""

    LOWER = 0
    UPPER = 1

    def pick(self, parts: Sequence[T]) -> T:
        """Return the first of the parts for the lower end, and the last for the upper end."""
        return parts[0] if self is End.LOWER else parts[-1]


class Stretch:
    """An interval lo < t < hi inside which the formulas at hand are smooth, with their values and integrals.

    Attributes
    ----------
    t : sympy.Symbol
        The variable.
    lo, hi : sympy.Expr
        The ends, which may contain parameters. The upper one may be infinite, and is then singular.
    singular : (bool, bool)
        For the lower and the upper end, whether formulas must be taken as limits there, like t*log(t) at 0.
    domain : Domain
        The admissible values of the parameters.
    point : dict
        The reference point in that domain.
    inside : Domain
        The admissible values of the parameters and t together, with lo < t < hi.

    Examples
    --------
    >>> t = sp.Symbol("t", positive=True)
    >>> stretch = Stretch(t, sp.S(0), sp.S(1), singular=(True, False), domain=Domain([], []), point={})
    >>> stretch.integrate_by_rule(normal_form(t * sp.log(t))).expr
    -1/4
    """

    def __init__(
        self,
        t: sp.Symbol,
        lo: sp.Expr,
        hi: sp.Expr,
        singular: tuple[bool, bool],
        domain: Domain,
        point: Point,
    ) -> None:
        self.t = t
        self.lo = lo
        self.hi = hi
        self.singular = (singular[0], singular[1] or hi is sp.oo)
        self.domain = domain
        self.point = point
        self.inside = Domain([*domain.symbols, t], [*domain.conditions, *in_order(lo, t, hi)])

    def endpoint(self, end: End) -> sp.Expr:
        """Return the value of t at an end: lo or hi."""
        return end.pick((self.lo, self.hi))

    @property
    def singular_ends(self) -> list[End]:
        """The ends at which formulas must be taken as limits."""
        return [end for end in End if self.singular[end]]

    @property
    def _middle(self) -> Point:
        """The reference point, with t at the middle of the interval."""
        return {**self.point, self.t: time_at_share(self.lo, self.hi, sp.S.Half, self.point)}

    @property
    def _has_numeric_ends(self) -> bool:
        return not (self.lo.free_symbols or self.hi.free_symbols)

    def approach(self, end: End) -> Approach:
        """Return the one-sided approach of t to an end, from inside the interval."""
        side = 1 if end is End.LOWER else -1
        return Approach(self.t, self.endpoint(end), side, self.point)

    def divergent_end(self, integrand: NormalForm) -> sp.Expr | None:
        """Return the value of t at the first end where the integral diverges, or None if it converges."""
        for end in self.singular_ends:
            # At infinity the distance is x = 1/t, and dt is t**2 dx.
            in_distance = integrand * normal_form(self.t**2) if self.endpoint(end) is sp.oo else integrand
            if not growth(in_distance, self.approach(end)).integrable:
                return self.endpoint(end)
        return None

    def at(self, form: NormalForm, end: End) -> NormalForm:
        """Return the value or the limit of a form at an end. Raise ZeroDivisionError if that is infinite."""
        if not self.singular[end] or (self.endpoint(end).is_finite and _is_entire(form, self.t)):
            with contextlib.suppress(ZeroDivisionError):
                return form.at(self.t, self.endpoint(end))
        return normal_form(limit(form, self.approach(end)))

    def difference_across(self, form: NormalForm) -> NormalForm:
        """Return F(hi) - F(lo) for the form F, with limits where they are needed."""
        return self.at(form, End.UPPER) - self.at(form, End.LOWER)

    @activity("integrating")
    def integrate_by_rule(
        self, integrand: NormalForm, plus: NormalForm = ZERO, assumed: list[Condition] | None = None
    ) -> NormalForm | None:
        """Return the integral from lo to hi, or None if the rules do not cover it or it is infinite.

        Parameters
        ----------
        integrand : NormalForm
            What is integrated.
        plus : NormalForm
            A boundary term F, for which F(hi) - F(lo) is added. It joins the antiderivative before limits
            are taken, so the two may be infinite at an end as long as their sum is not.
        assumed : list of Condition, optional
            If this is given, a sign that a rule needs and that the domain leaves open is read at the
            reference point. If the integral is found, the conditions that it needs are added to the list.
        """
        needed: list[Condition] = []
        F = self.antiderivative_by_rule(integrand, None if assumed is None else needed)
        if F is None:
            return None
        try:
            integral = self.difference_across(F + plus)
        except (ZeroDivisionError, GaveUp):
            return None
        if assumed is not None:
            assumed.extend(needed)
        return integral

    def antiderivative_by_rule(
        self, integrand: NormalForm, assumed: list[Condition] | None = None
    ) -> NormalForm | None:
        """Return an antiderivative inside the interval, or None if the rules do not cover the integrand.

        ``assumed`` is as for `integrate_by_rule`.
        """
        needed: list[Condition] = []

        @local_cache
        def sign(expr: sp.Expr) -> int | None:
            """Return the sign that the domain proves, or else, if allowed, the sign at the middle."""
            proved_sign = self.inside.sign(expr)
            depends_on_parameters = bool(expr.free_symbols - {self.t}) or not self._has_numeric_ends
            if proved_sign or expr.has(AppliedUndef) or (depends_on_parameters and assumed is None):
                return proved_sign
            middle_sign = precise_sign(expr, self._middle)
            if not middle_sign:
                return None
            if depends_on_parameters:
                interval = (self.t, self.lo, self.hi) if expr.has(self.t) else None
                needed.append(Condition(middle_sign * expr, ">", interval))
            return middle_sign

        F, rest = antiderivative(integrand, self.t, sign)
        if rest:
            return None
        if assumed is not None:
            assumed.extend(needed)
        return F

    @activity("integrating")
    def integrate_by_sympy(self, integrand: NormalForm, share: float) -> NormalForm:
        """Return the integral as SymPy finds it within a ``share`` of the remaining time, or raise `GaveUp`.

        The answer is confirmed by quadrature and not proved, so a caveat is recorded for the user.
        """
        if integrand.expr.has(AppliedUndef, NumericRoot) or integrand.size > _LARGEST_SIZE_FOR_SYMPY:
            raise GaveUp("SymPy has no chance")
        search_fully = seconds_left() > _SECONDS_FOR_FULL_SEARCH
        # The checks run in the worker too: one value of an exotic function can take minutes.
        integral = call_in_worker(Stretch._search_and_confirm, self, integrand, search_fully, share=share)
        if integral is None:
            raise GaveUp("SymPy found no closed form")
        record_caveat(Caveat.SEARCHED)
        return integral

    def unevaluated_integral(self, integrand: NormalForm, style: Style | None = None) -> NormalForm:
        """Return the integral with its integral sign, tidied and with its constant factor in front."""
        constant, rest = tidy_as_product(integrand, style).as_independent(self.t, as_Add=False)
        return normal_form(constant) * normal_form(Integral(rest, (self.t, self.lo, self.hi)))

    def _search_and_confirm(self, integrand: NormalForm, search_fully: bool) -> NormalForm | None:
        """Give SymPy the terms that the rules leave, and return the integral if quadrature agrees with it."""
        from_rules, rest = antiderivative(integrand, self.t, self.inside.sign)
        from_sympy = replace_synonyms(_sympy_antiderivative(tidy_as_product(rest), self.t, search_fully))
        if from_sympy.has(sp.Integral, sp.I):
            return None
        integral = self._integral_by_pieces(from_sympy.replace(sp.log, self._real_log), from_rules)
        if integral is None or not self._agrees_with_quadrature(integral.expr, integrand.expr):
            return None
        return integral

    def _real_log(self, argument: sp.Expr) -> sp.Expr:
        """Return log|argument|, written with the sign that the argument has at the middle."""
        return sp.log(-argument if precise_sign(argument, self._middle) == -1 else argument)

    def _integral_by_pieces(self, from_sympy: sp.Expr, from_rules: NormalForm) -> NormalForm | None:
        """Return the integral whose antiderivative is ``from_sympy + from_rules``, or None if that is unsafe.

        SymPy's antiderivative may jump where the integrand does not, so F(hi) - F(lo) is added up over its
        smooth pieces. That is unsafe if the parameters can move a jump into or out of the interval.
        """
        try:
            pieces = smooth_pieces([from_sympy], self.t, self.lo, self.hi, self.point)
            if self.domain.symbols and not self._has_fixed_jumps(pieces):
                return None
            integral = ZERO
            for piece in pieces:
                F = normal_form(piece.exprs[0]) + from_rules
                integral += self._restrict_to(piece).difference_across(F)
        except (UndefinedOnPiece, ZeroDivisionError):
            return None
        return integral

    def _has_fixed_jumps(self, pieces: list[Piece]) -> bool:
        """Return whether no admissible value of the parameters moves a jump into or out of the interval."""
        if len(pieces) > 1 and not self._has_numeric_ends:
            return False
        for piece in pieces:
            for guard in piece.guards:
                is_fixed = self._has_numeric_ends and guard.expr.free_symbols == {self.t}
                if guard.expr.has(self.t) and not is_fixed and not self.inside.sign(guard.expr):
                    return False
        return True

    def _restrict_to(self, piece: Piece) -> Stretch:
        """Return one piece as a stretch. An end is singular if the piece or the whole stretch says so."""

        def is_singular(end: End) -> bool:
            place = end.pick((piece.lo, piece.hi))
            is_inherited = place == self.endpoint(end) and self.singular[end]
            return piece.is_singular_at(place, self.t, self.point) or is_inherited

        singular = (is_singular(End.LOWER), is_singular(End.UPPER))
        return Stretch(self.t, piece.lo, piece.hi, singular=singular, domain=self.domain, point=self.point)

    def _agrees_with_quadrature(self, candidate: sp.Expr, integrand: sp.Expr) -> bool:
        """Return whether a formula has the value of the integral at several values of the parameters."""
        integral = Integral(integrand, (self.t, self.lo, self.hi))
        points = self.domain.samples(_QUADRATURE_POINTS)
        if not points:
            return False
        for point in points:
            expected, error = integral.numeric(point, _QUADRATURE_DIGITS)
            if not abs(precise_value(candidate, point) - expected) <= _QUADRATURE_MARGIN * error:
                return False
        # Far parameter values are too costly for quadrature, but show a formula that stops being real.
        for point in self.domain.samples(_FAR_POINTS, wide=True):
            value = precise_value(candidate, point, _FAR_DIGITS)
            if value != value:  # It is nan.
                return False
        return True


def _is_entire(form: NormalForm, t: sp.Symbol) -> bool:
    """Say whether t occurs only in polynomials, and in their exponentials, sines and cosines."""

    def may_be_singular(gen: Generator, exponent: Number) -> bool:
        if t not in gen.symbols:
            return False
        if gen.base is sp.E:
            return not gen.own_exponent.is_polynomial(t)
        argument = gen.base.args[0] if is_wave(gen) else gen.base
        return not (gen.is_simple and is_natural(exponent) and argument.is_polynomial(t))

    return not form.has_power(may_be_singular)


def _sympy_antiderivative(integrand: sp.Expr, t: sp.Symbol, search_fully: bool = False) -> sp.Expr:
    """Return SymPy's antiderivative for generic parameters, without the steps that it adds to mend jumps."""
    if not search_fully and _suits_risch_algorithm(integrand, t):
        result = risch_integrate(integrand, t, conds="none")
    else:
        result = sp.integrate(integrand, t, conds="none")
    return result.replace(sp.Piecewise, _generic_case).replace(sp.floor, lambda x: sp.S.Zero)


def _suits_risch_algorithm(integrand: sp.Expr, t: sp.Symbol) -> bool:
    """Say whether an integrand is made of exponentials, logarithms and powers, and is not algebraic.

    The rules know the special functions that such integrals need, and the Risch algorithm soon decides
    whether one is elementary, or refuses it. SymPy's other methods would nearly always search until the time
    is up. They do have a chance with the square root of a sum, with a logarithm in a denominator, and where
    the chain rule applies.
    """
    calls = [call for call in integrand.atoms(sp.Function) if call.has(t)]
    powers = [power for power in integrand.atoms(sp.Pow) if power.has(t)]
    if not all(isinstance(call, sp.exp | sp.log) for call in calls):
        return False
    for power in powers:
        is_root_of_sum = power.base.is_Add and power.exp.is_Rational and power.exp.q == 2
        if is_root_of_sum or (isinstance(power.base, sp.log) and power.exp.is_negative):
            return False
        if power.base.has(t) and power.base != t and _follows_chain_rule(integrand, power.base, t):
            return False
    return bool(calls) or not all(power.exp.is_Rational for power in powers)


def _follows_chain_rule(integrand: sp.Expr, inner: sp.Expr, t: sp.Symbol) -> bool:
    """Say whether an integrand is a function of ``inner`` times the derivative of ``inner``."""
    outer = integrand.xreplace({inner: sp.Dummy()}) / inner.diff(t)
    return not sp.cancel(outer).has(t)


def _generic_case(*cases: tuple[sp.Expr, sp.Basic]) -> sp.Expr:
    """Return the first case of a Piecewise whose condition has no equation, or nan if there is none."""
    for value, condition in cases:
        if not condition.has(sp.Eq):
            return value
    return sp.nan
