"""Pair a claimed formula with the derived one, and compare the two at a given constant.

A claim is split into *parts*: one for each entry of its matrix, and for a function of t, one for each
segment of the interval on which the model is smooth. The claim is right at the constant c if
claimed = c * derived  holds in every part. All formulas here are in the derivation's *inner symbols*, which
carry what is known of their signs. The `Subject` holds the derived formulas in those symbols.
"""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.functions.elementary.piecewise import ExprCondPair

from symdesign.continuous.finite_rank.writing import with_constants_written_out
from symdesign.continuous.formulas import Optimum
from symdesign.continuous.time_change import qinv
from symdesign.notation.parse import with_explicit_inverse
from symdesign.notation.quantities import Quantity
from symdesign.numerics.half_line import time_at_share
from symdesign.numerics.precise import precise_sign, precise_value
from symdesign.runtime.effort import at_most_terms
from symdesign.runtime.failures import GaveUp
from symdesign.symbolic.equality import EqualityChecker
from symdesign.symbolic.equality_proofs import MOST_TERMS
from symdesign.symbolic.integrals.definite import Stretch
from symdesign.symbolic.normal_form.sums import normal_form
from symdesign.symbolic.normal_form.waves import shortest_form
from symdesign.symbolic.tidy.forms import tidy_as_product
from symdesign.symbolic.verdicts import Verdict, weakest_verdict
from symdesign.verification.claim_integrals import prepare_claim
from symdesign.verification.reading import ParsedClaim, RoundingRange
from symdesign.verification.results import CONFIRMED
from symdesign.verification.subjects import Subject

_DECIMAL_ACCURACY = 1e-8  # the relative error allowed against an M or D* that was computed numerically
_STAND_IN_FOR_INFINITY = sp.Integer(1_000_003)  # in a case of a formula; no ordinary case has this value
# Where along a segment claimed/derived is evaluated. The later ones serve if it is 0 or 0/0 at the first.
_RATIO_POSITIONS = (sp.S.Half, sp.Rational(2, 7), sp.Rational(9, 11))


class ClaimPart(NamedTuple):
    """One entry of a claim beside the derived entry.

    ``entry`` counts the matrix's entries row by row from 0. ``stretch`` is the segment of t on which the
    two are compared, or None if they do not depend on t.
    """

    entry: int
    claimed: sp.Expr
    derived: sp.Expr
    stretch: Stretch | None


class ClaimVerdict(NamedTuple):
    """The verdict on one claim, with what is needed to explain it.

    Attributes
    ----------
    verdict : Verdict
        The status, the reason, and for a refuted claim the counterexample.
    scale : sympy.Expr
        The constant c at which the claim was compared.
    part : ClaimPart or None
        The part that decided the verdict.
    digits : int or None
        For inconsistent weights, the number of digits in which their constants agree.
    """

    verdict: Verdict
    scale: sp.Expr = sp.S.One
    part: ClaimPart | None = None
    digits: int | None = None

    @property
    def is_confirmed(self) -> bool:
        """Whether the status is "proved", "numerical" or "rounded"."""
        return self.verdict.status in CONFIRMED


@dataclass
class GroupVerdict:
    """The verdicts on claims that share a constant, by quantity, with that ``scale`` if it is known."""

    verdicts: dict[str, ClaimVerdict]
    scale: sp.Expr | None = None
    notes: list[str] = field(default_factory=list)


def undecided(reason: str, digits: int | None = None) -> ClaimVerdict:
    """Return the verdict on a claim that could be neither confirmed nor refuted."""
    return ClaimVerdict(Verdict("undecided", reason=reason), digits=digits)


def is_infinite(formula: sp.Expr) -> bool:
    """Say whether a formula is infinite. Only one with an infinity in it is put to SymPy, which is slow."""
    return formula.has(sp.oo, -sp.oo, sp.zoo) and bool(formula.is_infinite)


