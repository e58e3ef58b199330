r"""The limits and the reach of \sum and \prod in LaTeX.

`rewrite_series` turns the tokens of ``\sum_{j=0}^{2} \beta_j t^j`` into those of
``Sum(beta_j t^j, (j, 0, 2))``, which is also how plain text writes it. ``series.py`` builds that call.
"""

from __future__ import annotations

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

_ENDS_OF_A_TERM = ("SIGN", "REL", "_COMMA", "_ROW", "_AND", "_OR")


def rewrite_series(tokens: list[Token], source: Source) -> list[Token]:
    r"""Rewrite each \sum and \prod as a call, the innermost first.

    The scanner gives a SERIES token and then the limits as two groups, such as {j = 0} and {2}.
    """
    starts = [index for index, token in enumerate(tokens) if token.type == "SERIES"]
    for start in reversed(starts):
        position = position_of(tokens[start])
        upper_start = group_end(tokens, start + 1)
        term_start = group_end(tokens, upper_start)
        end = _find_end_of_term(tokens, term_start)
        ranges = _read_limits(tokens[start + 2 : upper_start - 1], tokens[upper_start:term_start], position)
        if not ranges:
            raise source.error_at(r"write the limits with their index, as in \sum_{j=0}^{3}.", position)
        if end == term_start:
            raise source.error_at("the term of this sum or product is missing.", position)
        # In \sum a / \sum b, the second sum may or may not be inside the first.
        is_divisor = start > starts[0] and tokens[start - 1] == "/"
        if is_divisor or any(_uses_index(tokens[end:], index) for (index,), _, _ in ranges):
            message = "this is ambiguous: where does the sum or product end? Add brackets."
            raise source.error_at(message, position)
        bounds = [in_round_brackets(parts, position) for parts in ranges]
        call = call_tokens(str(tokens[start]), [tokens[term_start:end], *bounds], position)
        tokens = [*tokens[:start], *in_round_brackets([call], position), *tokens[end:]]
    return tokens


def _read_limits(below: list[Token], above: list[Token], position: int) -> list[list[list[Token]]]:
    """Return each index with its first and last value, the innermost first, or nothing if they are unclear.

    Below the sign stands ``i = 1`` or ``i, j = 1``, or else a chain such as ``1 <= i < j <= n``.
    """
    sides: list[list[Token]] = [[]]
    signs = []
    for token in below:
        if token.type == "REL":
            signs.append(str(token))
            sides.append([])
        else:
            sides[-1].append(token)
    has_upper_limit = len(above) > 2  # more than its braces
    if signs == ["=="] and sides[1] and has_upper_limit:
        return [[[index], sides[1], above] for index in reversed(_list_indices(sides[0]))]
    groups = [_list_indices(side) for side in sides[1:-1]]
    is_chain = set(signs) <= {"<", "<="} and groups and all(groups) and all(sides) and not has_upper_limit
    if not is_chain or any(len(group) > 1 for group in groups[1:]):
        return []

    def shifted(side: list[Token], sign: str, steps: int) -> list[Token]:
        return [*side, make_token("SIGN", sign, position), make_token("NUMBER", str(steps), position)]

    ranges = []
    for k, group in enumerate(groups, start=1):
        first = shifted(sides[0], "+", signs[:k].count("<"))
        last = shifted(sides[k + 1], "-", int(signs[k] == "<"))
        ranges += [[[index], first, last] for index in reversed(group)]
    return ranges


def _list_indices(tokens: list[Token]) -> list[Token]:
    """Return the names in ``i`` or ``i, j``, and none for any other tokens."""
    names, commas = tokens[::2], tokens[1::2]
    is_list = all(name.type == "NAME" for name in names) and all(sign.type == "_COMMA" for sign in commas)
    return names if is_list and len(names) > len(commas) else []


def _find_end_of_term(tokens: list[Token], start: int) -> int:
    """Return the index at which the product that starts at `start` ends, which is at the next + or -."""
    end = start
    while end < len(tokens) and depth_change(tokens[end]) >= 0:
        is_unary_sign = tokens[end].type == "SIGN" and (end == start or tokens[end - 1].type == "TIMES")
        if tokens[end].type in _ENDS_OF_A_TERM and not is_unary_sign:
            break
        end = group_end(tokens, end)
    return end


def _uses_index(tokens_after: list[Token], index: Token) -> bool:
    """Return whether a sum's index also occurs after its term, and before any further sum."""
    depth = 0
    for token in tokens_after:
        depth += depth_change(token)
        if depth < 0 or token in ("Sum(", "Product("):
            break
        if token.type == "NAME" and (token == index or token.endswith(f"_{index}") or f"_{{{index}" in token):
            return True
    return False
