"""The change of time s = q(t) that turns errors with a triangular kernel into Brownian motion.

For K(s, t) = u(s) v(t), s <= t, put q = u/v and h = f/v. Then y(t)/v(t) is Brownian motion at the time
s = q(t), with the regression function

    f_tilde(s) = h(q^-1(s))                                                  (Theorem 2.3 and Appendix B).

Where no closed inverse of q is found, the undefined function `qinv` stands for it.
"""

from __future__ import annotations

from collections.abc import Iterator

import sympy as sp
from sympy.core.function import AppliedUndef

from symdesign.continuous.trend import tidy
from symdesign.errors import ModelError
from symdesign.model.problem import Problem
from symdesign.numerics.half_line import finite_end, time_at_share
from symdesign.numerics.precise import Point, precise_value
from symdesign.numerics.quadrature import Integral
from symdesign.runtime.caches import cached_property
from symdesign.runtime.effort import stage
from symdesign.runtime.failures import GaveUp
from symdesign.runtime.isolation import call_in_worker
from symdesign.symbolic.asymptotics.limits import limit
from symdesign.symbolic.integrals.definite import End, Stretch
from symdesign.symbolic.invert import invert
from symdesign.symbolic.normal_form.monomials import Generator, Number
from symdesign.symbolic.normal_form.sums import NormalForm, logarithm, normal_form, power, total
from symdesign.symbolic.normal_form.waves import shortest_form
from symdesign.symbolic.pieces import join_pieces
from symdesign.symbolic.tidy.forms import tidy_as_product

qinv = sp.Function("qinv")
"""The inverse of q, in formulas for which it has no closed form."""

Q_DIGITS = 45
"""The digits to which q is computed at a point where a branch of its inverse is chosen or confirmed."""

_INVERSIONS_PER_TIME_LIMIT = 5  # inverting q may take a fifth of the time limit
_SHARE_OF_SOLVE = 0.9  # one call of SymPy's solve may take this share of what is left of that fifth
_LONGEST_SOLVED = 12  # operations in a q from which on SymPy is not asked for its inverse
_LONGEST_INVERSE = 30  # operations in an answer of SymPy's from which on qinv is shown instead

# A candidate for the inverse is confirmed at these fractions of the segment, for some parameter values.
_TRIAL_FRACTIONS = [sp.Rational(k, 101) for k in (47, 1, 23, 76, 100)]
_TRIAL_SAMPLES = 4
_INVERSE_TOLERANCE = 1e-15  # relative; the inverse may lose some of the digits of q
_ERROR_DIGITS = 3  # significant digits to which the candidate's error is computed
_ERROR_SPARE_DIGITS = 30  # digits that may cancel in that error

_LONG_FRACTION = 10**6  # a numerator or denominator above this is written as a power, if it is one
_HUGE_FRACTION = _LONG_FRACTION**100  # above this, the search for that power is not made


