"""``verify``: claimed closed forms, judged against the derivation."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import sympy as sp

from symdesign.continuous.derivation import Derivation, derive, model_of, optimum_of
from symdesign.continuous.formulas import WEIGHTS
from symdesign.continuous.reporting import label
from symdesign.errors import SymdesignError
from symdesign.model.inputs import formula
from symdesign.model.model import problem_of
from symdesign.model.names import symbols_of
from symdesign.numerics.precise import context, decimal, value
from symdesign.report.blocks import Label
from symdesign.report.text import text
from symdesign.runtime.deadline import budget
from symdesign.runtime.effort import stage
from symdesign.runtime.failures import GaveUp
from symdesign.runtime.state import shielded
from symdesign.symbolic.equality import Judge, Verdict, Witness
from symdesign.symbolic.evidence import Doubt, collecting, reasons
from symdesign.symbolic.normal_form.sums import of
from symdesign.symbolic.tidy.forms import as_product
from symdesign.verification.claims import Claim, Part, judge_for, read_claim
from symdesign.verification.optimality import optimality
from symdesign.verification.results import CONFIRMED, Check, Verification

_SHARE_OF_DERIVATION = 0.6  # of the time


@shielded
def verify(
    source: Any,
    *,
    P_a: Any = None,
    P_b: Any = None,
    p: Any = None,
    f_tilde: Any = None,
    D_star: Any = None,
    times_f: bool = False,
    scale: Any = None,
) -> Verification:
    r"""Judge claimed formulas, given as text, LaTeX or SymPy objects.

    ``P_a``, ``P_b`` and ``p`` may share one nonzero constant, unless ``scale`` fixes it. With ``times_f``
    they are P_a f(a), P_b f(b) and p f. With no claim, the derivation itself is checked by the optimality
    condition of Section 3.3.

    >>> import symdesign as sd
    >>> model = sd.Model("t", kernel="ou(lambda)", interval=(1, 2))
    >>> result = sd.verify(model, P_a=r"\lambda - 1", P_b=r"\lambda - \frac12", p=r"\lambda^2")
    >>> result.checks["P_b"].status, result.checks["P_b"].correct
    ('refuted', lambda + 1/2)
    """
    model = model_of(source)
    given = {"P_a": P_a, "P_b": P_b, "p": p, "f_tilde": f_tilde, "D_star": D_star}
    with budget(model.time_limit):
        with budget(_SHARE_OF_DERIVATION * model.time_limit):
            derivation = source if isinstance(source, Derivation) else derive(model)
        m = problem_of(model).m
        claims = {name: read_claim(claim, name, m) for name, claim in given.items() if claim is not None}
        constant = None if scale is None else formula(scale, "scale")
        with stage(model.time_limit), collecting() as doubts:
            return _Trial(derivation, claims, constant, times_f, doubts).result()


class _Trial:
    def __init__(
        self,
        derivation: Derivation,
        claims: dict[str, Any],
        scale: sp.Expr | None,
        times_f: bool,
        doubts: set[Doubt],
    ) -> None:
        """``doubts`` grows as the trial takes limits of its own."""
        self.derivation, self.times_f, self.doubts = derivation, times_f, doubts
        self.optimum = optimum = optimum_of(derivation)
        self.problem = problem = optimum.problem
        self.notes: list[str] = []
        # Where the ends are numbers, a claim may still call them a and b.
        ends = {
            name: end
            for name, end in zip("ab", derivation.model.interval, strict=True)
            if optimum.names.find(name) is None
        }
        exprs = [*claims.values(), *([] if scale is None else [scale])]
        at_ends = {x: ends[x.name] for x in symbols_of(exprs) if x.name in ends}
        self.names = optimum.names.extended(x.xreplace(at_ends) for x in exprs)
        if strangers := [x.name for x in self.names.outer if x not in optimum.names.outer]:
            self.notes.append(
                f"The model has no {', '.join(strangers)}; a claim must hold for all real values of it."
            )
        inner = {name: self.names.inward(claim.xreplace(at_ends)) for name, claim in claims.items()}
        if "f_tilde" in inner and inner["f_tilde"].has(problem.t) and not inner["f_tilde"].has(problem.s):
            inner["f_tilde"] = inner["f_tilde"].xreplace({problem.t: problem.s})
            self.notes.append(f"The claim for f_tilde was read with {text(problem.s)} for {text(problem.t)}.")
        self.judge: Judge = judge_for(optimum, self.names, list(inner.values()))
        self.claims = {
            name: Claim.against(optimum, name, claim, times_f, self.judge) for name, claim in inner.items()
        }
        self.scale = None if scale is None else self.names.inward(scale.xreplace(at_ends))
        if self.scale is not None and (self.scale.has(problem.t) or not of(self.scale).factored()):
            raise SymdesignError(f"scale must be a constant other than zero, not {text(scale)}.")

    def result(self) -> Verification:
        if not self.claims:
            condition = Label("integral of K(s, t) mu(ds) = f(t)", r"\int K(s, t)\,\mu(ds) = f(t)")
            try:
                verdict = self._tempered(optimality(self.optimum, self.judge), "p")
            except (GaveUp, ZeroDivisionError):
                verdict = Verdict(
                    "undecided", reason="mu is not a finite measure near a singular point of this model"
                )
            example = verdict.witness and self._counterexample(verdict.witness)
            checks = {"optimality": Check(condition, verdict.status, verdict.reason, counterexample=example)}
            return Verification(self.derivation.model, checks, None, self.notes)
        weights = [claim for name, claim in self.claims.items() if name in WEIGHTS]
        checks = (
            {claim.name: self._checked(claim, self.scale) for claim in weights}
            if self.scale is not None
            else self._by_vote(weights)
        )
        checks |= {
            name: self._checked(claim, sp.S.One) for name, claim in self.claims.items() if name not in WEIGHTS
        }
        if signs := self.optimum.information.signs:
            where = ", ".join(text(self.names.shown(c)) for c in signs)
            self.notes.append(f"The claims were judged where {where}. For other signs, use assume or subs.")
        if decisive := self.optimum.information.decisive:
            where = ", ".join(text(self.names.relation(c)) for c in decisive)
            self.notes.append(
                f"The claims were judged where {where}. Elsewhere D* jumps; use subs to verify there."
            )
        if (
            self.problem.m > 1
            and any(checks[claim.name].status == "refuted" for claim in weights)
            and self._apart(weights)
        ):
            self.notes.append(
                "Each component agrees at a constant of its own. That is the same estimator (Lemma 3.1), "
                "but the weights are judged up to one shared constant."
            )
        if weights and self.derivation.atoms:
            kinks = f"{text(self.problem.t)} = {', '.join(map(text, self.derivation.atoms))}"
            self.notes.append(
                f"The optimal design also has an atom at each kink, {kinks}, which no claim covers."
            )
        scale = None if self.scale is None or not weights else self.names.outward(self.scale)
        return Verification(
            self.derivation.model, {name: checks[name] for name in self.claims}, scale, self.notes
        )

    def _tempered(self, verdict: Verdict, name: str) -> Verdict:
        """Agreement with a derived formula proves no more than was proved of that formula."""
        doubts = self.doubts | self.optimum.doubts(name)
        if verdict.status in CONFIRMED and doubts:
            return Verdict("numerical", reason=f"it agrees with the derived formula, but {reasons(doubts)}")
        return verdict

    def _apart(self, claims: list[Claim]) -> bool:
        """Whether each regression function's weights are right up to a constant."""
        for k in range(self.problem.m):
            own = replace(
                claims[0], parts=[part for claim in claims for part in claim.parts if part.entry == k]
            )
            if own.at_scale(next(own.ratios(), sp.S.One))[0].status not in CONFIRMED:
                return False
        return len(claims) > 1

    def _by_vote(self, claims: list[Claim]) -> dict[str, Check]:
        """Each claim that is right up to some constant votes for it."""
        infinite = not self.optimum.solution.has_finite_masses
        if infinite and claims and all(claim.is_zero or claim.is_infinite for claim in claims):
            verdict = Verdict(
                "undecided", reason="a derived mass is infinite, so the design has no finite scale"
            )
            return {claim.name: self._check(claim, verdict) for claim in claims}
        votes: dict[str, sp.Expr] = {}
        guesses: dict[str, sp.Expr] = {}
        for claim in claims:
            ratios = list(claim.ratios())
            if ratios:
                guesses[claim.name] = max(ratios, key=lambda x: (ratios.count(x), -sp.count_ops(x)))
                if claim.at_scale(guesses[claim.name])[0].status in CONFIRMED:
                    votes[claim.name] = guesses[claim.name]
        camps = [
            [other for other in votes if self.judge.equal(votes[name], votes[other]).status in CONFIRMED]
            for name in votes
        ]
        majority = max(camps, key=len, default=[])
        if len(votes) > 1 and len(majority) == 1:
            return {
                claim.name: self._inconsistent(claim, votes)
                if claim.name in votes
                else self._checked(claim, guesses.get(claim.name, sp.S.One))
                for claim in claims
            }
        self.scale = min((votes[name] for name in majority), key=sp.count_ops, default=None)
        checks = {
            claim.name: self._checked(
                claim, guesses.get(claim.name, sp.S.One) if self.scale is None else self.scale
            )
            for claim in claims
        }
        if len(majority) == 1:
            claim = self.claims[majority[0]]
            whole_design = len(claims) == len(WEIGHTS) and all(
                other.vanishes for other in claims if other is not claim
            )
            if not claim.has_shape and not whole_design:
                reason = (
                    "any nonzero formula would pass, since nothing else fixes the constant. "
                    "Give scale, or claim another weight too"
                )
                checks[claim.name] = self._check(claim, Verdict("undecided", reason=reason))
                self.scale = None
            elif not whole_design:
                self.notes.append(
                    f"Nothing else fixes the constant, so only the shape of {claim.name} was judged."
                )
        if self.scale is not None and (fault := self._vanishing(self.scale, majority)):
            checks |= fault
        return checks

    def _vanishing(self, scale: sp.Expr, names: list[str]) -> dict[str, Check]:
        """Refutations, if the shared constant is zero at some admissible value of the model's parameters."""
        own = set(self.problem.domain.symbols)
        for monomial, _ in of(scale).factored():
            for gen, exponent in sorted(monomial, key=lambda pair: pair[0].key):
                if (
                    exponent < 0
                    or not gen.simple
                    or gen.base.is_positive
                    or not gen.symbols
                    or not gen.symbols <= own
                ):
                    continue
                for point in self.judge.zeros(gen.base):
                    at = {
                        **point,
                        self.problem.t: ((4 * self.problem.a + 3 * self.problem.b) / 7).xreplace(point),
                    }
                    factor = text(self.names.outward(gen.base))
                    reason = f"the shared constant must never be zero, but it is where {factor} = 0"
                    self.scale = None
                    return {name: self._zeroed(self.claims[name], at, reason) for name in names}
        return {}

    def _zeroed(self, claim: Claim, at: dict[sp.Symbol, Any], reason: str) -> Check:
        part = next(part for part in claim.parts if part.derived != 0)
        witness = Witness(at, context().zero, value(self.judge.concrete(part.derived), at), 0)
        return self._check(claim, Verdict("refuted", witness, reason), sp.S.One, part)

    def _inconsistent(self, claim: Claim, votes: dict[str, sp.Expr]) -> Check:
        needs = "; ".join(f"{name} needs c = {text(self.names.outward(c))}" for name, c in votes.items())
        others = [self.judge.equal(votes[claim.name], c) for name, c in votes.items() if name != claim.name]
        digits = max((verdict.witness.digits for verdict in others if verdict.witness), default=0)
        close = f". The constants agree to {digits} digits" if digits > 1 else ""
        reason = f"the claims are inconsistent, and none has a majority: {needs}{close}"
        return self._check(claim, Verdict("undecided", reason=reason), digits=digits)

    def _checked(self, claim: Claim, scale: sp.Expr) -> Check:
        verdict, part = claim.at_scale(scale)
        if verdict.witness:
            shared = verdict.witness.digits
            fault = (
                "is not real"
                if verdict.witness.left != verdict.witness.left
                else "differs from the derived formula"
            )
            verdict = replace(
                verdict,
                reason=f"it agrees with the derived formula to {shared} digits only"
                if shared > 1
                else f"it {fault} at these values",
            )
        return self._check(claim, verdict, scale, part)

    def _check(
        self,
        claim: Claim,
        verdict: Verdict,
        scale: sp.Expr = sp.S.One,
        part: Part | None = None,
        digits: int | None = None,
    ) -> Check:
        derivation, verdict = self.derivation, self._tempered(verdict, claim.name)
        scalar = self.problem.spec.scalar

        def public(matrix: Any) -> Any:
            return self.names.outward(matrix[0] if scalar else matrix)

        name = label(claim.name, derivation.t, derivation.s, self.times_f)
        if verdict.witness is None or part is None:
            return Check(name, verdict.status, verdict.reason, public(claim.claimed), digits=digits)
        point = dict(verdict.witness.point)
        if claim.name in ("P_a", "P_b") and part.stretch is None:
            point[self.problem.t] = (self.problem.a if claim.name == "P_a" else self.problem.b).xreplace(
                point
            )
        if claim.name == "f_tilde":
            point[self.problem.s] = self.judge.concrete(self.optimum.formula("q")[0]).xreplace(point)
        example = self._counterexample(verdict.witness._replace(point=point))
        if not scalar:
            example["entry"] = (
                part.entry + 1
                if claim.claimed.cols == 1
                else sp.Tuple(*(k + 1 for k in divmod(part.entry, claim.claimed.cols)))
            )

        def rescaled(x: sp.Expr) -> sp.Expr:
            if isinstance(x, sp.Piecewise):
                return sp.Piecewise(*((rescaled(case.expr), case.cond) for case in x.args))
            return x * scale if x.is_infinite else as_product(of(x) * of(scale), self.problem.style)

        correct = claim.derived if scale == 1 else claim.derived.applyfunc(rescaled)
        return Check(
            name,
            verdict.status,
            verdict.reason,
            public(claim.claimed),
            example,
            public(correct),
            verdict.witness.digits,
        )

    def _counterexample(self, witness: Witness) -> dict[str, Any]:
        example = {x.name: self.names.outward(there) for x, there in witness.point.items()}
        example |= {str(function): body(self.derivation.t) for function, body in self.judge.stand_ins.items()}
        shown = min(max(15, witness.digits + 5), 110)
        sides = (sp.nan if x != x else decimal(x, shown) for x in (witness.left, witness.right))
        return example | dict(zip(("claimed", "derived"), sides, strict=True))
