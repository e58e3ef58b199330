"""Check parsed claims against one subject. Both `verify` and `verify_table` come here.

The steps are: interpret unknown symbols; pair each claim with the derived formula; compare the weights
together, at the constant that they share, and every other claim alone; and explain the verdicts. If all
claims hold in general, they are checked again in each special case that the general formulas leave out.
"""

from __future__ import annotations

import contextlib
from collections.abc import Mapping
from dataclasses import replace

import sympy as sp

from symdesign.continuous.formulas import SCALED_FORMULAS
from symdesign.continuous.information import NUGGET_NOTE
from symdesign.errors import SymdesignError
from symdesign.report.text import as_text
from symdesign.runtime.effort import stage
from symdesign.runtime.failures import GaveUp
from symdesign.runtime.progress import activity
from symdesign.symbolic.caveats import collect_caveats
from symdesign.symbolic.equality import EqualityChecker
from symdesign.symbolic.normal_form.sums import normal_form
from symdesign.verification.claim_integrals import prepare_claim
from symdesign.verification.claims import Claim, GroupVerdict, make_checker, pair_claim, undecided
from symdesign.verification.explanations import Explainer
from symdesign.verification.optimality import check_optimality
from symdesign.verification.reading import ParsedClaim
from symdesign.verification.results import CONFIRMED, Check, Verification, as_undecided
from symdesign.verification.rounding import compare_as_rounded
from symdesign.verification.rounding_fit import UNIT_SCALE, FixedScale
from symdesign.verification.shared_constant import compare_at_voted_scale
from symdesign.verification.special_cases import find_special_cases
from symdesign.verification.subjects import Subject
from symdesign.verification.unknown_symbols import ResolvedClaims, resolve_unknown_symbols

_ROUNDED_WOULD_PASS = ". It agrees in every digit that it gives, so rounded=True (--rounded) would confirm it"


@activity("checking the claims")
def check_claims(subject: Subject, claims: Mapping[str, ParsedClaim], rounded: bool) -> Verification:
    """Check claims against a subject, or with no claim, check the optimality of a derivation.

    The keys of ``claims`` are the names of the quantities. An entry "scale" is no claim, but fixes the
    constant that the weights share. With ``rounded``, a decimal stands for any number that rounds to it.
    """
    with stage(subject.model.time_limit), collect_caveats() as caveats:
        resolved = resolve_unknown_symbols(claims, subject)
        try:
            checker = make_checker(subject, resolved.shown.values())
        except GaveUp as reason:
            raise SymdesignError(f"nothing can be judged: {reason}. Narrow the model with assume.") from None
        explainer = Explainer(subject, checker, resolved.factor, caveats)
        if claims.keys() <= {"scale"}:
            checks = {"optimality": explainer.explain_optimality(check_optimality(subject.optimum, checker))}
            notes = [NUGGET_NOTE] if subject.problem.structure.nugget != 0 else []
            return Verification(subject.model, checks, None, notes)
        result = _check_general_case(subject, resolved, checker, explainer, rounded)
    if not result.ok:
        return result
    for parameter, value in find_special_cases(resolved.comparable.values(), subject, checker.domain):
        with contextlib.suppress(SymdesignError):  # the model may not allow that value
            failed = _check_special_case(subject, resolved.shown, {parameter.name: value}, result, rounded)
            if failed:
                case = f"{as_text(parameter)} = {as_text(value)}"
                notes = [*result.notes, f"The verdict on {', '.join(failed)} is for its case {case}."]
                return Verification(
                    result.model, {**result.checks, **failed}, result.scale, notes, subject.heading()
                )
    return result