class TimeChange:
    """The functions q and h of a problem, and what follows from them, each worked out when first needed.

    Any problem has a `TimeChange`, but its formulas raise `ModelError` unless the kernel is triangular.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    @cached_property
    def q(self) -> list[NormalForm]:
        """The function q = u/v on each segment."""
        require_triangular(self.problem, "q")
        return [shortest_form(segment.u / segment.v) for segment in self.problem.segments]

    @cached_property
    def h(self) -> list[list[NormalForm]]:
        """The functions h = f/v: ``h[i][k]`` is f_i/v on segment k."""
        problem = self.problem
        require_triangular(problem, "f_tilde")
        h = []
        for i in range(problem.m):
            h.append([shortest_form(segment.f[i] / segment.v) for segment in problem.segments])
        return h

    @cached_property
    def ends(self) -> list[sp.Expr]:
        """The value of q at each of the problem's places. It may be infinite at b, as for a bridge."""
        segments = self.problem.segments
        values = [tidy_value_at_end(self.q[0], segments[0].stretch, End.LOWER)]
        for q, segment in zip(self.q, segments, strict=True):
            values.append(tidy_value_at_end(q, segment.stretch, End.UPPER))
        return values

    @cached_property
    def inverses(self) -> list[sp.Expr | GaveUp]:
        """The inverse of q on each segment as a formula in s, or the reason why none was found."""
        problem = self.problem
        with stage(problem.spec.time_limit / _INVERSIONS_PER_TIME_LIMIT):
            pairs = zip(self.q, problem.segments, strict=True)
            return [_find_inverse(q, problem.s, segment.stretch) for q, segment in pairs]

    @property
    def inversion_failure(self) -> GaveUp | None:
        """The first reason why q has no closed inverse, or None if it has one on every segment."""
        for inverse in self.inverses:
            if isinstance(inverse, GaveUp):
                return inverse
        return None

    @cached_property
    def _f_tilde_pieces(self) -> list[list[sp.Expr]]:
        """The formulas of f_tilde, by regression function and then by segment."""
        pieces = []
        for h_by_segment in self.h:
            pieces.append([self._in_new_time(h, k) for k, h in enumerate(h_by_segment)])
        return pieces

    def _in_new_time(self, h: NormalForm, segment_index: int) -> sp.Expr:
        """Return h(q^-1(s)) on one segment."""
        problem = self.problem
        t, s = problem.t, problem.s
        # If h is a constant or a constant times q, no inverse is needed.
        for exponent in (0, 1):
            ratio = shortest_form(h / self.q[segment_index] ** exponent)
            if not ratio.has(t):
                return tidy(ratio, problem) * s**exponent
        inverse = self.inverses[segment_index]
        if isinstance(inverse, GaveUp):
            return tidy(h, problem).subs(t, qinv(s))
        return tidy(_as_powers_of(s, h.at(t, inverse)), problem)

    @cached_property
    def f_tilde(self) -> list[sp.Expr]:
        """The m functions f_tilde(s), each a `Piecewise` if there are several segments."""
        segment_count = len(self.h[0])
        upper_ends = self.ends[1:] if segment_count > 1 else []
        return [join_pieces(pieces, self.problem.s, upper_ends) for pieces in self._f_tilde_pieces]

    @property
    def needs_qinv(self) -> bool:
        """Whether the kernel is triangular and f_tilde has to be written with `qinv`."""
        return self.problem.triangular and any(formula.has(qinv) for formula in self.f_tilde)

    def information_integral(self, i: int, j: int, segment_index: int) -> sp.Expr:
        """Return the unevaluated integral of f_tilde_i'(s) f_tilde_j'(s) over the image of one segment."""
        s = self.problem.s
        slope_i = tidy(normal_form(self._f_tilde_pieces[i][segment_index]).diff(s), self.problem)
        slope_j = tidy(normal_form(self._f_tilde_pieces[j][segment_index]).diff(s), self.problem)
        lower, upper = self.ends[segment_index], self.ends[segment_index + 1]
        return Integral(slope_i * slope_j, (s, _as_perfect_power(lower), _as_perfect_power(upper)))


def require_triangular(problem: Problem, what: str) -> None:
    """Raise `ModelError` unless the kernel is triangular. ``what`` names the thing that was asked for."""
    if not problem.triangular:
        raise ModelError(
            f"{what} belongs to triangular kernels, K = u(s)*v(t) for s <= t. This kernel is not triangular."
        )


def slopes_of_q(problem: Problem) -> list[sp.Expr]:
    """Return q' = (u'v - uv')/v^2 on each segment, which is the density of the rule "q-uniform"."""
    require_triangular(problem, "the rule 'q-uniform'")
    return [tidy_as_product(segment.W / (segment.v * segment.v)) for segment in problem.segments]


def tidy_value_at_end(formula: NormalForm, stretch: Stretch, end: End) -> sp.Expr:
    """Return the value or the limit of a formula at an end of a stretch, which may be infinite."""
    try:
        return tidy_as_product(stretch.at(formula, end))
    except ZeroDivisionError:
        return limit(formula, stretch.approach(end))


def _as_powers_of(s: sp.Symbol, formula: NormalForm) -> NormalForm:
    """Rewrite each b^(c log s) as s^(c log b) and join the powers of s, so that their exponents cancel."""

    def swap_base(factor: Generator, exponent: Number) -> NormalForm | None:
        """Rewrite the factor base^(unit * exponent), or return None if it is not of the kind b^(c log s)."""
        if factor.base.has(s) or not factor.own_exponent.has(s):
            return None
        c = normal_form(factor.own_exponent) / normal_form(sp.log(s))
        if c.has(s):
            return None
        return power(normal_form(s), c * logarithm(normal_form(factor.base)) * exponent)

    terms = []
    for monomial, coefficient in formula.replace_powers(swap_base):
        powers_of_s = {
            (factor, e) for factor, e in monomial if factor.base == s and not factor.own_exponent.has(s)
        }
        joint_exponent = total(normal_form(factor.own_exponent) * e for factor, e in powers_of_s).cancelled()
        other_factors = NormalForm.term(monomial - powers_of_s)
        terms.append(other_factors * power(normal_form(s), joint_exponent) * coefficient)
    return total(terms)


