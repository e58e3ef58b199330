r"""A definite integral in LaTeX, rewritten as a call once its differential is found.

``\int_a^b t^2\,dt`` becomes ``Integral(t^2, (t, a, b))``. The difficulty is that d may be a parameter too,
and that the differential may end a numerator, as in ``\frac{dt}{1 + t^2}``.
"""

from __future__ import annotations

import itertools
import re
from typing import NamedTuple

from lark import Token

from symdesign.notation.tokens import (
    call_tokens,
    depth_change,
    group_end,
    in_round_brackets,
    make_token,
    position_of,
)
from symdesign.notation.wrapping import Source

# What marks the d after it as a differential: "\,", "~", "\mathrm{"
_MARK_OF_DIFFERENTIAL = re.compile(r"(?:\\[,;: ]|~|\\(?:mathrm|text|rm|operatorname)\s*\{?\s*d?)\s*\Z")
_LOOK_BACK = 30  # characters before a d that are searched for that mark
_USUAL_VARIABLES = ("t", "s", "x")


class _Differential(NamedTuple):
    """The index of a d that may start a differential, and the index at which the integral would then end."""

    start: int
    integral_end: int


def rewrite_integrals(tokens: list[Token], source: Source) -> list[Token]:
    """Rewrite each integral as a call. The scanner gives an INT token and then the limits as two groups."""
    starts = [index for index, token in enumerate(tokens) if token.type == "INT"]
    for start in reversed(starts):  # the last integral is the innermost
        position = position_of(tokens[start])
        upper_start = group_end(tokens, start + 1)
        body_start = group_end(tokens, upper_start)
        differential = _choose_differential(tokens, body_start, source, position)
        d_index, end = differential

        is_first = d_index == body_start
        if is_first and end < len(tokens) and tokens[end].type != "SIGN" and depth_change(tokens[end]) >= 0:
            raise source.error_at("where does this integral end? Put the differential last.", position)
        integrand = tokens[body_start:d_index]
        if is_first or tokens[d_index - 1].type == "_LBRACE":  # a differential alone is 1 times it
            integrand.append(make_token("NUMBER", "1", position_of(tokens[d_index])))
        integrand += tokens[d_index + 2 : end]

        variable = tokens[d_index + 1]
        lower, upper = tokens[start + 1 : upper_start], tokens[upper_start:body_start]
        bounds = in_round_brackets([[variable], lower, upper], position)
        call = call_tokens("Integral(", [integrand, bounds], position)
        tokens = [*tokens[:start], *in_round_brackets([call], position), *tokens[end:]]
    return tokens


def _find_differentials(tokens: list[Token], start: int) -> list[_Differential]:
    """Return each d before a name, from `start` on, that stands outside brackets or ends a numerator."""
    candidates = []
    depth = 0
    for index in range(start, len(tokens) - 1):
        depth += depth_change(tokens[index])
        if depth < 0:
            break
        if not (tokens[index] == "d" and tokens[index + 1].type == "NAME"):
            continue
        kinds_after = [token.type for token in tokens[index + 2 : index + 4]]
        if depth == 1 and kinds_after == ["_RBRACE", "_LBRACE"]:  # the denominator is part of the integrand
            candidates.append(_Differential(index, group_end(tokens, index + 3)))
        elif depth == 0 and kinds_after[:1] != ["_POW"]:
            candidates.append(_Differential(index, index + 2))
    return candidates


def _choose_differential(tokens: list[Token], start: int, source: Source, position: int) -> _Differential:
    """Return the differential of the integrand at `start`, or refuse the integral at `position`.

    It is the only candidate, or else the only one that is marked by a space or an upright d, or else the
    only one with a usual variable. Of several in a row, an inner integral takes the first.
    """
    candidates = _find_differentials(tokens, start)
    marked = [candidate for candidate in candidates if _is_marked(tokens[candidate.start], source)]
    usual = [candidate for candidate in candidates if tokens[candidate.start + 1] in _USUAL_VARIABLES]
    is_inner = sum(token.type == "INT" for token in tokens[:start]) > 1
    are_in_a_row = all(b.start == a.integral_end for a, b in itertools.pairwise(candidates))
    if is_inner and candidates and are_in_a_row:  # "ds dt"
        return candidates[0]
    for selection in (candidates, marked, usual):
        if len(selection) == 1:
            return selection[0]
    message = r"where does this integral end? Close it with one differential, as in \,dt."
    raise source.error_at(message, position)


def _is_marked(letter_d: Token, source: Source) -> bool:
    r"""Return whether a d is written as that of a differential, as in \,dt or \mathrm{d}t."""
    text_before = source.given[: (letter_d.end_pos or 1) - 1]
    return bool(_MARK_OF_DIFFERENTIAL.search(text_before[-_LOOK_BACK:]))
