"""From a model as it was given to a `Problem`. This file runs the steps; each has a file of its own.

1. Write the model in the inner symbols, which know their signs, and take its kernel apart (``statement.py``).
2. Find values of the parameters at which it passes the checks (``reference_point.py``).
3. Add the conditions under which it passes them at other values too (``requirements.py``).
4. Cut the interval into smooth segments, and collect the notes for the user.

A valid model may still have no continuous design, as when f jumps. The reason is kept as its *obstacle*.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator, Sequence
from dataclasses import replace

import sympy as sp
from sympy.core.function import AppliedUndef

from symdesign.errors import ModelError
from symdesign.model import conditions
from symdesign.model.names import symbols_of
from symdesign.model.problem import Problem, Segment, cached_per_problem
from symdesign.model.reference_point import ReferencePoint, find_reference_point
from symdesign.model.requirements import required_conditions
from symdesign.model.specification import ModelSpec
from symdesign.model.statement import Statement, state_model, with_kernel_structure
from symdesign.numerics.precise import precise_sign, precise_value
from symdesign.numerics.tolerances import HUGE
from symdesign.report.text import as_text
from symdesign.runtime.effort import stage
from symdesign.runtime.failures import GaveUp
from symdesign.runtime.progress import activity
from symdesign.symbolic.caveats import collect_caveats
from symdesign.symbolic.condition import Condition
from symdesign.symbolic.guards import KINKS
from symdesign.symbolic.normal_form.building import build_sum
from symdesign.symbolic.zeros import NumericRoot

_JUMP_OBSTACLE = (
    "{}. Observations on both sides would show that step without error, so there is no continuous design "
    "and no D*. At n points, exact, evaluate, optimize and estimate work with it."
)
_END_JUMP_NOTE = "{}. An observation has the value there; the continuous design and D* have the limit."
_DECIMAL_KINK_NOTE = (
    "No closed form was found for the place of a kink, so it and what depends on it are given in decimals."
)


@activity("checking the model")
def check_model(spec: ModelSpec, may_exclude_kinks: bool = True) -> Problem:
    """Check a model and return it as a `Problem`, or raise a `ModelError` that names the fault and place.

    If ``may_exclude_kinks``, a kernel such as the tent gets the condition under which it has a structure.
    """
    _require_ordered_ends(spec.a, spec.b)
    model = state_model(spec)
    _refuse_kinks_with_undefined_functions(model)
    if model.is_half_line and model.has_undefined_functions:
        raise ModelError(
            "on a half-line the results are limits, which depend on how the undefined functions behave at "
            "infinity. Give them formulas, or give a finite end."
        )
    try:
        with stage(spec.time_limit), collect_caveats() as caveats:
            if model.K is not None:
                model = with_kernel_structure(model, may_exclude_kinks)
            reference = find_reference_point(model)
            checker = reference.checker
            model = _with_conditions(reference)
            segments = checker.segments(reference.pieces, model.domain)
    except (GaveUp, ZeroDivisionError) as error:
        raise ModelError(f"the model could not be checked: {error}.") from None
    # SymPy would take the user's own t to be positive in formulas for segments on which it may not be.
    if spec.t.is_nonnegative and not model.t.is_positive and len(segments) > 1:
        raise ModelError(
            f"{as_text(model.t)} is declared positive, but the interval starts at {as_text(model.a)}. "
            "Declare it real."
        )
    statement_fields = {field.name: getattr(model, field.name) for field in dataclasses.fields(model)}
    return Problem(
        **statement_fields,
        point=checker.point,
        segments=segments,
        jumps=(*checker.jumps.inside, *checker.jumps.at_ends),
        notes=(*spec.notes, *reference.notes, *_notes_on_model(model, segments, checker.jumps.at_ends)),
        caveats=frozenset(caveats),
    )


@cached_per_problem
def with_kinks_allowed(problem: Problem) -> Problem:
    """Return the problem without any conditions that keep a kink of its kernel out of reach."""
    if not problem.excludes_kinks:
        return problem
    return check_model(problem.spec, may_exclude_kinks=False)


def _require_ordered_ends(a: sp.Expr, b: sp.Expr) -> None:
    """Raise a `ModelError` if numeric ends are too large for floating point, or if plainly a >= b."""
    if b is sp.oo:
        b = a + 1  # only the start can be at fault
    if a.is_number and b.is_number:
        ends = precise_value(a), precise_value(b)
        if not all(abs(end) < HUGE for end in ends):
            raise ModelError(
                "the ends of the interval must be real numbers below 1e300 in size, "
                f"not {as_text(a)} and {as_text(b)}."
            )
    length = build_sum([b, -a])
    if length.is_number and precise_sign(length) != 1:
        raise ModelError(
            f"the interval's start a must be less than its end b, but a = {as_text(a)} and b = {as_text(b)}."
        )


def _refuse_kinks_with_undefined_functions(model: Statement) -> None:
    """Raise a `ModelError` for a formula such as abs(u(t)), whose kinks cannot be located."""
    for formula in model.formulas:
        if formula.has(AppliedUndef) and any(kink.has(model.t) for kink in formula.atoms(*KINKS)):
            raise ModelError(
                f"{as_text(formula)} has both a kink and an undefined function. Give it a formula."
            )


def _with_conditions(reference: ReferencePoint) -> Statement:
    """Return the model with the conditions under which its checks hold beyond the reference point."""
    model = reference.checker.model
    added = []
    if model.domain.symbols or model.has_undefined_functions:
        added = conditions.without_implied(
            required_conditions(reference.checker, reference.pieces), model.domain
        )
    at_ends = []  # what an undefined function must meet inside the interval is taken to hold at its ends too
    for condition in added:
        if condition.expr.has(AppliedUndef):
            at_ends += [Condition(condition.expr.subs(model.t, end)) for end in (model.a, model.b)]
    return replace(
        model,
        conditions=(*model.conditions, *added),
        domain=model.domain.with_conditions([*added, *at_ends]),
        obstacle=reference.obstacle or model.obstacle or _jump_obstacle(reference),
    )


def _jump_obstacle(reference: ReferencePoint) -> str | None:
    """Return why a jump of f leaves no continuous design, or None if there is no such jump.

    A jump at an end counts only if the regression functions would be linearly dependent without it.
    """
    checker = reference.checker
    jumps = list(checker.jumps.inside.values())
    if checker.needs_end_jumps:
        jumps += checker.jumps.at_ends.values()
    return _JUMP_OBSTACLE.format(jumps[0]) if jumps else None


def _notes_on_model(
    model: Statement, segments: Sequence[Segment], end_jumps: dict[sp.Expr, str]
) -> Iterator[str]:
    """Yield the remarks on a valid model that may surprise its user."""
    spec = model.spec
    if not model.obstacle:
        for description in end_jumps.values():
            yield _END_JUMP_NOTE.format(description)
    symbols_in_f = symbols_of(spec.f)
    if symbols_in_f and spec.t not in symbols_in_f:
        yield (
            f"f does not depend on {as_text(model.t)}, since {as_text(symbols_in_f[0])} is a parameter. "
            "If that is not meant, write a product with *, or name the variable."
        )
    yield from notes_on_readings(spec)
    if any(segment.stretch.hi.has(NumericRoot) for segment in segments):
        yield _DECIMAL_KINK_NOTE


def notes_on_readings(spec: ModelSpec) -> Iterator[str]:
    """Yield notes on text that may have been meant otherwise, such as a parameter named E or Pi."""
    yield from spec.readings
    formulas = sp.Tuple(*spec.formulas, spec.a, spec.b)
    if any(power.base.is_Symbol and power.base.name == "E" for power in formulas.atoms(sp.Pow)):
        yield "E is a parameter here. If Euler's number is meant, write e or exp(...)."
    if any(symbol.name == "Pi" for symbol in formulas.free_symbols):
        yield "Pi is a parameter here. If the constant is meant, write pi."