@dataclass(eq=False)
class Claim:
    """A claim that is paired with the derived formula, ready to be compared. `pair_claim` makes one.

    Attributes
    ----------
    quantity : Quantity
        What is claimed.
    derived : sympy.MatrixExpr
        The whole derived formula.
    parts : list of ClaimPart
        The pairs to compare, with decimals taken as exact.
    template_parts : list of ClaimPart
        The same pairs with a symbol for each claimed decimal.
    decimals : mapping
        For each of those symbols, the numbers that it may stand for.
    checker : EqualityChecker
        Decides whether two formulas are equal for all admissible values of the parameters.
    derived_is_numerical : bool
        Whether the model's M and D* are known only as decimals.
    """

    quantity: Quantity
    derived: sp.MatrixExpr
    parts: list[ClaimPart]
    template_parts: list[ClaimPart]
    decimals: Mapping[sp.Symbol, RoundingRange]
    checker: EqualityChecker
    derived_is_numerical: bool

    @property
    def name(self) -> str:
        """The name of the claimed quantity, such as "P_a"."""
        return self.quantity.name

    @property
    def derived_is_zero(self) -> bool:
        """Whether the derived formula is zero throughout, so that the constant does not matter."""
        return all(part.derived == 0 for part in self.parts)

    @property
    def claimed_is_zero(self) -> bool:
        """Whether the claimed formula is zero throughout."""
        return all(part.claimed == 0 for part in self.parts)

    @property
    def derived_is_infinite(self) -> bool:
        """Whether some derived entry is infinite."""
        return any(is_infinite(part.derived) for part in self.parts)

    @property
    def can_fail_alone(self) -> bool:
        """Whether the claim can be wrong whatever the constant is.

        A density or a list can. One mass cannot, since some constant turns it into any nonzero formula.
        """
        return self.name == "p" or len(self.parts) > 1

    def compare(self, scale: sp.Expr) -> ClaimVerdict:
        """Check that claimed = scale * derived in every part, and return the weakest part's verdict."""
        verdicts, compared_parts = [], []
        seen = set()
        for part in self.parts:
            comparison = (part.claimed, part.derived, part.stretch)
            if comparison in seen:  # as in the two halves of a symmetric matrix
                continue
            seen.add(comparison)
            verdicts.append(self._compare_part(part, scale))
            compared_parts.append(part)
            if verdicts[-1].status == "refuted":
                break
        weakest = weakest_verdict(verdicts)
        return ClaimVerdict(_with_reason(weakest), scale, compared_parts[verdicts.index(weakest)])

    def _compare_part(self, part: ClaimPart, scale: sp.Expr) -> Verdict:
        """Return the verdict on  claimed = scale * derived  in one part."""
        if is_infinite(part.derived):
            if part.claimed == part.derived:
                return Verdict("proved")
            return Verdict("undecided", reason="the derived value is infinite")
        if self.derived_is_numerical and self._agrees_within_accuracy(part):
            return Verdict("numerical")
        # A density may be changed at single values of t without changing the design.
        pointwise = self.name != "p"
        claimed = _with_finite_cases(part.claimed, abs(scale))
        if claimed != part.claimed:
            verdict = self.checker.equal(claimed, scale * _with_finite_cases(part.derived, sp.S.One))
            if verdict.status == "refuted":  # The counterexample may hold the stand-in for infinity.
                return Verdict("undecided", reason="it is infinite in one case, and did not match")
            return verdict
        return self.checker.equal(part.claimed, scale * part.derived, part.stretch, pointwise)

    def _agrees_within_accuracy(self, part: ClaimPart) -> bool:
        """Say whether a claimed number matches an entry of a matrix A that was computed numerically.

        The error in the entry (i, j) is measured against sqrt(A_ii A_jj). Where a claimed D* is checked by
        comparing  D* M  with the identity matrix, it is measured against 1.
        """
        if not part.claimed.is_number:
            return False
        is_inverse = isinstance(self.derived, sp.Inverse)
        matrix = self.derived.arg if is_inverse else self.derived
        if is_inverse and part.derived.is_Integer:
            size = sp.S.One
        else:
            i, j = divmod(part.entry, matrix.cols)
            size = sp.sqrt(matrix[i, i] * matrix[j, j])
        return abs(precise_value(part.claimed - part.derived)) <= _DECIMAL_ACCURACY * precise_value(size)

    def candidate_scales(self) -> Iterator[sp.Expr]:
        """Yield claimed/derived for each part where it is real and not zero, taken at one value of t.

        If the claim is right up to a constant, each of these is that constant.
        """
        for part in self.parts:
            if part.derived == 0 or is_infinite(part.derived):
                continue
            scale = self._candidate_scale(part)
            if scale is not None:
                yield scale

    def _candidate_scale(self, part: ClaimPart) -> sp.Expr | None:
        """Return claimed/derived in one part, or None if it is zero or unusable at each position."""
        for position in _RATIO_POSITIONS:
            with contextlib.suppress(ZeroDivisionError, GaveUp), at_most_terms(MOST_TERMS):
                ratio = shortest_form(normal_form(part.claimed) / normal_form(part.derived))
                stretch = part.stretch
                if stretch is not None and ratio.has(stretch.t):
                    time = time_at_share(stretch.lo, stretch.hi, position)
                    claimed = normal_form(part.claimed).at(stretch.t, time)
                    ratio = claimed / normal_form(part.derived).at(stretch.t, time)
                scale = tidy_as_product(ratio)
                is_nonzero = self.checker.equal(scale, sp.S.Zero).witness is not None
                if is_nonzero and not scale.has(sp.I):
                    return scale
        return None


