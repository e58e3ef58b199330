"""The one grammar of formulas, for plain text and LaTeX alike, and the steps from text to a syntax tree.

The grammar is parsed by Lark's LALR parser. It sees tokens, never characters, since each notation has its
own scanner. Nothing is ever evaluated as code.
"""

from __future__ import annotations

from collections.abc import Container, Iterable, Iterator

from lark import Lark, Token, Tree
from lark.exceptions import UnexpectedToken
from lark.lexer import Lexer

from symdesign.errors import LimitError, ParseError
from symdesign.notation.indicators import rewrite_indicators
from symdesign.notation.rewrites import rewrite_for_grammar
from symdesign.notation.tex.scanner import scan_latex
from symdesign.notation.text_tokens import scan_plain_text
from symdesign.notation.tokens import CLOSERS, depth_change, make_token, position_of
from symdesign.notation.trees import depth_without_brackets
from symdesign.notation.wrapping import Source
from symdesign.runtime import limits
from symdesign.runtime.caches import cached

# The rules go from the loosest binding to the tightest. A rule with "?" makes no node if it has one child,
# and "->" names the node. A "run" is a row of factors that stand side by side, such as 2 pi sin t. A function
# is just one more item in it: the builder settles which of the later items are its argument.
_GRAMMAR = r"""
?start: disjunction | disjunction (_COMMA disjunction)+ -> comma_list
?disjunction: conjunction (_OR conjunction)*
?conjunction: relation (_AND relation)*
?relation: sum (REL sum)*
?sum: term (SIGN term)*
?term: signed (TIMES signed)*
?signed: SIGN* run
run: power+
?power: atom | atom _POW exponent
?exponent: SIGN* power -> signed
?atom: NUMBER | NAME | FUNC | group
     | _OPEN disjunction (_COMMA disjunction)* _CLOSE -> round
     | _LSQB disjunction (_COMMA disjunction)* _RSQB -> square
     | _LBAR sum _RBAR -> absolute
     | _FRAC group group -> fraction
     | atom _FACTORIAL -> factorial
     | BEGIN row (_ROW row)* _END -> matrix
     | _ROOT (_LSQB sum _RSQB)? group -> root
group: _LBRACE disjunction _RBRACE
row: disjunction (_COMMA disjunction)*
%declare NUMBER NAME FUNC SIGN TIMES REL _POW _COMMA _AND _OR _FRAC _ROOT _FACTORIAL
%declare _OPEN _CLOSE _LSQB _RSQB _LBRACE _RBRACE _LBAR _RBAR BEGIN _ROW _END
"""
# The kinds of token with which a value can end.
_ENDS_OF_A_VALUE = {"NUMBER", "NAME", "POSITIVE", "_FACTORIAL", *CLOSERS.values()}
_TOKENS_IN_A_CONDITION = 6  # how far before a bar a comparison is looked for, as in (t < 1) | (t > 2)


class _PassThroughLexer(Lexer):
    """A lexer for Lark that hands on the tokens which our own scanners have made."""

    def __init__(self, configuration: object) -> None:
        pass

    def lex(self, tokens: Iterable[Token]) -> Iterator[Token]:  # type: ignore[override]
        return iter(tokens)


@cached(free=True)
def _parser() -> Lark:
    return Lark(_GRAMMAR, parser="lalr", lexer=_PassThroughLexer)


def parse_syntax_tree(source: Source, functions: Container[str] = ()) -> Tree[Token]:
    """Scan, rewrite and parse a formula. `functions` are further names that it may call."""
    try:
        tokens = scan_latex(source) if source.latex else list(scan_plain_text(source))
        tokens = _pair_brackets(rewrite_indicators(tokens, source), source)
    except RecursionError:
        raise LimitError(f"the depth of nesting is past the limit of {limits.NESTING}.") from None
    if not tokens:
        raise ParseError("the formula is empty.")
    try:
        tree = _parser().parse(rewrite_for_grammar(tokens, source, functions))
    except UnexpectedToken as error:
        if error.token.type == "$END":
            raise source.error_at("the formula ends too early.", len(source.given)) from None
        message = f"this is not a formula: {error.token.value!r} is not expected here."
        raise source.error_at(message, error.token.start_pos) from None
    limits.require_within(depth_without_brackets(tree), limits.NESTING, "the depth of nesting")
    return tree


def _pair_brackets(tokens: Iterable[Token], source: Source) -> list[Token]:
    """Return the tokens with the role of each bar settled. Refuse unmatched or too deeply nested brackets."""
    result: list[Token] = []
    open_brackets: list[Token] = []
    for token in tokens:
        if token.type == "BAR":
            token = make_token(_kind_of_bar(result, open_brackets), "|", position_of(token))
        if token.type in CLOSERS:
            open_brackets.append(token)
            limits.require_within(len(open_brackets), limits.NESTING, "the depth of nesting")
        elif token.type in CLOSERS.values():
            if not open_brackets or CLOSERS[open_brackets[-1].type] != token.type:
                message = f"the bracket {token} has no matching opening bracket."
                raise source.error_at(message, token.start_pos)
            open_brackets.pop()
        result.append(token)
    if open_brackets:
        innermost = open_brackets[-1]
        raise source.error_at(f"the bracket {innermost} is not closed.", innermost.start_pos)
    return result


def _kind_of_bar(before: list[Token], open_brackets: list[Token]) -> str:
    """Return the kind of token for a bar that follows the tokens `before`.

    It is "_RBAR" if it closes an absolute value, "_OR" if it joins two conditions, and otherwise "_LBAR".
    """
    follows_value = bool(before) and before[-1].type in _ENDS_OF_A_VALUE
    if follows_value and open_brackets and open_brackets[-1].type == "_LBAR":
        return "_RBAR"
    follows_bracket = len(before) > 2 and before[-1].type == "_CLOSE"
    follows_comparison = any(token.type == "REL" for token in before[-_TOKENS_IN_A_CONDITION:])
    if follows_bracket and (follows_comparison or _ends_with_condition(before)):
        return "_OR"
    return "_LBAR"


def _ends_with_condition(tokens: list[Token]) -> bool:
    """Return whether the last bracket is a condition as SymPy prints it: Eq(n, 2) or (t < 2*k + 1)."""
    depth = 0
    holds_condition = False
    for index in reversed(range(len(tokens))):
        depth -= depth_change(tokens[index])
        if depth == 1 and tokens[index].type in ("REL", "_AND", "_OR"):
            holds_condition = True
        if depth == 0:
            is_call = index > 0 and tokens[index - 1].type == "FUNC"
            return tokens[index - 1] in ("Eq(", "Ne(") if is_call else holds_condition
    return False
