"""Find the constant c that the claimed weights share, and compare each of them at it.

Multiplying P_a, P_b and p by one constant leaves the estimator as it is, and authors choose that constant
freely. So it is found by a vote: each weight that is right up to a constant of its own votes for that
constant, and the majority wins. A single misprint is then blamed on the weight that has it, and corrected at
the author's own scale.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import sympy as sp

from symdesign.continuous.formulas import WEIGHTS, Optimum
from symdesign.model.values import typical_time
from symdesign.numerics.precise import Point, mp_context, precise_value
from symdesign.report.text import as_text
from symdesign.symbolic.equality import EqualityChecker
from symdesign.symbolic.normal_form.sums import normal_form
from symdesign.symbolic.verdicts import Verdict
from symdesign.symbolic.witnesses import Counterexample
from symdesign.verification.claims import Claim, ClaimVerdict, GroupVerdict, undecided
from symdesign.verification.results import CONFIRMED

ANYTHING_PASSES = (
    "any nonzero formula would pass, since nothing else fixes the constant. "
    "Give scale, or claim another weight too"
)


class _ScaleDefect(NamedTuple):
    """A ``point`` at which the constant is zero (``is_zero``) or is not real, and the reason to report."""

    point: Point
    is_zero: bool
    reason: str


def compare_at_voted_scale(
    claims: Sequence[Claim], optimum: Optimum, checker: EqualityChecker
) -> GroupVerdict:
    """Compare claimed weights with the derived ones, at the constant on which most of them agree."""
    if not optimum.solution.has_finite_masses:
        none_can_vote = all(claim.claimed_is_zero or claim.derived_is_infinite for claim in claims)
        if none_can_vote:
            return _compare_without_finite_scale(claims)
    guesses = _guess_scales(claims)
    separately = {claim.name: claim.compare(guesses.get(claim.name, sp.S.One)) for claim in claims}
    votes = {name: guess for name, guess in guesses.items() if separately[name].is_confirmed}
    majority = _largest_agreement(votes, checker)
    is_tie = len(majority) == 1 and len(votes) > 1
    if not majority or is_tie:
        inconsistent = {name: _inconsistent_verdict(name, votes, optimum, checker) for name in votes}
        return GroupVerdict(separately | inconsistent)

    scale = min((votes[name] for name in majority), key=sp.count_ops)
    verdicts = dict(separately)
    for claim in claims:
        if separately[claim.name].scale != scale:
            verdicts[claim.name] = claim.compare(scale)
    voters = [claim for claim in claims if claim.name in majority]
    notes = []
    if len(voters) == 1 and not is_whole_design(voters[0], claims):
        if not voters[0].can_fail_alone:
            return GroupVerdict(verdicts | {majority[0]: undecided(ANYTHING_PASSES)})
        notes.append(f"Nothing else fixes the constant, so only the shape of {majority[0]} was judged.")
    defect = _find_defect(scale, optimum, checker)
    if defect is not None:
        refuted = {claim.name: _refute_for_defect(claim, defect, optimum) for claim in voters}
        return GroupVerdict(verdicts | refuted, None, notes)
    return GroupVerdict(verdicts, scale, notes)


def is_whole_design(claim: Claim, claims: Sequence[Claim]) -> bool:
    """Say whether P_a, P_b and p are all claimed, and every derived weight other than this one is zero."""
    claimed_names = {other.name for other in claims}
    others = [other for other in claims if other is not claim]
    return claimed_names >= set(WEIGHTS) and all(other.derived_is_zero for other in others)


def agree_by_component(claims: Sequence[Claim], m: int) -> bool:
    """Say whether the weights of each of the m regression functions are right at a constant of their own.

    The answer is no for a single claim, since one mass is always right at some constant.
    """
    for entry in range(m):
        parts = []
        for claim in claims:
            parts += [part for part in claim.parts if part.entry == entry]
        component = replace(claims[0], parts=parts)
        scale = next(component.candidate_scales(), sp.S.One)
        if not component.compare(scale).is_confirmed:
            return False
    return len(claims) > 1


def _compare_without_finite_scale(claims: Sequence[Claim]) -> GroupVerdict:
    """Confirm weights of a design with an infinite mass only if they are literally the derived ones."""
    for claim in claims:
        if any(part.claimed != part.derived for part in claim.parts):
            verdict = undecided("a derived mass is infinite, so the design has no finite scale")
            return GroupVerdict({other.name: verdict for other in claims})
    return GroupVerdict({claim.name: claim.compare(sp.S.One) for claim in claims})


def _guess_scales(claims: Sequence[Claim]) -> dict[str, sp.Expr]:
    """Return for each claim the constant that most of its parts suggest; in a tie, the simplest."""
    guesses = {}
    for claim in claims:
        candidates = list(claim.candidate_scales())
        if candidates:
            guesses[claim.name] = max(candidates, key=lambda c: (candidates.count(c), -sp.count_ops(c)))
    return guesses


def _largest_agreement(votes: Mapping[str, sp.Expr], checker: EqualityChecker) -> list[str]:
    """Return the names of the largest set of claims that vote for the same constant."""
    largest: list[str] = []
    for scale in votes.values():
        agreeing = [name for name, vote in votes.items() if checker.equal(scale, vote).status in CONFIRMED]
        if len(agreeing) > len(largest):
            largest = agreeing
    return largest


def _inconsistent_verdict(
    name: str, votes: Mapping[str, sp.Expr], optimum: Optimum, checker: EqualityChecker
) -> ClaimVerdict:
    """Return the verdict on one of several weights that each need another constant."""
    needs = [f"{voter} needs c = {as_text(optimum.names.outward(c))}" for voter, c in votes.items()]
    comparisons = [checker.equal(votes[name], c) for voter, c in votes.items() if voter != name]
    digits = max((verdict.witness.digits for verdict in comparisons if verdict.witness), default=0)
    reason = f"the claims are inconsistent, and none has a majority: {'; '.join(needs)}"
    if digits > 1:
        reason += f". The constants agree to {digits} digits"
    return undecided(reason, digits)


def _find_defect(scale: sp.Expr, optimum: Optimum, checker: EqualityChecker) -> _ScaleDefect | None:
    """Look for admissible values of the parameters at which the constant is not real, or is zero.

    The claimed weights are no design there. Zeros are sought in each factor of the constant's numerator.
    """
    point = checker.find_non_real_point(scale)
    if point:
        reason = "the shared constant must be real, but it is not at these values"
        return _ScaleDefect(point, is_zero=False, reason=reason)
    powers = []
    for monomial, _ in normal_form(scale).factored():
        powers += list(monomial)
    parameters = set(optimum.problem.domain.symbols)
    for factor, exponent in sorted(powers, key=lambda power: power[0].key):
        if exponent < 0 or not factor.is_simple or factor.base.is_positive:
            continue
        depends_only_on_parameters = bool(factor.symbols) and factor.symbols <= parameters
        if not depends_only_on_parameters:
            continue
        point = next(checker.zeros(factor.base), None)
        if point is not None:
            shown = as_text(optimum.names.outward(factor.base))
            reason = f"the shared constant must never be zero, but it is where {shown} = 0"
            return _ScaleDefect(point, is_zero=True, reason=reason)
    return None


def _refute_for_defect(claim: Claim, defect: _ScaleDefect, optimum: Optimum) -> ClaimVerdict:
    """Refute a weight by a counterexample at the defect, where the claimed value is zero or not real."""
    problem = optimum.problem
    time = typical_time(problem.a, problem.b, defect.point)
    point = {**defect.point, problem.t: time}
    nonzero_parts = [part for part in claim.parts if part.derived != 0]
    part = nonzero_parts[0]
    claimed = mp_context().zero if defect.is_zero else mp_context().nan
    derived = precise_value(claim.checker.substitute_stand_ins(part.derived), point)
    witness = Counterexample(point, claimed, derived, digits=0)
    return ClaimVerdict(Verdict("refuted", witness, defect.reason), part=part)