def _with_finite_cases(formula: sp.Expr, size: sp.Expr) -> sp.Expr:
    """Put a number for infinity where that is a case of a formula, as of P_b on a half-line."""
    stand_ins = {}
    for case in formula.atoms(ExprCondPair):
        if case.expr in (sp.oo, -sp.oo):
            stand_ins[case] = ExprCondPair(sp.sign(case.expr) * size * _STAND_IN_FOR_INFINITY, case.cond)
    return formula.xreplace(stand_ins)


def _with_reason(verdict: Verdict) -> Verdict:
    """Return the verdict with a reason for the user, if it has a counterexample (its ``witness``)."""
    witness = verdict.witness
    if witness is None:
        return verdict
    if witness.digits > 1:
        reason = f"it agrees with the derived formula to {witness.digits} digits only"
    elif witness.left != witness.left:  # true only of nan, which stands for a value that is not real
        reason = "it is not real at these values"
    else:
        reason = "it differs from the derived formula at these values"
    return Verdict(verdict.status, witness, reason)


def make_checker(subject: Subject, claims: Iterable[ParsedClaim]) -> EqualityChecker:
    """Return a checker of equality over the values of the parameters for which the derived formulas hold.

    An undefined function, such as a general u(t), has no values to compare. For the numerical comparisons
    it gets a stand-in that meets the model's conditions along t, if one of a few generic functions does.
    """
    problem = subject.problem
    domain = subject.domain.with_conditions(subject.conditions)
    formulas = list(problem.formulas)
    for claim in claims:
        formulas += claim.entries
    called: set[sp.FunctionClass] = set()
    for formula in formulas:
        called.update(call.func for call in formula.atoms(AppliedUndef))
    undefined = sorted(called - {qinv}, key=str)
    if not undefined:
        return EqualityChecker(domain)
    x = sp.Symbol("x")
    # Smooth functions, some rising and one falling, with no special form that could hide a wrong claim.
    bodies = (sp.exp(x / 3) + x**2, 1 + sp.exp(-x / 2), 2 + x / 5 + sp.sin(x) / 7, sp.exp(2 * x) + 1)
    must_be_positive = [condition.expr for condition in problem.conditions if condition.over]
    for chosen in itertools.permutations(bodies, len(undefined)):
        stand_ins = {function: sp.Lambda(x, body) for function, body in zip(undefined, chosen, strict=True)}
        checker = EqualityChecker(domain, stand_ins)
        with_stand_ins = map(checker.substitute_stand_ins, must_be_positive)
        if all(precise_sign(expr, problem.typical_point) == 1 for expr in with_stand_ins):
            return checker
    return EqualityChecker(domain)


