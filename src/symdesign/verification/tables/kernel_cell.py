"""Read the cell of a printed table that gives its kernel as K(s, t).

Besides what ``kernel=`` takes, such a cell may have the forms that ``model/kernel_display.py`` writes: named
kernels in LaTeX, a formula "for s <= t", and a pair "u = ..., v = ...".
"""

from __future__ import annotations

import re
from collections.abc import Iterable

import sympy as sp

from symdesign.errors import SymdesignError
from symdesign.model.covariance.catalogue import NOTATIONS
from symdesign.model.covariance.kernel import (
    AT_BOTH,
    EARLIER,
    LATER,
    Kernel,
    kernel_from_terms,
    needs_of,
    terms_of,
    written_form_of,
)
from symdesign.model.covariance.reading import read_unbound_kernel, split_arguments
from symdesign.model.inputs import read_formula
from symdesign.model.kernel_display import DEFINED_IN_GENERAL, catalogue_formula
from symdesign.model.names import real_symbol
from symdesign.notation.documents.tex_arguments import read_arguments
from symdesign.symbolic.normal_form.sums import normal_form

_SPACING = re.compile(r"\\allowbreak\b|\\displaystyle\b|\\Big[lr]\b|(?<!\\)\\,")
_ORDER_OF_TIMES = re.compile(r"\\text\{ ?for ?\}\s*\{(?P<earlier>[^$]+?)\\leq(?P<later>[^$]+)\}\s*(?=\$$)")
_PAIR = re.compile(r"\$\s*u\s*=(?P<u>.+),\\?\s+v\s*=(?P<v>.+)\$")
_NUGGET_IN_A_FORMULA = r"\operatorname{nugget}"


def read_kernel_cell(text: str) -> Kernel | tuple[str, str] | str:
    """Return a cell in a form that ``kernel=`` takes."""
    text = _SPACING.sub(" ", text)
    pair = _PAIR.fullmatch(text)
    if pair:
        return f"${pair['u']}$", f"${pair['v']}$"
    text, times = _split_off_order(_with_plain_names(text))
    if times is None:
        return text
    kernel = read_unbound_kernel(text)
    s, t = times

    def for_either_order(expr: sp.Expr) -> sp.Expr:
        """Extend a formula for s <= t to all s and t, by putting in min(s, t) and max(s, t)."""
        images = {s: sp.Min(s, t), t: sp.Max(s, t)}
        return expr.xreplace({marked: marked.xreplace(images) for marked in expr.atoms(AT_BOTH)})

    terms = tuple(for_either_order(term) for term in terms_of(kernel))
    written = written_form_of(kernel).mapped(for_either_order)
    return kernel_from_terms(terms, repr(kernel), needs_of(kernel), written)


def require_catalogue_meanings(cell: str, equations: Iterable[tuple[str, str]], t: sp.Symbol) -> None:
    """Raise an error if one of the notes' ``equations`` gives a name in the cell another formula than ours.

    The row would otherwise be judged under a kernel that its reader does not see.
    """
    for left, right in equations:
        for name, notation in NOTATIONS.items():
            is_used = notation.tex in left and notation.tex in cell
            if is_used and name not in DEFINED_IN_GENERAL and not _is_catalogue_formula(left, right, t):
                raise SymdesignError(f"the notes define {notation.text} otherwise than the kernel {name}")


def _is_catalogue_formula(left: str, right: str, t: sp.Symbol) -> bool:
    """Say whether the two sides of a named kernel's definition agree for s <= t."""
    text, times = _split_off_order(_SPACING.sub(" ", right))
    printed = read_formula(text, "the kernel's definition")
    name, arguments = _split_call(left)
    ours = catalogue_formula(name, arguments)
    other_symbols = printed.free_symbols - ours.free_symbols - {t}
    s = times[0] if times else min(other_symbols, key=str, default=real_symbol("s"))
    distance = sp.Symbol("distance ", positive=True)
    difference = (printed - ours).xreplace({s: t - distance, EARLIER: t - distance, LATER: t})
    return not normal_form(sp.expand(difference))


def _split_call(tex: str) -> tuple[str, tuple[sp.Expr, ...]]:
    """Return the catalogue's name and the arguments of one named kernel."""
    name, _, rest = _with_plain_names(_SPACING.sub(" ", tex)).strip().partition("(")
    arguments = split_arguments(rest.removesuffix(")")) if rest else []
    if name not in NOTATIONS or arguments is None or len(arguments) != len(NOTATIONS[name].letters):
        raise SymdesignError(f"the notes define {tex.strip()}, which is not one kernel with a name")
    return name, tuple(read_formula(f"${argument}$", "the kernel's argument") for argument in arguments)


def _split_off_order(text: str) -> tuple[str, tuple[sp.Symbol, sp.Symbol] | None]:
    """Return a formula without a closing "for s <= t", and the two times that this names, if it is there."""
    order = _ORDER_OF_TIMES.search(text)
    if order is None:
        return text, None
    earlier = read_formula(f"${order['earlier']}$", "the earlier time")
    later = read_formula(f"${order['later']}$", "the later time")
    return text[: order.start()] + text[order.end() :], (earlier, later)


def _with_plain_names(tex: str) -> str:
    """Replace the LaTeX of each named kernel by its name in the catalogue."""
    for name, notation in NOTATIONS.items():
        tex = tex.replace(notation.tex, f" {name}")
    while _NUGGET_IN_A_FORMULA in tex:
        before, _, after = tex.partition(_NUGGET_IN_A_FORMULA)
        arguments, end = read_arguments(after, 0, count=1) or ([""], 0)
        tex = f"{before} nugget({arguments[0]}){after[end:]}"
    return tex
