"""The entry points for reading a formula.

`parse` is the public one. Models and claims take its steps one by one, because they know which quantity the
text should give: `prepare_source` unwraps the text, and `read_source` turns that into SymPy objects.
"""

from __future__ import annotations

import re

import sympy as sp

from symdesign.errors import ParseError, SymdesignError
from symdesign.notation.builder import Builder
from symdesign.notation.grammar import parse_syntax_tree
from symdesign.notation.quantities import check_left_sides
from symdesign.notation.systems.arguments import BadArguments, Value, is_scalar
from symdesign.notation.systems.arrays import compute_inverse
from symdesign.notation.vocabulary import Vocabulary
from symdesign.notation.wrapping import Source, split_off_left_sides, unwrap
from symdesign.runtime import limits
from symdesign.runtime.entry_points import entry_point

_INTERVAL_IN_BRACKETS = re.compile(
    r"(?:[a-z]\s*(?:\\in|∈|in)\s*[\[(]"  # either "t \in [" or "t in (",
    r"|(?:\[\s*a\s*,\s*b\s*\]\s*=\s*)?\[)"  # or "[" or "[a, b] = ["
    r"(.{3,200})[\])]"  # and then "1, 2]"
)
# "1 <= t <= 2", "0 < x \leq b"
_INTERVAL_AS_INEQUALITIES = re.compile(r"(.{1,80}?)(?:<=?|≤|\\leq?)\s*[tx]\s*(?:<=?|≤|\\leq?)(.{1,80})")
# "\left", "\,", "$"
_LATEX_LAYOUT = re.compile(r"\\(?:left|right|[,;! ])|\$")

# What SymPy raises for a formula that has no meaning, such as an inequality between complex numbers.
_SYMPY_ERRORS = (TypeError, ValueError, ArithmeticError, AttributeError, NotImplementedError, RecursionError)
_LONGEST_QUOTED_ERROR = 200  # characters of SymPy's message that ours repeats


@entry_point
def parse(text: str) -> sp.Expr:
    r"""Read the text of a formula, and return it as a SymPy expression.

    Every function of symdesign that takes a formula reads text by this grammar, so use `parse` to see how
    yours is understood. Nothing in the text is run as code.

    Parameters
    ----------
    text : str
        One formula, as plain text, as LaTeX, or as Mathematica, Maple, R or SymPy prints it. Text with a
        backslash, a brace or a dollar sign is LaTeX, unless these are Mathematica's or belong to a name
        such as ``t_{1/2}``. A left side such as ``D^* =`` or ``f <-`` is dropped, unless the whole text
        reads as a condition, as ``x = 1`` does.

    Returns
    -------
    sympy.Expr
        The formula. Each name in it is ``sympy.Symbol(name, real=True)``. A vector or a matrix comes as a
        ``sympy.ImmutableMatrix``, a condition such as ``t < 2`` as a SymPy relation, and a sum up to a
        symbol as a ``sympy.Sum``.

    Raises
    ------
    ParseError
        If the text is not one real formula, calls an unknown function, or has two readings, as ``1/2t``
        has. The message says what to write instead.
    LimitError
        If the text is too long or too deeply nested, or if a number in it is too large.

    See Also
    --------
    Model : Takes its regression functions and its kernel as such text.
    verify : Checks claimed formulas that are given as such text.

    Notes
    -----
    - ``^`` and ``**`` are powers. Factors may stand side by side, as in ``2 pi t``.
    - In plain text ``ab`` is one name, and ``k(t + 1)`` is refused, since ``k`` may be a function. In
      LaTeX both are products; write a long name there as ``\mathit{ab}``.
    - ``pi`` and ``e`` are the only constants. ``E``, ``I``, ``gamma`` and ``lambda`` are parameters.
    - Decimals are exact: ``0.1`` is 1/10.
    - ``[x, y]`` is a column vector, and ``[[x, y], [y, z]]`` is a matrix.
    - The functions include the elementary ones, ``abs``, ``min``, ``max``, ``piecewise``, ``erf``,
      ``Gamma``, links such as ``expit``, R's distributions such as ``pnorm``, and the indicator
      ``I(t > 2)``. The page "Notation" of the manual has the full list.

    Examples
    --------
    Plain text, LaTeX and Mathematica:

    >>> import symdesign as sd
    >>> sd.parse("0.5 sin(2 pi t) + λt²")
    lambda*t**2 + sin(2*pi*t)/2
    >>> sd.parse(r"\frac{a\lambda - 1}{a} e^{-a\lambda}")
    (a*lambda - 1)*exp(-a*lambda)/a
    >>> sd.parse(r"Exp[-\[Lambda] t]")
    exp(-lambda*t)

    To substitute for a name, parse the name too, which gives the same real symbol:

    >>> sd.parse("k^2 + 1").subs(sd.parse("k"), 3)
    10
    """
    if isinstance(text, str) and text in ("oo", "-oo"):  # as an infinite mass is printed
        return sp.oo if text == "oo" else -sp.oo
    source = prepare_source(text)
    try:
        value = read_source(source)  # x = 1 and x <- 1 are conditions, where that is a reading
    except ParseError:
        right_side = split_off_left_sides(source)
        if right_side == source:
            raise
        check_left_sides(right_side, None)
        value = read_source(right_side)
    if isinstance(value, list):
        raise ParseError(
            "one formula is expected, not a list. Write a decimal with a point, and a vector as [x, y]."
        )
    return with_explicit_inverse(value)


