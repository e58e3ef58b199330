"""The checks that a model is smooth enough for an expansion in powers of the gap d.

A summand that behaves like x^p, in the distance x from an end, adds a multiple of d^(p + 1) to a sum over the
grid, unless p is a whole number. A derivative that jumps inside the interval adds a term that depends on
where the jump falls between two points. The Euler-Maclaurin formula has neither, so it is used only up to an
order that such terms do not reach.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field

import sympy as sp

from symdesign.errors import ModelError
from symdesign.model.conditions import conditions_to_stay_below
from symdesign.model.covariance.dynamics import derivatives
from symdesign.model.problem import Problem
from symdesign.report.text import as_text
from symdesign.symbolic.asymptotics.limits import growth
from symdesign.symbolic.asymptotics.orders import BARELY_DIVERGENT
from symdesign.symbolic.condition import Condition
from symdesign.symbolic.domain import Domain
from symdesign.symbolic.guards import KINKS, guards
from symdesign.symbolic.integrals.definite import End, Stretch
from symdesign.symbolic.normal_form.sums import NormalForm, normal_form
from symdesign.symbolic.normal_form.zero_test import is_zero


def no_expansion(reason: str) -> ModelError:
    """Return the error for a model whose expansion is not derived."""
    return ModelError(f"M is not expanded in powers of 1/n, because {reason}. Use M itself, or lambdify.")


@dataclass(frozen=True, eq=False)
class Smoothness:
    """The checks for one expansion. Each raises `ModelError` if it fails.

    Attributes
    ----------
    conditions : list of Condition
        What the checks and the integrals have needed of the parameters so far.
    """

    conditions: list[Condition] = field(default_factory=list)

    def require_integrable(self, forms: Sequence[NormalForm], stretch: Stretch, end: End) -> Stretch:
        """Check that some formulas are integrable at an end, and return the stretch on which they are.

        That stretch has the conditions on symbolic exponents in its domain, and a reference point in it.
        """
        forms = [form for form in forms if form]
        needed = []
        for form in forms:
            needed += conditions_to_stay_below(form, stretch, end, BARELY_DIVERGENT)
        self.conditions.extend(needed)
        domain = stretch.domain.with_conditions(needed)
        points = [stretch.point] if domain.holds(stretch.point) else domain.samples(1)
        if points:
            point = {**stretch.point, **points[0]}
            narrowed = Stretch(stretch.t, stretch.lo, stretch.hi, stretch.singular, domain, point)
            growths = (growth(form, narrowed.approach(end)) for form in forms)
            if all(form_growth.integrable and not form_growth.erratic for form_growth in growths):
                return narrowed
        raise _too_rough(f"f or a kernel is singular at {_place(stretch, end)}")

    def require_smooth_ends(self, functions: Sequence[NormalForm], stretch: Stretch, order: int) -> Stretch:
        """Check that some functions are bounded, and that their derivatives of an order are integrable."""
        for end in stretch.singular_ends:
            highest = [derivatives(function, stretch.t, max(order, 1) + 1)[-1] for function in functions]
            stretch = self.require_integrable(highest, stretch, end)
        return stretch


def require_segments(problem: Problem) -> None:
    """Check that the formulas of a model's segments give its values at all times, the two ends included."""
    if problem.jumps:
        raise no_expansion(f"f jumps at {as_text(problem.t)} = {as_text(problem.jumps[0])}")
    if not problem.segments:
        raise no_expansion("no formula was found for the place of a kink in f or a kernel")
    for end in End:
        segment = end.pick(problem.segments)
        stretch = segment.stretch
        pieces = list(segment.z)
        for process in segment.processes:
            if process.rank == 1:
                pieces += [*process.u, *process.v]
        for formula, piece in zip(problem.formulas[problem.m :], pieces, strict=True):
            value = formula.subs(problem.t, stretch.endpoint(end))
            may_jump = formula.has(*KINKS) and not value.has(sp.nan, sp.zoo, sp.oo, -sp.oo)
            if may_jump and not is_zero(stretch.at(piece, end) - normal_form(value)):
                raise no_expansion(f"the kernel is not known to be continuous at {_place(stretch, end)}")


def require_smooth_knots(problem: Problem, functions: Sequence[Sequence[NormalForm]], count: int) -> None:
    """Check that the first ``count`` derivatives of some functions, from order 0 on, never jump.

    ``functions`` has a list of formulas for each segment.
    """
    neighbours = itertools.pairwise(zip(problem.segments, functions, strict=True))
    for (before, left_pieces), (after, right_pieces) in neighbours:
        for left, right in zip(left_pieces, right_pieces, strict=True):
            for _ in range(count):
                if not _is_continuous(before.stretch, left, after.stretch, right):
                    raise _too_rough(f"f or a kernel is not smooth at {_place(before.stretch, End.UPPER)}")
                left, right = left.diff(problem.t), right.diff(problem.t)


def _is_continuous(before: Stretch, left: NormalForm, after: Stretch, right: NormalForm) -> bool:
    try:
        return is_zero(before.at(left, End.UPPER) - after.at(right, End.LOWER))
    except ZeroDivisionError:
        return False


def require_smooth_formula(formula: sp.Expr, times: Sequence[sp.Symbol], problem: Problem, name: str) -> None:
    """Check that a formula is proved smooth wherever its times are in [a, b] and in the given order."""
    chain = [problem.a, *times, problem.b]
    in_order = [Condition(later - earlier, ">=") for earlier, later in itertools.pairwise(chain)]
    domain = Domain([*problem.domain.symbols, *times], [*problem.domain.conditions, *in_order])
    for node in sp.preorder_traversal(formula):
        is_step = isinstance(node, sp.floor) and node.has(*times)
        varying = [guard.expr for guard in guards(node) if guard.expr.has(*times)]
        if is_step or not all(domain.implies(Condition(expr, "!=")) for expr in varying):
            raise no_expansion(f"{name} is not known to be smooth up to the ends of its range")


def _place(stretch: Stretch, end: End) -> str:
    return f"{as_text(stretch.t)} = {as_text(stretch.endpoint(end))}"


def _too_rough(reason: str) -> ModelError:
    return ModelError(
        f"M is not expanded to this order, because {reason}. That can add terms which are no whole powers of "
        "1/n. Ask for a lower order, or choose an interval without that point."
    )
