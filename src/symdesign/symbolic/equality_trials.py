"""The comparison of two formulas by numbers, at seeded points and at points where a claim is likely to fail.

*Seeded* points are drawn at random with a fixed seed, so they are the same in every run. One *witness*, a
point at which the formulas surely differ (``witnesses.py``), refutes a claim. Agreement at every trial point
is strong evidence, for the reason given in ``trial_points.py``, but is no proof, and is called "numerical".
"""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import sympy as sp
from sympy.core.function import AppliedUndef

from symdesign.numerics.enclosures import enclosures
from symdesign.numerics.half_line import time_at_share
from symdesign.numerics.precise import Point, mp_context, to_rational
from symdesign.numerics.program import program_for
from symdesign.runtime.effort import at_most_terms
from symdesign.runtime.failures import GaveUp
from symdesign.symbolic.branching import JUMP, branch_guards, jumps, substitute_exactly
from symdesign.symbolic.domain import Domain
from symdesign.symbolic.equality_proofs import MOST_TERMS
from symdesign.symbolic.integrals.definite import End, Stretch
from symdesign.symbolic.normal_form.sums import normal_form
from symdesign.symbolic.trial_points import BranchPointSearch, thin_evenly
from symdesign.symbolic.verdicts import Verdict
from symdesign.symbolic.whole_numbers import first_whole_points, whole_symbols
from symdesign.symbolic.witnesses import DIGITS, Counterexample, compare_at, shared_digits
from symdesign.symbolic.zeros import NumericRoot

_ORDINARY_POINTS = 6
_WIDE_POINTS = 14
_FIRST_POINTS = 3  # These are tried however long the formulas are.
_MOST_OPERATIONS = 200_000  # over all seeded points, so that a huge formula is compared at fewer of them
_MOST_QUADRATURES = 6  # points around branch points, for a formula with an integral
_MOST_EXTRA_TERMS = 8  # of a sum at a seeded point, beyond those that it has at the first
_LARGEST_REMAINDER = 400  # the `NormalForm.size` up to which a difference is evaluated by itself
_REMAINDER_DIGITS = 400  # with which the two formulas are then computed for the witness

# Values of t, as shares of the stretch. The prime denominator avoids the special values of ordinary formulas.
_SHARES = [sp.Rational(k, 211) for k in (89, 167, 31, 209, 2)]
_ONE_SHARE = _SHARES[:1]
_SHARES_FOR_QUADRATURE = _SHARES[:2]
_NEAR_END = sp.Rational(1, 10**12)  # the share of a range at which the outermost trials lie


class ClaimedEquality(NamedTuple):
    """The claim that two formulas are equal.

    Attributes
    ----------
    left, right : sympy.Expr
        The claimed formula and the derived one.
    stretch : Stretch or None
        An interval of t. If it is given, the formulas are functions of t, and ``right`` is smooth on it.
    pointwise : bool
        Whether they must agree at every single t. For densities, single values of t do not count.
    """

    left: sp.Expr
    right: sp.Expr
    stretch: Stretch | None
    pointwise: bool


