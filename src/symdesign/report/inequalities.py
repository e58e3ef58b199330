"""Inequalities joined into chains, as a reader expects them: a > 0 and b > a are 0 < a < b."""

from __future__ import annotations

from collections.abc import Sequence

import sympy as sp

from symdesign.report.blocks import Label, Value

_TEX_OF_ORDER = {"<": "<", "<=": r"\leq"}


def chained(conditions: Sequence[Value]) -> list[Value]:
    """Join inequalities of which one ends with the formula that starts the next. Leave other values alone.

    A chain stands in the place of its earliest link.

    Examples
    --------
    >>> from symdesign.report.text import as_text
    >>> a, b, k = sp.symbols("a b k")
    >>> as_text(chained([b > a, k > 0, a > 0]))
    '[0 < a < b, k > 0]'
    """
    links = {}  # each inequality by its position, turned so that it rises
    for position, condition in enumerate(conditions):
        if isinstance(condition, sp.Lt | sp.Le):
            links[position] = condition
        elif isinstance(condition, sp.Gt | sp.Ge):
            links[position] = condition.reversed

    shown = dict(enumerate(conditions))
    for chain in _chains(links):
        if len(chain) > 1:
            for position in chain:
                del shown[position]
            shown[min(chain)] = _chain_label([links[position] for position in chain])
    return [shown[position] for position in sorted(shown)]


def _chains(links: dict[int, sp.Rel]) -> list[list[int]]:
    """Return the positions of the links in each chain. No chain passes through a number."""
    starting_with: dict[sp.Expr, list[int]] = {}
    for position, link in links.items():
        starting_with.setdefault(link.lhs, []).append(position)
    following = {}
    for position, link in links.items():
        if not link.rhs.is_number and starting_with.get(link.rhs):
            following[position] = starting_with[link.rhs].pop(0)

    chains = []
    # Links that form a ring, as a <= b and b <= a do, have no first one and stay apart.
    for first in links.keys() - following.values():
        chain = [first]
        while chain[-1] in following:
            chain.append(following[chain[-1]])
        chains.append(chain)
    return chains


def _chain_label(links: Sequence[sp.Rel]) -> Label:
    """Return the label of rising inequalities that follow on from one another, such as 0 < d < 1."""
    text = tex = "#0"
    for position, link in enumerate(links, start=1):
        text += f" {link.rel_op} #{position}"
        tex += f" {_TEX_OF_ORDER[link.rel_op]} #{position}"
    return Label(text, tex, (links[0].lhs, *(link.rhs for link in links)))
