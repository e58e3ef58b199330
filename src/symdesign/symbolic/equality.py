"""Whether two formulas are equal for all admissible values: algebra proves, and numbers refute.

A claimed formula ``left`` is compared with a derived formula ``right`` in three steps:

1. A proof is sought for the *inside* of the domain, where every condition on the parameters holds strictly
   (``equality_proofs.py``).
2. If there is one, the few places that it leaves out are tried by numbers. If there is none, the whole claim
   is tried by numbers (``equality_trials.py``).
3. Continuous formulas that are equal inside are equal on the faces of the domain too, such as a = 0 under
   a >= 0. So only a face on which a formula may jump is judged by itself, by the same three steps.

Values of a whole symbol that have a case of their own, such as n = 3, are split off first and judged as faces
are (``whole_numbers.py``).
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import sympy as sp
from sympy.core.function import AppliedUndef, UndefinedFunction

from symdesign.numerics.enclosures import enclosures
from symdesign.numerics.precise import Point, precise_sign, precise_value
from symdesign.runtime.failures import GaveUp
from symdesign.symbolic.branching import JUMP, branch_guards, decide_ties, jumps, vanishes_at
from symdesign.symbolic.domain import Domain, Face
from symdesign.symbolic.equality_proofs import prove_equal
from symdesign.symbolic.equality_trials import ClaimedEquality, NumericTrials
from symdesign.symbolic.guards import Guard
from symdesign.symbolic.integrals.definite import Stretch
from symdesign.symbolic.normal_form.sums import normal_form
from symdesign.symbolic.trial_points import BranchPointSearch
from symdesign.symbolic.verdicts import Verdict, weakest_verdict
from symdesign.symbolic.whole_numbers import Exceptions, find_exceptions

_ENCLOSURE_DIGITS = 60
_ZERO_DIGITS = 40  # of a zero that is found by bisection
_HALVINGS = 140  # which give 42 digits
_LARGEST_AT_A_ZERO = 1e-25  # A change of sign whose value stays above this is a jump or a pole.


class EqualityChecker:
    """Compares formulas over a domain.

    Attributes
    ----------
    domain : Domain
        The admissible values of the parameters. `GaveUp` is raised if none are found.
    stand_ins : dict
        For each undefined function, such as u in u(t), a concrete one to use where numbers are needed.
        Proofs do not use them.

    Examples
    --------
    >>> x = sp.Symbol("x", real=True)
    >>> checker = EqualityChecker(Domain([x]))
    >>> checker.equal(sp.sin(2 * x), 2 * sp.sin(x) * sp.cos(x)).status
    'proved'
    >>> checker.equal(sp.Abs(x - 100), 100 - x).status
    'refuted'
    """

    def __init__(self, domain: Domain, stand_ins: dict[UndefinedFunction, sp.Lambda] | None = None) -> None:
        self.domain = domain
        self.stand_ins = stand_ins or {}
        self._trials = NumericTrials(domain)
        self._face_checkers: dict[Face, EqualityChecker] = {}

    def substitute_stand_ins(self, expr: sp.Expr) -> sp.Expr:
        """Replace the undefined functions by their stand-ins, and work out their derivatives."""
        if not expr.has(AppliedUndef):
            return expr
        for function, body in self.stand_ins.items():
            expr = expr.replace(function, body)
        return expr.doit(integrals=False)

    def equal(
        self, left: sp.Expr, right: sp.Expr, stretch: Stretch | None = None, pointwise: bool = False
    ) -> Verdict:
        """Judge whether two formulas are equal throughout the domain, its faces included.

        Parameters
        ----------
        left, right : sympy.Expr
            The claimed formula and the derived one.
        stretch : Stretch, optional
            An interval of t. If it is given, the formulas are functions of t, and ``right`` is smooth on it.
        pointwise : bool
            Whether they must agree at every single t. For densities, single values of t do not count.
        """
        if left == right:
            return Verdict("proved")
        if stretch is not None:
            stretch = Stretch(
                stretch.t, stretch.lo, stretch.hi, stretch.singular, self.domain, point=self._trials.start
            )
        claim = ClaimedEquality(left, right, stretch, pointwise)
        exceptions = find_exceptions(self.domain, left, right)
        if exceptions is None:
            verdicts, faces = [self._judge_inside(claim)], self._faces_with_jumps(claim)
        else:
            verdicts, faces = [self._judge_apart_from(exceptions, claim)], exceptions.faces
        for face in faces:
            if verdicts[-1].status == "refuted":
                break
            verdicts.append(self._judge_on_face(claim, face))
        return weakest_verdict(verdicts)

    def _judge_inside(self, claim: ClaimedEquality) -> Verdict:
        """Judge a claim where every condition holds strictly: by a proof, or else by numbers."""
        is_proved = prove_equal(claim.left, claim.right, self.domain, claim.stretch)
        try:
            if not is_proved:
                concrete = claim._replace(
                    left=self.substitute_stand_ins(claim.left), right=self.substitute_stand_ins(claim.right)
                )
                return self._trials.compare(concrete)
            witness = self._trials.refute_despite_proof(claim)
        except GaveUp as reason:
            return Verdict("undecided", reason=f"no proof was found, and the numeric check stopped: {reason}")
        if witness is not None:
            return Verdict("refuted", witness)
        return Verdict("proved")

    def _judge_apart_from(self, exceptions: Exceptions, claim: ClaimedEquality) -> Verdict:
        """Judge a claim at the values of a whole symbol that are no exceptions, if any remain."""
        if not exceptions.others.samples(1):
            return Verdict("proved")
        left, right = claim.left.xreplace(exceptions.decided), claim.right.xreplace(exceptions.decided)
        checker = EqualityChecker(exceptions.others, self.stand_ins)
        return checker.equal(left, right, claim.stretch, claim.pointwise)

    def _faces_with_jumps(self, claim: ClaimedEquality) -> list[Face]:
        """Return the faces whose equation shares a symbol with a jump of either formula."""
        symbols = set()
        for jump in [*jumps(claim.left), *jumps(claim.right)]:
            symbols |= jump.free_symbols
        stretch = claim.stretch
        if stretch is not None and stretch.t in symbols:
            symbols |= stretch.lo.free_symbols | stretch.hi.free_symbols
        if not symbols:
            return []
        return [face for face in self.domain.faces if symbols & {face.x, *face.value.free_symbols}]

    def _judge_on_face(self, claim: ClaimedEquality, face: Face) -> Verdict:
        """Judge a claim on one face.

        It passes if the derived formula has no value there, or if the interval of t shrinks to a point.
        """
        on_face = {face.x: face.value}
        left, right = claim.left.xreplace(on_face), claim.right.xreplace(on_face)
        stretch = claim.stretch
        if stretch is not None:
            lo, hi = stretch.lo.xreplace(on_face), stretch.hi.xreplace(on_face)
            stretch = Stretch(stretch.t, lo, hi, stretch.singular, face.domain, point={})
        if _is_undefined(right):
            return Verdict("proved")
        if stretch is not None and stretch.hi is not sp.oo and not normal_form(stretch.hi - stretch.lo):
            # The stretch is empty.
            return Verdict("proved")
        if _is_undefined(left):
            if face.x.is_integer:  # No limit leads to a whole number.
                reason = f"it has no value at {face.x.name} = {face.value}. Give it a case for that value"
            elif all(jump.xreplace(on_face) != 0 for jump in jumps(claim.left)):
                return Verdict("proved")  # The claim does not jump there, so it stands for its limit.
            else:
                reason = "it jumps and has no value where a condition is an equality"
            if left is not sp.zoo:  # A plain infinity goes on to be compared with the derived value.
                return Verdict("undecided", reason=reason)
        if face not in self._face_checkers:
            self._face_checkers[face] = EqualityChecker(face.domain, self.stand_ins)
        verdict = self._face_checkers[face].equal(left, right, stretch, claim.pointwise)
        if verdict.witness is None:
            return verdict
        point = face.complete_point(verdict.witness.point)
        return replace(verdict, witness=verdict.witness._replace(point=point))

    def find_non_real_point(self, expr: sp.Expr) -> Point | None:
        """Return an admissible point at which a formula is surely not real, or None if none is found."""
        radicands = [guard for guard in branch_guards(expr) if guard.role == "radicand"]
        branches = BranchPointSearch(radicands, self.domain)
        if expr.has(AppliedUndef) or not expr.free_symbols <= set(self.domain.symbols):
            return None
        start = self._trials.start
        for point in [start, *branches.parameters(start)]:
            (enclosure,) = enclosures([expr], point, _ENCLOSURE_DIGITS)
            if enclosure.is_not_real:
                return point
        return None

    def zeros(self, expr: sp.Expr) -> Iterator[Point]:
        """Yield some admissible points at which a formula in the parameters is zero. Others may be missed.

        Exact zeros come first. The last may be a change of sign that is located to 40 digits.
        """
        if expr.has(AppliedUndef, sp.Integral):
            return
        trials = self._trials
        branches = BranchPointSearch([Guard(expr, JUMP), *branch_guards(expr)], self.domain)
        points = [*trials.ordinary_points, *self.domain.boundary_points, *branches.parameters(trials.start)]
        for point in points:
            if vanishes_at(decide_ties(expr, point), point):
                yield point
        if not self.domain.sign(expr):
            zero = self._zero_by_bisection(expr)
            if zero is not None:
                yield zero

    def _zero_by_bisection(self, expr: sp.Expr) -> Point | None:
        """Look for an admissible zero on the line between two trial points with opposite signs."""
        samples = [*self._trials.wide_points, *self._trials.ordinary_points]
        point_with_sign = {precise_sign(expr, point): point for point in samples}
        if 1 not in point_with_sign or -1 not in point_with_sign:
            return None
        positive, negative = point_with_sign[1], point_with_sign[-1]
        for _ in range(_HALVINGS):
            middle = {x: (positive[x] + negative[x]) / 2 for x in positive}
            if precise_sign(expr, middle) == -1:
                negative = middle
            else:
                positive = middle
        # The change of sign may lie at a value that is not admissible, or between integers, or be a pole.
        for condition in self.domain.conditions:
            for probe in condition.probes:
                if precise_sign(probe, positive) != precise_sign(probe, negative):
                    return None
        if not all(positive[x].is_integer for x in expr.free_symbols if x.is_integer):
            return None
        if self.domain.holds(positive) and abs(precise_value(expr, positive)) < _LARGEST_AT_A_ZERO:
            return {x: sp.Float(value, _ZERO_DIGITS) for x, value in positive.items()}
        return None


def _is_undefined(expr: sp.Expr) -> bool:
    """Return whether a formula contains 0/0 or 1/0. A Piecewise counts only if all its cases do."""
    if isinstance(expr, sp.Piecewise):
        return all(_is_undefined(case.expr) for case in expr.args)
    return expr in (sp.nan, sp.zoo) or any(_is_undefined(argument) for argument in expr.args)