class NumericTrials:
    """The seeded points of a domain, and the comparisons that are made with them.

    Attributes
    ----------
    domain : Domain
        The admissible values of the parameters. `GaveUp` is raised if none are found.
    ordinary_points, wide_points : list of dict
        Admissible points with values of ordinary size, and with values that span eight decades.
    start : dict
        The first ordinary point, from which the searches for special points set out.
    """

    def __init__(self, domain: Domain) -> None:
        self.domain = domain
        self.ordinary_points = domain.samples(_ORDINARY_POINTS)
        if not self.ordinary_points:
            raise GaveUp("no values of the parameters were found at which the derived formulas hold")
        self.wide_points = domain.samples(_WIDE_POINTS, wide=True) if domain.symbols else []
        self.start = self.ordinary_points[0]

    def refute_despite_proof(self, claim: ClaimedEquality) -> Counterexample | None:
        """Look for a witness in what a proof leaves out, and return None if there is none.

        A proof takes each radicand to be positive, and skips single values of t. So the claim is tried around
        the zeros of the radicands that the derived formula lacks, and if it is pointwise, on its jumps.
        """
        left, right, stretch, pointwise = claim
        roles = ("radicand", JUMP) if pointwise else ("radicand",)
        derived_guards = set(branch_guards(right))
        new_guards = [g for g in branch_guards(left) if g.role in roles and g not in derived_guards]
        branches = BranchPointSearch(new_guards, self.domain, stretch)
        # A jump whose guard has one sign inside the stretch may still lie on its end.
        has_jumps = any(guard.role == JUMP for guard in new_guards)
        if not (branches.guards or has_jumps) or left.has(AppliedUndef) or right.has(AppliedUndef):
            return None
        for parameters in [self.start, *branches.parameters(self.start)]:
            for point in _add_times(claim, branches, parameters, _ONE_SHARE):
                outcome = compare_at(left, right, point)
                if isinstance(outcome, Counterexample):
                    return outcome
        return None

    def compare(self, claim: ClaimedEquality) -> Verdict:
        """Judge a claim by numbers alone.

        It is "refuted" by a witness at any point. It is "numerical" if at least half of the seeded points
        confirm it, and each of its cases is confirmed somewhere. Otherwise it is "undecided".
        """
        branches = BranchPointSearch(branch_guards(claim.left), self.domain, claim.stretch)
        seeded_outcome = self._compare_at_seeded_points(claim, branches)
        if isinstance(seeded_outcome, Counterexample):
            return Verdict("refuted", seeded_outcome)
        is_confirmed = seeded_outcome
        for points, must_confirm in self._special_points(claim, branches):
            outcomes = [compare_at(claim.left, claim.right, point) for point in points]
            for outcome in outcomes:
                if isinstance(outcome, Counterexample):
                    return Verdict("refuted", outcome)
            if must_confirm and True not in outcomes:
                is_confirmed = False
        if is_confirmed:
            return Verdict("numerical")
        reason = f"no proof was found, and the formulas could not be compared to {DIGITS} digits"
        return Verdict("undecided", reason=reason)

    def _compare_at_seeded_points(
        self, claim: ClaimedEquality, branches: BranchPointSearch
    ) -> Counterexample | bool:
        """Return the first witness, or else whether the formulas agree at half of the points or more.

        If no point could be tried at all, nothing is confirmed.
        """
        left, right = claim.left, claim.right
        needs_quadrature = left.has(sp.Integral) or right.has(sp.Integral)
        if needs_quadrature:
            samples, shares = self.ordinary_points[:_FIRST_POINTS], _SHARES_FOR_QUADRATURE
        else:
            samples, shares = [*self.ordinary_points, *self.wide_points], _SHARES
        operations = len(program_for(left, right).steps)
        trials = 0
        agreements = 0
        for k, parameters in enumerate(samples):
            if k >= _FIRST_POINTS and trials * operations > _MOST_OPERATIONS:
                break
            for point in _add_times(claim, branches, self._with_short_sums(claim, parameters), shares):
                outcome = compare_at(left, right, point)
                trials += 1
                # Once, look for an error that is too small to show beside the formulas.
                if outcome is True and trials == 1 and not needs_quadrature:
                    outcome = _refute_by_remainder(left, right, point) or True
                if isinstance(outcome, Counterexample):
                    return outcome
                if outcome is True:
                    agreements += 1
        return agreements > 0 and 2 * agreements >= trials

    def _special_points(
        self, claim: ClaimedEquality, branches: BranchPointSearch
    ) -> Iterator[tuple[list[Point], bool]]:
        """Yield points around the branch points, next to the ends of each range, and at small whole values.

        Each list comes with a flag. If that is true, one of its points must confirm the claim, because they
        may be the only trials of one of its cases. Symbols that occur in an integral are kept away from their
        ends, where quadrature is slow.
        """
        symbols_in_integrals = set()
        for integral in claim.left.atoms(sp.Integral) | claim.right.atoms(sp.Integral):
            symbols_in_integrals |= integral.free_symbols
        around_branch_points = branches.parameters(self.start)
        if symbols_in_integrals:
            around_branch_points = thin_evenly(around_branch_points, _MOST_QUADRATURES)
        for parameters in around_branch_points:
            points = _add_times(claim, branches, parameters, _ONE_SHARE)
            yield points, branches.represents_a_case(parameters, self.start)
        if claim.stretch is not None and claim.stretch.t not in symbols_in_integrals:
            yield _add_times(claim, branches, self.start, [_NEAR_END, 1 - _NEAR_END]), False
        if not symbols_in_integrals:
            for parameters in self._points_near_ends():
                yield _add_times(claim, branches, self._with_short_sums(claim, parameters), _ONE_SHARE), False
        formulas = [claim.left, claim.right]
        has_cases = bool(whole_symbols(self.domain, jumps(sp.Tuple(*formulas))))
        for parameters in first_whole_points(self.domain, formulas, self.start):
            yield _add_times(claim, branches, parameters, _ONE_SHARE), has_cases

    def _with_short_sums(self, claim: ClaimedEquality, point: Point) -> Point:
        """Return the point with an ordinary value for each whole symbol on which a sum depends."""
        if not any(x.is_integer for x in self.domain.symbols):
            return point
        sums = sp.Tuple(claim.left, claim.right).atoms(sp.Sum)
        for x in whole_symbols(self.domain, list(sums)):
            shortened = self.start[x] + (point[x] - self.start[x]) % _MOST_EXTRA_TERMS
            point = self.domain.move_symbol(point, x, shortened) or self.start
        return point

    def _points_near_ends(self) -> Iterator[Point]:
        """Yield points with one parameter very close to an end of its range, or very large if it has none."""
        for x in self.domain.symbols:
            lo, hi = self.domain.limits(x, self.start)
            for direction, end in ((-1, lo), (1, hi)):
                if math.isinf(end):
                    value = self.start[x] + direction / _NEAR_END
                else:
                    value = to_rational(end) + _NEAR_END * (self.start[x] - to_rational(end))
                point = self.domain.move_symbol(self.start, x, value)
                if point is not None:
                    yield point


