r"""Which quantity a left side or the head of a table's column names, in any of its usual spellings.

A label is first reduced to bare letters and brackets, so that ``\mathbf{D}^{\ast}``, ``D_star`` and
``Dopt`` all become ``D``. That is then compared with one pattern for each quantity.

D* is the smallest covariance matrix, and M is its inverse. The weights of the optimal design are the masses
P_a and P_b at the ends of the interval, and the density p(t). Where they are matrices, they are also
written with the letter O.
"""

from __future__ import annotations

import re
from typing import NamedTuple

from symdesign.errors import ParseError
from symdesign.notation.tokens import spell_out_unicode
from symdesign.notation.wrapping import Source

_LONGEST_LABEL = 200  # characters; longer text is not searched for a name
_LONGEST_QUOTED_SIDE = 40  # characters of an unknown left side that the error repeats

_TYPOGRAPHY = re.compile(
    r"\\(?:math[a-z]+|text[a-z]{0,2}|bm|boldsymbol|operatorname|bf|rm|it"  # fonts: "\mathbf"
    r"|left|right|[bB]igg?[lr]?|displaystyle|dst|small|footnotesize"  # sizes: "\bigl"
    r"|cdot|times|q?quad|strut)(?![A-Za-z])"
    r"|\\[,;:! ]"  # spaces: "\,"
    r"|[\s{}$&^_~`·×\\.]"
)
_STAR = re.compile(r"\\ast|\\star|_?star|_?opt|[∗⋆*]")  # what marks an optimum in "D*", "D_star", "Dopt"
# What a program may assign to: "my.result", "g(x)", "p[t_]"
_PROGRAM_VARIABLE = re.compile(r"[\w.]+(?:[(\[][\w, ]*[)\]])?")

# The patterns below are for labels without typography and stars.
_ANY_ARGUMENT = r"(?:\([^()]*\))?"  # "(xi)", or nothing
_VARIABLE = r"(?:\((?P<variable>[A-Za-z]+)\))?"  # "(t)", or nothing
_COVARIANCE = rf"(?:[Dd]{_ANY_ARGUMENT}|Ds|(?:[Vv]ar|[Cc]ov)\(.*\))"  # "D", "D(xi)", "Var(theta)"
_INFORMATION = f"M{_ANY_ARGUMENT}"  # "M", "M(xi)"
_FACTOR_F = re.compile(rf"^f{_ANY_ARGUMENT}|f{_ANY_ARGUMENT}$")  # the "f(a)" of "Paf(a)" or "f(a)Pa"
_MASS_ON_A_DERIVATIVE = re.compile(r"(?:mu|μ)(?P<order>[1-7])\((?P<end>[ab])\)")  # "mu1(a)"


def _inverse_pattern(matrix: str) -> str:
    """Return a pattern for the inverse of a matrix. For M it matches M-1, 1/M, frac1M, invM and Minv."""
    return rf"\(?{matrix}\)?\(?-1\)?|(?:1/|[dt]?frac1)\(?{matrix}\)?|[Ii]nv{matrix}|{matrix}inv"


_WEIGHT_PATTERNS = {
    "P_a": r"[PpO](?:a|\(a\))",  # "Pa", "O(a)"
    "P_b": r"[PpO](?:b|\(b\))",
    "p": f"[pO]{_VARIABLE}",  # "p", "O(t)"
}
_QUANTITY_PATTERNS = _WEIGHT_PATTERNS | {
    "D_star": f"{_COVARIANCE}|{_inverse_pattern(_INFORMATION)}",
    "M": f"{_INFORMATION}|{_inverse_pattern(_COVARIANCE)}",
    "f_tilde": f"(?:(?:wide)?tildef|f[Tt]ilde|f\u0303){_VARIABLE}",  # "tildef(s)", "ftilde"
    "q": f"q{_VARIABLE}",
    "u": f"u{_VARIABLE}",
    "v": f"v{_VARIABLE}",
    "f": rf"(?:f\d*|y|eta|mean){_VARIABLE}",  # "f1(t)", "eta(x)"
    "kernel": r"[Kk]\([a-z],[a-z]\)|[Kk]ernel|[Cc]ovariance",  # "K(s,t)"
}
# The formulas of one estimator, which authors mark by n or by its name: "Mn", "DOLS", "Varn(theta)".
_ESTIMATOR = rf"(?:[nN]|OLSE?|BLUE|ols|blue|LS)*{_ANY_ARGUMENT}"
_OWN_COVARIANCE = rf"(?:[DVC]|Sigma|[Vv]ar(?:iance)?|[Cc]ov(?:ariance)?){_ESTIMATOR}(?:\(.*\)|hat\w+)?"
_OWN_INFORMATION = f"M{_ESTIMATOR}"
_ESTIMATOR_PATTERNS = {
    "covariance": f"{_OWN_COVARIANCE}|{_inverse_pattern(_OWN_INFORMATION)}",
    "M": f"{_OWN_INFORMATION}|{_inverse_pattern(_OWN_COVARIANCE)}",
    "efficiency": f"D?-?(?:[Ee]ff(?:iciency)?D?|[Ee]){_ESTIMATOR}",
}