def pair_claim(parsed: ParsedClaim, subject: Subject, checker: EqualityChecker) -> Claim:
    """Pair a claim with the derived formula. Raise `GaveUp` if an integral in it cannot be used."""
    quantity = parsed.quantity
    inner = prepare_claim(parsed, subject, checker.domain)
    if isinstance(inner.formula, sp.Inverse) and not subject.is_singular:
        derived = sp.Inverse(subject.formula(Quantity("M")))
    else:
        derived = subject.formula(quantity)
    parts = _split_into_parts(subject, quantity, inner.formula, derived)
    parts = [_with_constants_written_out(part) for part in parts]
    template_parts = parts
    if inner.decimals:
        template_parts = _split_into_parts(subject, quantity, inner.template, derived)
    return Claim(
        quantity=quantity,
        derived=derived,
        parts=parts,
        template_parts=template_parts,
        decimals=inner.decimals,
        checker=checker,
        derived_is_numerical=subject.is_numerical,
    )


def _with_constants_written_out(part: ClaimPart) -> ClaimPart:
    """Write out the named constants, which the claimed side holds too if it was multiplied by M."""
    claimed, derived = map(with_constants_written_out, (part.claimed, part.derived))
    return part._replace(claimed=claimed, derived=derived)


def _split_into_parts(
    subject: Subject, quantity: Quantity, claimed: sp.MatrixExpr, derived: sp.MatrixExpr
) -> list[ClaimPart]:
    """List the pairs of formulas that must be equal, up to the shared constant, for a claim to be right."""
    if quantity.name == "p":
        return _parts_by_segment(subject.optimum, claimed, subject.optimum.densities(None, quantity.times_f))
    if quantity.name == "q":
        return _parts_by_segment(subject.optimum, claimed, [[q.expr for q in subject.optimum.time_change.q]])
    if quantity.name == "f_tilde":
        return _parts_of_f_tilde(subject.optimum, claimed)
    problem = subject.problem
    if isinstance(derived, sp.Inverse):
        # Inverting M would cost too much, so compare the inverses, or check that claimed * M = I.
        if isinstance(claimed, sp.Inverse):
            claimed, derived = claimed.arg, derived.arg
        else:
            claimed, derived = claimed * derived.arg, sp.eye(problem.m)
    claimed = with_explicit_inverse(claimed)
    # The derived entries are constant, but a wrong claim may depend on t.
    stretch = None
    if problem.t in claimed.free_symbols:
        if not problem.segments:
            raise GaveUp(f"it holds {problem.t.name}, on which the derived formula does not depend")
        stretch = problem.segments[0].stretch
    parts = []
    for entry, (claimed_entry, derived_entry) in enumerate(zip(claimed, derived, strict=True)):
        parts.append(ClaimPart(entry, claimed_entry, derived_entry, stretch))
    return parts


def _parts_by_segment(
    optimum: Optimum, claimed: sp.MatrixExpr, derived: list[list[sp.Expr]]
) -> list[ClaimPart]:
    """Pair each claimed function of t with the derived one, given as ``derived[entry][segment]``."""
    parts = []
    for entry, (function, pieces) in enumerate(zip(claimed, derived, strict=True)):
        for piece, segment in zip(pieces, optimum.problem.segments, strict=True):
            parts.append(ClaimPart(entry, function, piece, segment.stretch))
    return parts


def _parts_of_f_tilde(optimum: Optimum, claimed: sp.MatrixExpr) -> list[ClaimPart]:
    """Pair the sides of  f_tilde(q(t)) = h(t),  where q = u/v and h = f/v.

    In this form no inverse of q is needed: where the claim has qinv(s), that is simply t.
    """
    problem, time_change = optimum.problem, optimum.time_change
    parts = []
    for entry, function in enumerate(claimed):
        without_inverse = function.xreplace({qinv(problem.s): problem.t})
        for q, h, segment in zip(time_change.q, time_change.h[entry], problem.segments, strict=True):
            composed = without_inverse.xreplace({problem.s: q.expr})
            parts.append(ClaimPart(entry, composed, h.expr, segment.stretch))
    return parts
