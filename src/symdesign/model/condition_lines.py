"""Conditions as every report states them: inequalities in chains, and each range of t named once."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence

import sympy as sp

from symdesign.model.names import SymbolNames
from symdesign.model.plain_conditions import plain_assumptions
from symdesign.model.statement import Statement
from symdesign.report.blocks import Block, Label, Line, Value
from symdesign.report.inequalities import chained
from symdesign.symbolic.condition import Condition


def condition_lines(
    model: Statement, conditions: Sequence[Condition], settled: Collection[sp.Symbol] = ()
) -> list[Block]:
    """Return the lines "Assumed" and "Conditions", without what concerns the ``settled`` symbols.

    A line that would be empty is left out.
    """
    lines: list[Block] = []
    for title, group in (("Assumed", assumptions_beside(conditions, model)), ("Conditions", conditions)):
        still_open = [condition for condition in group if condition.expr.free_symbols.isdisjoint(settled)]
        if still_open:
            lines.append(Line(title, condition_items(still_open, model.names)))
    return lines


def assumptions_beside(conditions: Iterable[Condition], model: Statement) -> list[Condition]:
    """Return the model's plain assumptions, without those that a condition sharpens, as k > 0 does k >= 0."""
    positive = {condition.expr for condition in conditions if condition.op == ">"}
    assumptions = plain_assumptions(model)
    return [assumed for assumed in assumptions if positive.isdisjoint({assumed.expr, -assumed.expr})]


def condition_items(conditions: Iterable[Condition], names: SymbolNames) -> list[Value]:
    """Return conditions as the items of a `Line`, in the user's symbols. Those over a range of t are last."""
    by_range: dict[tuple[sp.Expr, ...] | None, list[sp.Rel]] = {None: []}
    for condition in dict.fromkeys(conditions):
        by_range.setdefault(condition.over, []).append(names.relation(condition))
    items = []
    for over, relations in by_range.items():
        if over is None:
            items += chained(relations)
        else:
            items.append(_over_range(chained(relations), *map(names.outward, over)))
    return items


def _over_range(statements: Sequence[Value], t: sp.Symbol, lo: sp.Expr, hi: sp.Expr) -> Label:
    """Return a label such as "u(t) > 0 and v(t) > 0 for a < t < b"."""
    slots = [f"#{position}" for position, _ in enumerate(statements, start=3)]
    text = " and ".join(slots) + " for #1 < #0 < #2"
    tex = r"\ \text{and}\ \allowbreak ".join(slots) + r"\ \text{for}\ #1 < #0 < #2"
    return Label(text, tex, (t, lo, hi, *statements))
