"""The results of `verify`: a `Check` for each claim, gathered in a `Verification`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import sympy as sp

from symdesign.model.model import Model, problem_of
from symdesign.model.positive_arguments import with_positive_arguments
from symdesign.model.reporting import model_lines
from symdesign.report.blocks import (
    Block,
    Equation,
    Heading,
    Label,
    Line,
    Report,
    formula_label,
    note_lines,
    word_label,
)
from symdesign.report.result import FrozenMap, Result, report_of
from symdesign.symbolic.verdicts import VerdictStatus

CONFIRMED = ("proved", "numerical", "rounded")
"""The statuses of a claim that counts as right."""

_DEFAULT_REASONS = {
    "proved": "the difference reduces to zero symbolically",
    "numerical": "the difference vanishes to at least 30 digits at seeded admissible points",
    "rounded": "it is right for numbers that round to its decimals",
}
_WORDS_IN_A_COUNTEREXAMPLE = ("claimed", "derived", "entry")  # its other keys are names of symbols


class Check(Result):
    """The verdict on one claimed formula, with a counterexample and a correction if it is wrong.

    Get one from the ``checks`` of the `Verification` that `verify` returns.

    Attributes
    ----------
    status : {"proved", "numerical", "rounded", "refuted", "undecided"}
        The first three confirm the claim. "proved": its difference from the derived formula reduces to zero
        symbolically. "numerical": that difference vanishes to 30 digits at random points, which are the same
        on every run, or the derived formula itself rests on a numerical step. "rounded": the claim is right
        for numbers that round to its decimals. "refuted": there is a counterexample. "undecided": none of
        these could be shown.
    reason : str
        Why the claim has this status, in words.
    claim : sympy.Expr or sympy.ImmutableMatrix or None
        The formula as it was read. It is None in a check of the optimality condition, and in a row of a table
        that could not be read.
    counterexample : mapping or None
        For a refuted claim, the values of t and of the parameters by name, and the two sides there under
        "claimed" and "derived". In a list or matrix, "entry" is the wrong entry's position, counted from 1.
    correct : sympy.Expr or sympy.ImmutableMatrix or None
        For a refuted claim, the right formula. A weight (P_a, P_b or p) is multiplied by the constant that
        the other claimed weights share, so that it can take the place of the wrong one.
    digits : int or None
        For a refuted claim, the number of digits in which the two sides of the counterexample agree. If each
        claimed weight is right only at a constant of its own, the number in which those constants agree.

    See Also
    --------
    verify : Check claimed formulas.

    Examples
    --------
    >>> import symdesign as sd
    >>> model = sd.Model("t^2 + 1", kernel="brownian", interval=(1, 2))
    >>> check = sd.verify(model, D_star="0.075004").checks["D_star"]
    >>> check.status, check.digits, check.correct
    ('refuted', 4, 3/40)
    >>> float(check.counterexample["derived"])
    0.075
    """

    status: VerdictStatus
    reason: str
    claim: sp.Expr | sp.ImmutableMatrix | None
    counterexample: Mapping[str, Any] | None
    correct: sp.Expr | sp.ImmutableMatrix | None
    digits: int | None
    _label: Label

    def __init__(
        self,
        label: Label,
        status: VerdictStatus,
        reason: str = "",
        claim: sp.Expr | sp.ImmutableMatrix | None = None,
        counterexample: Mapping[str, sp.Basic | int] | None = None,
        correct: sp.Expr | sp.ImmutableMatrix | None = None,
        digits: int | None = None,
    ) -> None:
        """Store a verdict. Users do not call this; `verify` does.

        Parameters
        ----------
        label : Label
            How the report names the claimed quantity.
        status : str
            The verdict.
        reason : str, optional
            Why. A confirmed claim has a standard reason by default.
        claim : sympy.Expr or sympy.ImmutableMatrix, optional
            The formula as it was read.
        counterexample : mapping, optional
            The values at which the claim fails.
        correct : sympy.Expr or sympy.ImmutableMatrix, optional
            The right formula.
        digits : int, optional
            The number of digits that agree.
        """
        if counterexample:
            counterexample = FrozenMap(counterexample)
        self._set(
            _label=label,
            status=status,
            reason=reason or _DEFAULT_REASONS.get(status, ""),
            claim=claim,
            correct=correct,
            counterexample=counterexample,
            digits=digits,
        )

    def _report(self) -> Report:
        """Describe the claim and its status, followed by any counterexample and correction."""
        claim = self._label if self.claim is None else Equation(self._label, self.claim)
        blocks: list[Block] = [
            Line("Claim", [claim], starts_group=True),
            Line(f"{self.status.capitalize()}: {self.reason}."),
        ]
        if self.counterexample:
            values = [Equation(_label_of_key(key), value) for key, value in self.counterexample.items()]
            blocks.append(Line("Counterexample", values))
        if self.correct is not None:
            blocks.append(Line("Correct", [Equation(self._label, self.correct)]))
        data = {
            "status": self.status,
            "reason": self.reason,
            "claim": self.claim,
            "counterexample": self.counterexample,
            "correct": self.correct,
            "digits": self.digits,
        }
        return Report(blocks, data)


def _label_of_key(key: str) -> Label:
    """Typeset a key of a counterexample as a word or as a symbol."""
    if key in _WORDS_IN_A_COUNTEREXAMPLE:
        return word_label(key)
    return formula_label(sp.Symbol(key))


def as_undecided(check: Check, reason: str) -> Check:
    """Return a check of the same claim whose status is "undecided"."""
    return Check(check._label, "undecided", reason, check.claim)


class Verification(Result):
    """The verdicts on all the formulas that were claimed for one model.

    `verify` returns one, and `verify_table` makes one for each row. Print it for a report. In an ``if`` it
    counts as true when it is `ok`.

    Attributes
    ----------
    model : Model or None
        The model. It is None only for a row of a table whose model could not be read or derived.
    ok : bool
        Whether every check has the status "proved", "numerical" or "rounded".
    scale : sympy.Expr or None
        The constant c with ``claimed weight = c * derived weight`` for the masses and the density. It is None
        if the claims do not fix one.
    checks : mapping of str to Check
        The verdict on each claim, by its name, such as "P_a". With no claim, the only key is "optimality".
    notes : tuple of str
        Remarks on how the claims were read, and on what they leave open.

    See Also
    --------
    verify : Check claimed formulas.
    Check : The verdict on one of them.

    Examples
    --------
    >>> import symdesign as sd
    >>> model = sd.Model("t", kernel="ou(k)", interval=(1, 2))
    >>> result = sd.verify(model, P_a="k - 1", P_b="k + 1/2", p="k^2")
    >>> result.ok, result.scale
    (True, 2*k)
    >>> {name: check.status for name, check in result.checks.items()}
    {'P_a': 'proved', 'P_b': 'proved', 'p': 'proved'}
    """

    model: Model | None
    ok: bool
    scale: sp.Expr | None
    checks: Mapping[str, Check]
    notes: tuple[str, ...]
    _heading: tuple[Block, ...]

    def __init__(
        self,
        model: Model | None,
        checks: Mapping[str, Check],
        scale: sp.Expr | None,
        notes: list[str],
        heading: Sequence[Block] = (),
    ) -> None:
        """Gather checks. Users do not call this; `verify` does.

        Parameters
        ----------
        model : Model or None
            The model for which the claims were made.
        checks : mapping of str to Check
            The verdict on each claim.
        scale : sympy.Expr or None
            The constant that the claimed weights share.
        notes : list of str
            Remarks for the report.
        heading : sequence of Block, optional
            The first lines of the report. By default they describe the model.
        """
        ok = all(check.status in CONFIRMED for check in checks.values())
        self._set(model=model, ok=ok, scale=scale, checks=FrozenMap(checks), notes=tuple(notes))
        self._set(_heading=tuple(heading))

    def __bool__(self) -> bool:
        """Say whether every claim is confirmed."""
        return self.ok

    def _report(self) -> Report:
        """Describe the model, the shared constant, each check and the notes, and end with the conclusion."""
        blocks = list(self._heading)
        if self.model and not blocks:
            blocks = model_lines(problem_of(self.model))
        if self.scale is not None:
            blocks.append(Line("Shared constant", [Equation(Label("c", "c"), self.scale)]))
        for check in self.checks.values():
            blocks += report_of(check).blocks
        if self.model:
            blocks = with_positive_arguments(blocks, problem_of(self.model))
        blocks += note_lines(self.notes)
        failed = [name for name, check in self.checks.items() if check.status not in CONFIRMED]
        if failed:
            blocks.append(Heading(f"Not confirmed: {', '.join(failed)}."))
        else:
            blocks.append(Heading("Confirmed."))
        data = {
            "model": self.model,
            "ok": self.ok,
            "scale": self.scale,
            "checks": self.checks,
            "notes": self.notes,
        }
        return Report(blocks, data)