def _refute_by_remainder(left: sp.Expr, right: sp.Expr, point: Point) -> Counterexample | None:
    """Return a witness if what is left of the difference, once like terms have cancelled, is not zero.

    An error such as exp(-10**6) is far too small to show beside the formulas, but shows by itself.
    """
    outcome = None
    with contextlib.suppress(GaveUp, ZeroDivisionError), at_most_terms(MOST_TERMS):
        remainder = normal_form(left) - normal_form(right)
        if remainder.size <= _LARGEST_REMAINDER and not remainder.expr.has(NumericRoot, sp.Float):
            outcome = compare_at(remainder.expr, sp.S.Zero, point)
    if not isinstance(outcome, Counterexample) or mp_context().isnan(outcome.left):
        return None
    gap = outcome.left
    claimed, derived = enclosures([left, right], point, _REMAINDER_DIGITS)
    digits = shared_digits(abs(gap), derived.centre or gap)
    return Counterexample(point, left=claimed.centre, right=derived.centre, digits=digits)


def _add_times(
    claim: ClaimedEquality, branches: BranchPointSearch, parameters: Point, shares: Sequence[sp.Expr]
) -> list[Point]:
    """Return the parameters together with each value of t to try, or alone if the claim has no stretch.

    The values lie at the given shares of the stretch and around the branch points. For a pointwise claim
    they include each end at which the derived formula is not singular.
    """
    stretch = claim.stretch
    if stretch is None:
        return [parameters]
    try:
        lo = substitute_exactly(stretch.lo, parameters)
        hi = sp.oo if stretch.hi is sp.oo else substitute_exactly(stretch.hi, parameters)
    except GaveUp:
        return []
    times = [time_at_share(lo, hi, share) for share in shares]
    times += branches.times(parameters, claim.pointwise)
    if claim.pointwise:
        times += [stretch.endpoint(end).xreplace(parameters) for end in End if not stretch.singular[end]]
    return [{**parameters, stretch.t: time} for time in times]
