"""Turn verdicts into what the user reads: checks with counterexamples and corrections, and notes.

Verdicts are reached in the derivation's inner symbols. Everything that leaves this file is in the caller's.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import sympy as sp

from symdesign.continuous.formulas import DERIVATIVE_MASSES, SCALED_FORMULAS
from symdesign.model.examination import notes_on_readings
from symdesign.model.names import symbols_of, with_free_replaced
from symdesign.numerics.precise import to_sympy_float
from symdesign.report.blocks import Label
from symdesign.report.text import as_text
from symdesign.symbolic.caveats import Caveat, describe_caveats
from symdesign.symbolic.equality import EqualityChecker
from symdesign.symbolic.normal_form.sums import normal_form
from symdesign.symbolic.tidy.forms import tidy_as_product
from symdesign.symbolic.verdicts import Verdict
from symdesign.symbolic.witnesses import Counterexample
from symdesign.verification.claims import Claim, ClaimPart, ClaimVerdict, is_infinite
from symdesign.verification.reading import ParsedClaim
from symdesign.verification.results import Check
from symdesign.verification.shared_constant import agree_by_component
from symdesign.verification.subjects import Subject

_SCALE_DIGITS = 7  # shown of a constant that comes from rounded decimals
_LARGEST_PLAIN_DENOMINATOR = 99  # such a constant stays a fraction up to this denominator
# The two sides of a counterexample are shown with a number of digits between these.
_FEWEST_DIGITS = 15
_MOST_DIGITS = 110
_DIGITS_PAST_AGREEMENT = 5  # shown after those that the two sides share, so that the difference is seen


class Explainer:
    """Writes the checks and notes for one subject.

    Parameters
    ----------
    subject : Subject
        What the claims were compared with.
    checker : EqualityChecker
        What compared them. It knows the stand-ins for undefined functions.
    factor : sympy.Expr
        The factor in unknown symbols that was taken out of the claimed weights, and is put back here.
    caveats : set of Caveat
        The unproved steps of the comparison itself, such as a limit found numerically. The set is still
        being filled while the claims are compared.
    """

    def __init__(
        self, subject: Subject, checker: EqualityChecker, factor: sp.Expr, caveats: set[Caveat]
    ) -> None:
        self._subject = subject
        self._checker = checker
        self._factor = factor
        self._caveats = caveats
        self._problem = subject.problem
        self._names = subject.names

    def explain_optimality(self, verdict: Verdict) -> Check:
        """Return the check for a verdict on the optimality condition."""
        label = Label("integral of K(s, t) mu(ds) = f(t)", r"\int K(s, t)\,\mu(ds) = f(t)")
        verdict = self._apply_caveats(verdict, "p")  # mu rests on the same steps as the density p
        counterexample = None
        if verdict.witness is not None:
            counterexample = self._show_counterexample(verdict.witness)
        return Check(label, verdict.status, verdict.reason, counterexample=counterexample)

    def explain_claim(self, parsed: ParsedClaim, claim: Claim | None, result: ClaimVerdict) -> Check:
        """Return the check for the verdict on a claim. ``claim`` is None if it could not be compared."""
        quantity = parsed.quantity
        label = self._subject.label(quantity)
        verdict = self._apply_caveats(result.verdict, quantity.name)
        claimed = self._unwrap(parsed.map_entries(self._in_model_symbols).formula)
        if verdict.status == "refuted" and parsed.ambiguities:
            reason = f"it is wrong as it was read, but {parsed.ambiguities[0]}"
            return Check(label, "undecided", reason, claim=claimed)
        if claim is None or verdict.witness is None or result.part is None:
            return Check(label, verdict.status, verdict.reason, claim=claimed, digits=result.digits)
        return Check(
            label,
            "refuted",
            verdict.reason,
            claim=claimed,
            counterexample=self._locate_counterexample(claim, result.part, verdict.witness),
            correct=self._unwrap(self._correct_formula(claim, result.scale)),
            digits=verdict.witness.digits,
        )

    def show_scale(self, scale: sp.Expr, is_approximate: bool) -> sp.Expr:
        """Return the shared constant for the report. One that comes from rounded decimals is rounded too."""
        if is_approximate:
            number, symbolic_part = scale, 1
            if scale.free_symbols:
                number, symbolic_part = scale.as_independent(*scale.free_symbols, as_Add=False)
            if not (number.is_Rational and number.q <= _LARGEST_PLAIN_DENOMINATOR):
                scale = number.evalf(_SCALE_DIGITS) * symbolic_part
        return self._names.outward(scale) * self._factor

    def notes_on_model(self) -> Iterator[str]:
        """Yield notes on how the model was read, and on the values for which the verdicts hold."""
        yield from notes_on_readings(self._problem.spec)
        yield from self._subject.notes()

    def notes_on_weights(self, weights: list[Claim], checks: Mapping[str, Check]) -> Iterator[str]:
        """Yield notes on refuted weights, and on the parts of the design that the claims leave out."""
        if not weights:
            return
        is_refuted = any(checks[claim.name].status == "refuted" for claim in weights)
        if is_refuted and self._factor != 1:
            factor = ", ".join(as_text(symbol) for symbol in symbols_of([self._factor]))
            yield f"A counterexample shows both sides without the shared constant {factor}."
        if is_refuted and self._problem.m > 1 and agree_by_component(weights, self._problem.m):
            yield (
                "Each component agrees at a constant of its own. That is the same estimator (Lemma 3.1), "
                "but the weights are judged up to one shared constant."
            )
        solution = self._subject.optimum.solution
        inner_atoms = [solution.places[index] for index in solution.atom_indices[1:-1]]
        kinks = [as_text(self._names.outward(place)) for place in inner_atoms]
        if kinks:
            where = f"{as_text(self._problem.t)} = {', '.join(kinks)}"
            yield f"The optimal design also has an atom at each kink, {where}, which no claim covers."
        if solution.uses_derivatives and not any(claim.name in DERIVATIVE_MASSES for claim in weights):
            yield "The optimal design also has masses on derivatives of y, which no claim covers."

    def _apply_caveats(self, verdict: Verdict, name: str) -> Verdict:
        """Lower a confirmation to "numerical" if the formula `name` or the comparison is not proved."""
        if verdict.status not in ("proved", "numerical"):
            return verdict
        caveats = self._caveats | self._subject.caveats(name)
        if not caveats:
            return verdict
        reason = f"it agrees with the derived formula, but {describe_caveats(caveats)}"
        return Verdict("numerical", reason=reason)

    def _unwrap(self, matrix: sp.MatrixExpr) -> sp.Expr | sp.MatrixExpr:
        """Return a 1 by 1 matrix as its entry where the user expects one formula, and others unchanged.

        That is so if f was given as one formula, and for q and the efficiency, which are always one.
        """
        is_lone_entry = matrix.shape == (1, 1) and self._problem.m > 1
        if self._problem.spec.scalar or is_lone_entry:
            return matrix[0]
        return matrix

    def _in_model_symbols(self, entry: sp.Expr) -> sp.Expr:
        """Replace each symbol by the one of that name with which the caller built the model."""
        replacements = {}
        for symbol in entry.free_symbols:
            replacements[symbol] = self._names.outer.get(self._names.find(symbol.name), symbol)
        return with_free_replaced(entry, replacements)

    def _correct_formula(self, claim: Claim, scale: sp.Expr) -> sp.MatrixExpr:
        """Return the derived formula at the claim's own scale, so that it can take the claim's place."""
        factor = self._factor if claim.name in SCALED_FORMULAS else sp.S.One
        if scale == 1 and factor == 1:
            return self._names.outward(claim.derived)

        def rescale(entry: sp.Expr) -> sp.Expr:
            """Multiply an entry by the scale and the factor, case by case if it is piecewise."""
            if isinstance(entry, sp.Piecewise):
                cases = [(rescale(case.expr), case.cond) for case in entry.args]
                return sp.Piecewise(*cases)
            if is_infinite(entry):
                return factor * (entry * scale)
            return factor * tidy_as_product(normal_form(entry) * normal_form(scale), self._problem.style)

        return self._names.outward(claim.derived.applyfunc(rescale))

    def _locate_counterexample(
        self, claim: Claim, part: ClaimPart, witness: Counterexample
    ) -> dict[str, sp.Basic | int]:
        """Return a counterexample by name, and add where it lies.

        A mass gets the t of its end, f_tilde gets s = q(t), and a list or a matrix gets the position of the
        wrong entry, counted from 1.
        """
        problem = self._problem
        point = dict(witness.point)
        if claim.name in ("P_a", "P_b") and part.stretch is None:
            end = problem.a if claim.name == "P_a" else problem.b
            point[problem.t] = end.xreplace(point)
        if claim.name == "f_tilde":
            q = self._checker.substitute_stand_ins(self._subject.optimum.formula("q")[0])
            point[problem.s] = q.xreplace(point)
        shown = self._show_counterexample(witness._replace(point=point))
        if not problem.spec.scalar and claim.name not in ("q", "efficiency"):
            row, column = divmod(part.entry, claim.derived.cols)
            if claim.derived.cols == 1:
                shown["entry"] = row + 1
            else:
                shown["entry"] = sp.Tuple(row + 1, column + 1)
        return shown

    def _show_counterexample(self, witness: Counterexample) -> dict[str, sp.Basic | int]:
        """Return by name the values of the symbols, the stand-ins for functions, and the two sides."""
        shown = {symbol.name: self._names.outward(value) for symbol, value in witness.point.items()}
        for function, stand_in in self._checker.stand_ins.items():
            shown[str(function)] = stand_in(self._subject.model.t)
        digits = min(max(_FEWEST_DIGITS, witness.digits + _DIGITS_PAST_AGREEMENT), _MOST_DIGITS)
        for side, value in (("claimed", witness.left), ("derived", witness.right)):
            is_nan = value != value
            shown[side] = sp.nan if is_nan else to_sympy_float(value, digits)
        return shown
