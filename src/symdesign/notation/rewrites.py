"""Rewrites of a list of tokens, which turn the notation of manuscripts into ordinary calls.

They keep the grammar small: it needs no rule for (x)_+, s ∧ t, f'(t), integrals or sums. The larger
rewrites have files of their own, and `rewrite_for_grammar` applies them all in order.
"""

from __future__ import annotations

import re
from collections.abc import Container

from lark import Token

from symdesign.notation.call_or_product import settle_calls_and_products
from symdesign.notation.series_limits import rewrite_series
from symdesign.notation.tex.integrals import rewrite_integrals
from symdesign.notation.tokens import call_tokens, depth_change, make_token, position_of
from symdesign.notation.wrapping import Source

# The kinds of token that may stand before and after s ∧ t. None is the start or the end of the formula.
_BEFORE_A_MINIMUM = {"SIGN", "_COMMA", "_OPEN", "_LSQB", "_LBRACE", None}
_AFTER_A_MINIMUM = {"SIGN", "_COMMA", "_CLOSE", "_RSQB", "_RBRACE", None}

# The tokens before a bracket are spelled with one character each, so that a pattern can find a call's head.
# For example, the head f'' is spelled "n''". Any other kind of token is spelled "?".
_CODES = {"NAME": "n", "PRIME": "'", "_LBRACE": "{", "_RBRACE": "}", "_POW": "^", "NUMBER": "1"}
_CODES |= {"_OPEN": "(", "_CLOSE": ")"}
_HEAD_OF_A_CALL = re.compile(
    r"(?:\{n\}(?='|\^\{?\()|n)"  # a name: f, or {f} before its marks
    r"(?:(?P<order>\^\(1\)|\^\{\(1\)\})|'*)"  # the order of a derivative, as ^(4), or any primes
    r"(?=(?:\^\{1\}|\^1)?\{?$)"  # and then only a power such as ^2, or a brace, before the bracket
)
_LONGEST_HEAD = 11  # tokens before a bracket that are searched for the head


def rewrite_for_grammar(tokens: list[Token], source: Source, functions: Container[str]) -> list[Token]:
    """Apply all rewrites to tokens whose brackets are paired. `functions` are further names to be called."""
    tokens = _mark_further_functions(tokens, source, functions)
    tokens = settle_calls_and_products(tokens, source)
    tokens = rewrite_integrals(tokens, source)
    tokens = rewrite_series(tokens, source)
    tokens = _rewrite_minima_and_maxima(tokens, source)
    tokens = _rewrite_positive_parts(tokens, source)
    return _group_calls_in_exponents(tokens)


def _mark_further_functions(tokens: list[Token], source: Source, functions: Container[str]) -> list[Token]:
    """Make a FUNC token of each name in `functions` that stands before a round bracket.

    Its primes become part of the token, so that f''(t) calls the function "f''". So does f^(2)(t).
    """
    result: list[Token] = []
    for token in tokens:
        if token.type == "_OPEN":
            offset = max(len(result) - _LONGEST_HEAD, 0)
            codes = "".join(_CODES.get(earlier.type, "?") for earlier in result[offset:])
            head = _HEAD_OF_A_CALL.search(codes)
            if head:
                name = result[offset + codes.index("n", head.start())]
                if name in functions:
                    primes = "'" * head[0].count("'")
                    if head["order"]:
                        primes = _primes_of_order(result[offset + codes.index("1", head.start())], source)
                    result[offset + head.start() : offset + head.end()] = [name.update("FUNC", name + primes)]
        result.append(token)
    return result


def _primes_of_order(order: Token, source: Source) -> str:
    """Return the primes for the number in f^(4)(t)."""
    if not (order.isdecimal() and len(order) == 1):
        raise source.error_at("the order of a derivative must be a whole number below 10.", order.start_pos)
    return "'" * int(order)


def _rewrite_minima_and_maxima(tokens: list[Token], source: Source) -> list[Token]:
    """Rewrite s ∧ t as min(s, t), and s ∨ t as max(s, t).

    Only between two bare names is it certain how far these signs reach. Elsewhere ∧ means "and", and ∨ is
    refused.
    """

    def kind_at(index: int) -> str | None:
        return tokens[index].type if 0 <= index < len(tokens) else None

    result: list[Token] = []
    for index, token in enumerate(tokens):
        ends_pair = token.type == "NAME" and kind_at(index - 1) == "_AND" and kind_at(index - 2) == "NAME"
        stands_alone = kind_at(index - 3) in _BEFORE_A_MINIMUM and kind_at(index + 1) in _AFTER_A_MINIMUM
        if ends_pair and stands_alone and result[-1] in ("∧", "∨"):
            first, sign = result[-2:]
            key = "min" if sign == "∧" else "max"
            result[-2:] = call_tokens(key, [[first], [token]], position_of(first))
        else:
            result.append(token)
    for token in result:
        if token == "∨":
            message = "∨ is read only between two names, as in (s ∨ t). Write max(...) otherwise."
            raise source.error_at(message, token.start_pos)
    return result


def _rewrite_positive_parts(tokens: list[Token], source: Source) -> list[Token]:
    """Rewrite (x)_+ as max((x), 0). Refuse _+ after anything else, also after a call such as sin(x)."""
    result: list[Token] = []
    open_brackets = []  # their indices in the result
    start = 0  # the index at which the bracket that was closed last opens
    for token in tokens:
        if token.type == "POSITIVE":
            follows_bracket = bool(result) and result[-1].type in ("_CLOSE", "_RSQB")
            follows_call = start > 0 and result[start - 1].type == "FUNC"
            if not follows_bracket or follows_call:
                raise source.error_at("write a positive part as (x)_+ or max(x, 0).", token.start_pos)
            zero = make_token("NUMBER", "0", position_of(token))
            result[start:] = call_tokens("max", [result[start:], [zero]], position_of(result[start]))
            continue
        if token.type in ("_OPEN", "_LSQB"):
            open_brackets.append(len(result))
        elif token.type in ("_CLOSE", "_RSQB"):
            start = open_brackets.pop()
        result.append(token)
    return result


def _group_calls_in_exponents(tokens: list[Token]) -> list[Token]:
    """Rewrite 2^sin(t) as 2^{sin(t)}, since the grammar would take only the name as the exponent."""
    result: list[Token] = []
    depth = 0
    group_depths = []  # the depth at which each new group that is still open must close
    for index, token in enumerate(tokens):
        has_bracket = index + 1 < len(tokens) and tokens[index + 1].type in ("_OPEN", "_LSQB")
        if token.type == "FUNC" and has_bracket and _exponent_follows(result):
            result.append(make_token("_LBRACE", "(", position_of(token)))
            group_depths.append(depth)
        result.append(token)
        depth += depth_change(token)
        if depth_change(token) < 0 and group_depths and group_depths[-1] == depth:
            group_depths.pop()
            result.append(make_token("_RBRACE", ")", position_of(token)))
    return result


def _exponent_follows(tokens: list[Token]) -> bool:
    """Return whether the tokens end with ^, or with ^ and signs."""
    for token in reversed(tokens):
        if token.type != "SIGN":
            return token.type == "_POW"
    return False