def _as_perfect_power(number: sp.Expr) -> sp.Expr:
    """Write a long fraction as a power if it is one: (5/4)^40 rather than its fifty digits."""
    if number.is_Rational and number > 0 and _LONG_FRACTION < max(number.p, number.q) < _HUGE_FRACTION:
        base_and_exponent = sp.perfect_power(number)
        if base_and_exponent:
            return sp.Pow(*base_and_exponent, evaluate=False)
    return number


def _find_inverse(q: NormalForm, s: sp.Symbol, stretch: Stretch) -> sp.Expr | GaveUp:
    """Return the branch of q^-1(s) that maps back onto the stretch, or the reason why none was found."""
    t = stretch.t
    if q.expr.has(AppliedUndef):
        return GaveUp("q is an undefined function")
    try:
        tidy_q = tidy_as_product(q)
        near = _trial_point(q, s, stretch, stretch.point, _TRIAL_FRACTIONS[0])
        for candidate in _candidate_inverses(tidy_q, t, s, near):
            if _has_one_branch(q, t) or _is_inverse(candidate, q, s, stretch):
                return tidy_as_product(normal_form(candidate))
    except GaveUp as reason:
        return reason.with_traceback(None)
    return GaveUp("no candidate undoes q")


def _has_one_branch(q: NormalForm, t: sp.Symbol) -> bool:
    """Say whether q is a single power or exponential of a positive t, whose inverse needs no confirming."""
    bases = {factor.base for factor in q.generators}
    return bool(len(q) == 1 and t.is_positive and len(bases) == 1 and not any(base.args for base in bases))


def _trial_point(q: NormalForm, s: sp.Symbol, stretch: Stretch, values: Point, fraction: sp.Expr) -> Point:
    """Add to the parameters' values a time t at a fraction of the stretch, and s = q(t)."""
    time = time_at_share(stretch.lo, finite_end(stretch.lo, stretch.hi), fraction).xreplace(values)
    point = {**values, stretch.t: time}
    return {**point, s: precise_value(q.expr, point, Q_DIGITS)}


def _is_inverse(candidate: sp.Expr, q: NormalForm, s: sp.Symbol, stretch: Stretch) -> bool:
    """Say whether candidate(q(t)) = t at trial times across the stretch, for several parameter values."""
    t = stretch.t
    for values in stretch.domain.samples(_TRIAL_SAMPLES):
        for fraction in _TRIAL_FRACTIONS:
            point = _trial_point(q, s, stretch, values, fraction)
            error = abs(precise_value(candidate - t, point, _ERROR_DIGITS, _ERROR_SPARE_DIGITS))
            allowed = _INVERSE_TOLERANCE * (abs(precise_value(point[t])) + _INVERSE_TOLERANCE)
            if not error <= allowed:  # a NaN fails too
                return False
    return True


def _candidate_inverses(q: sp.Expr, t: sp.Symbol, s: sp.Symbol, near: Point) -> Iterator[sp.Expr]:
    """Yield solutions t of q(t) = s: the rules' branch through the point ``near``, then SymPy's real ones."""
    by_rule = invert(q, t, s, near)
    if by_rule is not None:
        yield by_rule
    if not q.has(sp.sin, sp.cos, sp.tan) and sp.count_ops(q) < _LONGEST_SOLVED:
        for solution in call_in_worker(_solve, q - s, t, share=_SHARE_OF_SOLVE):
            if not solution.has(sp.I) and sp.count_ops(solution) < _LONGEST_INVERSE:
                yield solution


def _solve(equation: sp.Expr, t: sp.Symbol) -> list[sp.Expr]:
    """Call SymPy's solver. This runs in the worker process, since it may never return."""
    return sp.solve(equation, t, check=False, simplify=False)