class Quantity(NamedTuple):
    """A quantity that a formula may give.

    Attributes
    ----------
    name : str
        Its name as an attribute of a result or an argument of a model, such as "D_star", "P_a" or "u".
    times_f : bool
        Whether it is a weight multiplied by the regression function, as ``P_a f(a)`` is.
    variable : str or None
        The variable that its label shows, such as "x" for ``p(x)``.
    """

    name: str
    times_f: bool = False
    variable: str | None = None

    def __str__(self) -> str:
        return f"{self.name} times f" if self.times_f else self.name


def identify_quantity(label: str) -> Quantity | None:
    """Return the quantity that a label names, or None if it names none.

    >>> identify_quantity("M^{-1}").name
    'D_star'
    >>> identify_quantity("p(x) f(x)")
    Quantity(name='p', times_f=True, variable='x')
    """
    if len(label) > _LONGEST_LABEL:
        return None
    plain = _bare_label(label)
    mass = _MASS_ON_A_DERIVATIVE.fullmatch(plain)
    if mass:
        return Quantity(f"mu_{mass['order']}({mass['end']})")
    quantity = _match_quantity(plain, _QUANTITY_PATTERNS, times_f=False)
    if quantity is not None:
        return quantity
    without_f = _FACTOR_F.sub("", plain, count=1)
    return _match_quantity(without_f, _WEIGHT_PATTERNS, times_f=True)


def _bare_label(label: str) -> str:
    """Return a label without its typography and stars, and with round brackets only."""
    plain = _STAR.sub("", spell_out_unicode(label))
    return _TYPOGRAPHY.sub("", plain).replace("[", "(").replace("]", ")")


def _match_quantity(label: str, patterns: dict[str, str], times_f: bool) -> Quantity | None:
    """Return the first quantity whose pattern matches the whole label, or None."""
    for name, pattern in patterns.items():
        match = re.fullmatch(pattern, label)
        if match:
            return Quantity(name, times_f, variable=match.groupdict().get("variable"))
    return None


def check_left_sides(source: Source, wanted: Quantity | None) -> str | None:
    """Refuse a left side that does not name the `wanted` quantity, or any known one if that is None.

    The `source` must come from `split_off_left_sides`. Return the variable that it shows, such as "x" for
    ``p(x) = ...``, or None if it shows none.
    """
    variable = source.variable
    for side in source.sides:
        quantity = identify_quantity(side.text)
        if wanted and wanted.name in _ESTIMATOR_PATTERNS and len(side.text) <= _LONGEST_LABEL:
            own = _match_quantity(_bare_label(side.text), _ESTIMATOR_PATTERNS, times_f=False)
            if own and (quantity is None or wanted.name != "M"):
                quantity = own
        if quantity is None:
            if side.is_assignment and _PROGRAM_VARIABLE.fullmatch(side.text):
                continue
            raise ParseError(
                f"this is an equation, and {side.text[:_LONGEST_QUOTED_SIDE]!r} is not a known name for what "
                "is asked. Give only one formula, as on its right side."
            )
        if wanted and (quantity.name, quantity.times_f) != (wanted.name, wanted.times_f):
            hint = " Is times_f set as you mean it?" if quantity.name == wanted.name else ""
            raise ParseError(f"the left side {side.text!r} names {quantity}, not {wanted}.{hint}")
        variable = quantity.variable or variable
    return variable
