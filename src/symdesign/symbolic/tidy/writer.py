"""A tidied form as a SymPy formula.

Each bracket is replaced by its sum. What is still open at this point is the sign of each bracket, as
in -k*(a - b) or k*(b - a), and whether to write (4/5)**t or (5/4)**-t.
"""

from __future__ import annotations

import math
from fractions import Fraction

import sympy as sp

from symdesign.numerics.precise import precise_sign
from symdesign.runtime.effort import allowance, stage_steps
from symdesign.runtime.failures import GaveUp
from symdesign.symbolic.normal_form.building import build_power, build_product, build_sum
from symdesign.symbolic.normal_form.monomials import (
    EMPTY_MONOMIAL,
    Generator,
    Monomial,
    Number,
    as_rational,
    check_power_size,
    rational_gcd,
)
from symdesign.symbolic.normal_form.sums import NormalForm, normal_form
from symdesign.symbolic.tidy.brackets import Bracket, brackets_in
from symdesign.symbolic.tidy.lengths import (
    LengthMeter,
    SymbolicPower,
    inner_parts,
    join_symbolic_powers,
    split_by_exponent,
)
from symdesign.symbolic.tidy.method_cache import cached_method
from symdesign.symbolic.tidy.style import Style


class Writer(LengthMeter):
    """Writes forms in SymPy, in the arrangement in which they were measured and in the given style."""

    def __init__(self, style: Style) -> None:
        super().__init__()
        self.style = style

    def write(self, form: NormalForm) -> sp.Expr:
        """Return a form as a SymPy formula, with its brackets in place."""
        return build_sum(self._write_term(monomial, coefficient) for monomial, coefficient in form)

    def _write_term(self, monomial: Monomial, coefficient: Number) -> sp.Expr:
        """Write one term. Divisors get their signs first, so that a later bracket can absorb a minus."""
        arrangement = self.arrange(monomial)
        coefficient *= arrangement.sign
        plain, exponentials = split_by_exponent(arrangement.monomial)
        factors = [*self._write_exponentials(exponentials)]
        brackets = brackets_in(plain)
        for gen, exponent in plain.difference(brackets):
            factors.append(build_power(self._write_base(gen.base), as_rational(exponent)))
        for bracket, exponent in sorted(brackets, key=self._order_of_signing):
            sign = self._choose_sign(bracket, exponent, coefficient)
            if exponent % 2:
                coefficient *= sign
            factors.append(build_power(self._write_bracket(bracket, sign), as_rational(exponent)))
        return build_product([as_rational(coefficient), *factors])

    def _order_of_signing(self, power: tuple[Bracket, Number]) -> tuple[object, ...]:
        bracket, exponent = power
        return self._sign_in_correlations(bracket) is None, exponent, bracket.name

    @cached_method
    def _sign_in_correlations(self, gen: Generator) -> int | None:
        """Return the sign that makes a bracket such as rho - 1 positive, and None for other generators."""
        if not self.style.correlations or not isinstance(gen, Bracket):
            return None
        inside = gen.inside
        if len(inside) != 2 or any(inner.base not in self.style.correlations for inner in inside.generators):
            return None
        return -1 if self._is_typically_negative(inside.expr) else 1

    def _preset_sign(self, gen: Generator) -> int | None:
        """Return the sign that the style gives to a bracket, or None if it gives none."""
        return self.kept_signs.get(gen) or self._sign_in_correlations(gen)

    def _choose_sign(self, bracket: Bracket, exponent: Number, coefficient: Number) -> int:
        """Return 1 to write the sum in a bracket as it is, or -1 to write its negative.

        The first of these aims that applies decides:

        1. All terms in the bracket are added.
        2. A kept sum looks as the style has it, and 1 - rho is positive for a correlation rho.
        3. An odd power in the numerator leaves the term's ``coefficient`` positive.
        4. A sum that simplifies to minus one symbol is written as that symbol.
        5. A denominator is positive at the typical values.
        6. In the numerator, at least half of the terms in the bracket are added.
        """
        signs = self._printed_signs(bracket)
        if len(set(signs)) == 1:
            return signs[0]
        preset = self._preset_sign(bracket)
        if preset is not None:
            return preset
        if exponent > 0 and exponent % 2:
            return 1 if coefficient > 0 else -1
        inside = self._write_bracket(bracket, 1)
        if not inside.is_Add and -inside in self.style.typical:
            return -1
        if exponent < 0:
            return -1 if self._is_typically_negative(inside) else 1
        return 1 if sum(signs) >= 0 else -1

    def _printed_signs(self, bracket: Bracket) -> list[int]:
        """Return the sign of each term in a bracket, once the kept sums in that term have their own signs."""
        signs = []
        for monomial, coefficient in self.tidy_inside(bracket):
            arrangement = self.arrange(monomial)
            odd_factors = [gen for gen, exponent in arrangement.monomial if exponent % 2]
            sign_of_kept = math.prod(self._preset_sign(gen) or 1 for gen in odd_factors)
            signs.append(1 if coefficient * arrangement.sign * sign_of_kept > 0 else -1)
        return signs

    def _is_typically_negative(self, expr: sp.Expr) -> bool:
        """Return whether a formula is found to be negative at the typical values, without quadrature."""
        try:
            with allowance(stage_steps()):
                return not expr.has(sp.Integral) and precise_sign(expr, self.style.typical) == -1
        except GaveUp:
            return False

    @cached_method
    def _write_bracket(self, bracket: Bracket, sign: int) -> sp.Expr:
        return self.write(self.tidy_inside(bracket) * sign)

    @cached_method
    def _write_base(self, base: sp.Expr) -> sp.Expr:
        """Return a base that is not a bracket, with its inner parts tidied."""
        parts = [self.write(self.tidy_part(normal_form(part))) for part in inner_parts(base)]
        if not parts or parts == list(base.args):
            return base
        if base.is_Add:
            return parts[0]
        # SymPy would take the sign out of erf(t - mu), or the denominator out of log(5/4).
        return base.func(*parts, evaluate=False)

    @cached_method
    def _write_exponentials(self, exponentials: Monomial) -> list[sp.Expr]:
        return [self._write_symbolic_power(power) for power in join_symbolic_powers(exponentials)]

    def _write_symbolic_power(self, power: SymbolicPower) -> sp.Expr:
        """Write joined bases as one power, such as (4/5)**t, with only integer exponents inside its base."""
        scale = rational_gcd(multiple for _, multiple in power.bases)
        factors = [self._write_base(base) ** as_rational(multiple / scale) for base, multiple in power.bases]
        base = sp.Mul(*factors)
        exponent = power.exponent * scale
        if base.is_Rational:
            check_power_size(Fraction(base.p, base.q), exponent.terms.get(EMPTY_MONOMIAL, 0))
        if base not in self.style.bases:
            has_only_minus_signs = len(power.bases) > 1 and max(exponent.terms.values()) < 0
            if has_only_minus_signs or (base.is_Rational and 1 / base in self.style.bases):
                base, exponent = 1 / base, -exponent
        written_exponent = self.write(self.tidy_part(exponent))
        return build_power(base, written_exponent)