def _check_general_case(
    subject: Subject,
    resolved: ResolvedClaims,
    checker: EqualityChecker,
    explainer: Explainer,
    rounded: bool,
) -> Verification:
    """Check the claims for all values of the parameters at which the derived formulas hold."""
    scale = None
    if "scale" in resolved.comparable:
        scale = _read_fixed_scale(resolved.comparable["scale"], subject, checker)
    claims, obstacles = _pair_claims(resolved, subject, checker)
    verdicts = {name: undecided(reason) for name, reason in obstacles.items()}

    # The weights share one constant. Every other quantity must be right as it stands.
    weights = [claim for claim in claims.values() if claim.name in SCALED_FORMULAS]
    on_weights = GroupVerdict({})
    if weights:
        on_weights = _compare_group(weights, scale, subject, rounded)
    verdicts |= on_weights.verdicts
    for claim in claims.values():
        if claim.name not in SCALED_FORMULAS:
            verdicts |= _compare_group([claim], UNIT_SCALE, subject, rounded).verdicts

    checks = {}
    for name, parsed in resolved.shown.items():
        if name != "scale":
            checks[name] = explainer.explain_claim(parsed, claims.get(name), verdicts[name])
    notes = [
        *resolved.notes,
        *on_weights.notes,
        *explainer.notes_on_model(),
        *explainer.notes_on_weights(weights, checks),
    ]
    shown_scale = None
    if on_weights.scale is not None:
        is_approximate = rounded and any(claim.decimals for claim in weights)
        shown_scale = explainer.show_scale(on_weights.scale, is_approximate)
    return Verification(subject.model, checks, shown_scale, notes, subject.heading())


def _read_fixed_scale(parsed: ParsedClaim, subject: Subject, checker: EqualityChecker) -> FixedScale:
    """Return the user's scale in inner symbols. Raise an error if it is zero or depends on t."""
    inner = prepare_claim(parsed, subject, checker.domain)
    # A factored normal form is false if it is zero.
    if inner.formula.has(subject.problem.t) or not normal_form(inner.formula[0]).factored():
        raise SymdesignError(f"scale must be a constant other than zero, not {as_text(parsed.formula[0])}.")
    return FixedScale(inner.formula[0], inner.template[0], inner.decimals)


def _pair_claims(
    resolved: ResolvedClaims, subject: Subject, checker: EqualityChecker
) -> tuple[dict[str, Claim], dict[str, str]]:
    """Return the claims that can be compared, and for each of the others the reason why it cannot."""
    claims = {}
    obstacles = dict(resolved.undecided)
    for name, parsed in resolved.comparable.items():
        if name == "scale":
            continue
        if name in SCALED_FORMULAS and "scale" in obstacles:
            obstacles[name] = f"in scale, {obstacles['scale']}"
            continue
        try:
            claims[name] = pair_claim(parsed, subject, checker)
        except GaveUp as reason:
            obstacles[name] = str(reason)
    return claims, obstacles


def _compare_group(
    claims: list[Claim], scale: FixedScale | None, subject: Subject, rounded: bool
) -> GroupVerdict:
    """Compare claims that share a constant, which is found by a vote unless ``scale`` fixes it.

    Even without ``rounded``, the decimals are also compared as rounded, to tell the user if that would help.
    """
    if scale is None:
        exact = compare_at_voted_scale(claims, subject.optimum, claims[0].checker)
    else:
        exact = GroupVerdict({claim.name: claim.compare(scale.value) for claim in claims}, scale.value)
    as_rounded = compare_as_rounded(claims, exact, scale)
    if rounded:
        return as_rounded
    for name, result in exact.verdicts.items():
        if as_rounded.verdicts[name].verdict.status == "rounded":
            with_hint = replace(result.verdict, reason=result.verdict.reason + _ROUNDED_WOULD_PASS)
            exact.verdicts[name] = result._replace(verdict=with_hint)
    return exact


def _check_special_case(
    subject: Subject,
    claims: Mapping[str, ParsedClaim],
    values: Mapping[str, sp.Expr],
    general: Verification,
    rounded: bool,
) -> dict[str, Check]:
    """Check the claims with these values for parameters, and return the checks that are not confirmed.

    ``general`` is the result for the general case. A claim that is 0/0 or infinite here is undecided.
    """
    substituted = {name: claim.substitute(values) for name, claim in claims.items()}
    undefined = {}
    for name, check in general.checks.items():
        if any(entry.has(sp.nan, sp.zoo) for entry in substituted[name].entries):
            undefined[name] = as_undecided(check, "it jumps and has no value in a special case")
    if undefined:
        return undefined
    special = check_claims(subject.subs(values), substituted, rounded)
    return {name: check for name, check in special.checks.items() if check.status not in CONFIRMED}