def prepare_source(text: str) -> Source:
    """Check the type and length of a formula's text, and take off its delimiters, comments and prompt."""
    if not isinstance(text, str):
        raise ParseError(f"the text of a formula is expected, not {type(text).__name__}.")
    limits.require_within(len(text), limits.FORMULA_LENGTH, "the number of characters in the formula")
    return unwrap(text)


def read_source(source: Source, vocabulary: Vocabulary | None = None) -> Value:
    """Turn unwrapped text into SymPy objects.

    The result is an expression, a matrix, an unevaluated inverse of a matrix, a condition, or a Python
    list of these where commas separate them. Without a `vocabulary`, the text is read as that of a model.
    """
    vocabulary = vocabulary or Vocabulary(is_claim=False)
    tree = parse_syntax_tree(source, vocabulary.functions)
    try:
        value = Builder(source, vocabulary).build(tree)
    except SymdesignError:
        raise
    except _SYMPY_ERRORS as error:
        reason = " ".join(str(error).split())[:_LONGEST_QUOTED_ERROR]
        raise ParseError(f"this is not a real formula: {reason}") from None
    parts = value if isinstance(value, list) else [value]
    if any(isinstance(part, sp.Basic) and part.has(sp.I) for part in parts):
        raise ParseError("this formula is not real: it takes a root or logarithm of a negative number.")
    return value


def with_explicit_inverse(value: Value) -> Value:
    """Return the entries of an unevaluated matrix inverse as a matrix, and any other value unchanged."""
    if not isinstance(value, sp.Inverse):
        return value
    try:
        return compute_inverse(value.arg)
    except BadArguments as reason:
        raise ParseError(f"the inverse {reason}.") from None


def read_stated_interval(formula: str) -> tuple[sp.Expr, sp.Expr] | None:
    """Return the two ends of the interval that a LaTeX formula states, or None if it states none.

    ``[1, 2]``, ``t in [1, 2]``, ``[a, b] = [1, 2]`` and ``1 <= t <= 2`` all give (1, 2).
    """
    plain = _LATEX_LAYOUT.sub(" ", formula).strip(" .,\n")
    match = _INTERVAL_IN_BRACKETS.fullmatch(plain) or _INTERVAL_AS_INEQUALITIES.fullmatch(plain)
    if not match:
        return None
    listed_ends = ", ".join(match.groups())
    try:
        ends = read_source(prepare_source(f"${listed_ends}$"))
    except SymdesignError:
        return None
    if isinstance(ends, list) and len(ends) == 2 and all(is_scalar(end) for end in ends):
        return ends[0], ends[1]
    return None
