"""Reading the argument ``kernel``: a `Kernel`, a pair (u, v), a formula in s and t, or text with names in it.

The parser of formulas knows no kernels. So in text such as ``"2*ou(k) + s*t"`` each named kernel is built
first, and is replaced by a placeholder such as ``K_9001``. The rest is parsed as an ordinary formula, whose
sums and products are then carried out on the kernels.
"""

from __future__ import annotations

import difflib
import functools
import inspect
import operator
import re
from collections.abc import Collection, Mapping

import sympy as sp

from symdesign.errors import ModelError, ParseError, SymdesignError
from symdesign.model.covariance.catalogue import ALSO_PARAMETERS, CATALOGUE, usage
from symdesign.model.covariance.kernel import (
    AT_BOTH,
    EARLIER,
    Covariance,
    Kernel,
    as_kernel,
    kernel_from_terms,
    with_written_form,
    written_form_of,
)
from symdesign.model.covariance.variable import bind_to_variable
from symdesign.model.covariance.written import SUM, combined
from symdesign.model.inputs import read_formula
from symdesign.model.names import symbols_of
from symdesign.notation.wrapping import is_latex
from symdesign.report.text import as_text
from symdesign.runtime import limits

KERNEL_CALLS = ", ".join(usage(name) for name in CATALOGUE)
"""The calls of all named kernels, for messages."""

_KERNEL_NAME = re.compile(
    rf"(?<![A-Za-z_\\])(?P<name>{'|'.join(CATALOGUE)})(?!\w)\s*(?P<bracket>\()?", re.IGNORECASE
)
_KEYWORD_ARGUMENT = re.compile(r"\s*(?P<keyword>\w+)\s*=(?P<value>.*)", re.DOTALL)
_LETTER_S = re.compile(r"(?<![A-Za-z_])s(?![A-Za-z_])")

_LONGEST_UNSUSPECTED_NAME = 6  # characters; only a longer parameter is suspected of being a misspelt kernel
_MISSPELLING_SIMILARITY = 0.85  # the least similarity to a kernel's name, by difflib, that makes it one
_PLAIN_FORMULA = "a formula"  # the name of a kernel that was given as one formula, with no named kernel in it
_FIRST_PLACEHOLDER = 9001  # the index of the first placeholder; no user's parameter is likely to have it
_QUOTED_LENGTH = 80  # characters of the user's text in a message


def read_kernel(kernel: object, t: sp.Symbol, parameters: Collection[str] = ()) -> Covariance:
    """Read a kernel for a model that has the variable t, and these ``parameters`` outside its kernel."""
    unbound = read_unbound_kernel(kernel)
    covariance = bind_to_variable(unbound, t, parameters)
    if unbound.name == _PLAIN_FORMULA and not any(term.has(EARLIER) for term in covariance.terms):
        later = "t" if t.name == "s" else as_text(t)
        raise ModelError(
            f"kernel must be a formula in both s and {later}, or one of {KERNEL_CALLS}; "
            f"not {as_text(read_formula(kernel, 'kernel'))}."
        )
    for symbol in symbols_of(covariance.terms):
        if symbol.name != t.name:
            _refuse_misspelt_kernel(symbol.name)
    return covariance


def _refuse_misspelt_kernel(name: str) -> None:
    """Raise a `ParseError` if the name of a parameter is nearly that of a kernel."""
    if len(name) <= _LONGEST_UNSUSPECTED_NAME or name in CATALOGUE:
        return
    reserved = [entry for entry in CATALOGUE if entry not in ALSO_PARAMETERS]
    similar = difflib.get_close_matches(name.lower(), reserved, n=1, cutoff=_MISSPELLING_SIMILARITY)
    if similar:
        raise ParseError(f"kernel: {name} is no kernel. Did you mean {usage(similar[0])}?")


def read_unbound_kernel(kernel: object) -> Kernel:
    """Return a kernel in any of its forms as an object, which does not yet know its variable."""
    if isinstance(kernel, list | tuple) and len(kernel) == 2:
        return Kernel(*kernel)
    for name, function in CATALOGUE.items():
        if kernel is function:
            return _call_entry(name, "")
    if isinstance(kernel, str):
        kernel = _read_named_kernels(kernel) or kernel
    if isinstance(kernel, Kernel):
        return kernel
    try:
        return kernel_from_terms((AT_BOTH(read_formula(kernel, "kernel")),), _PLAIN_FORMULA, ())
    except ParseError as error:
        raise ParseError(f"{error}\nThe kernels with a name are {KERNEL_CALLS}.") from None


def split_arguments(source: str) -> list[str] | None:
    """Split text at the commas outside brackets. Return None if it closes a bracket that it did not open."""
    parts = [""]
    depth = 0
    for char in source:
        if char in "([{":
            depth += 1
        elif char in ")]}":
            depth -= 1
        if depth < 0:
            return None
        is_thin_space = parts[-1].endswith("\\")  # LaTeX writes one as a backslash and a comma
        if char == "," and depth == 0 and not is_thin_space:
            parts.append("")
        else:
            parts[-1] += char
    return parts


def _call_entry(name: str, arguments: str) -> Kernel:
    """Call an entry of the catalogue with arguments that are written as text, such as ``"1, sign=-1"``."""
    positional = []
    keywords = {}
    for argument in split_arguments(arguments) or [arguments]:
        match = _KEYWORD_ARGUMENT.fullmatch(argument)
        if match:
            keywords[match["keyword"]] = match["value"]
        elif argument.strip():
            positional.append(argument.lstrip())
    try:
        inspect.signature(CATALOGUE[name]).bind(*positional, **keywords)
    except TypeError as error:
        given = f"{name}({arguments})" if arguments else name
        raise SymdesignError(f"kernel: write {usage(name)}; {given!r} does not fit ({error}).") from None
    return CATALOGUE[name](*positional, **keywords)


def _read_named_kernels(source: str) -> Kernel | None:
    """Return the kernel of text such as ``2*ou(k) + s*t``, or None if the text names no kernel."""
    limits.require_within(len(source), limits.FORMULA_LENGTH, "the number of characters in the kernel")
    text, kernels = _replace_by_placeholders(source)
    if not kernels:
        return None
    try:
        return as_kernel(_evaluate_on_kernels(read_formula(text, "kernel"), kernels))
    except ParseError as error:
        raise ParseError(
            f"{str(error).splitlines()[0]}\nThe kernels with a name are {KERNEL_CALLS}."
        ) from None


def _replace_by_placeholders(source: str) -> tuple[str, dict[str, Kernel]]:
    """Return the text with a placeholder for each named kernel, and the kernel of each placeholder."""
    kernels: dict[str, Kernel] = {}
    text = ""
    position = 0
    while True:
        match = _KERNEL_NAME.search(source, position)
        if match is None:
            return text + source[position:], kernels
        name = match["name"].lower()
        if match["bracket"]:
            closing = _find_closing_bracket(source, match.end())
            arguments, end = source[match.end() : closing], closing + 1
        else:
            arguments, end = "", match.end()
        if not match["bracket"] and _is_name_of_parameter(name, source):
            text += source[position:end]
        else:
            index = _FIRST_PLACEHOLDER + len(kernels)
            kernels[f"K_{index}"] = _call_entry(name, arguments)
            text += source[position : match.start()]
            text += f" K_{{{index}}} " if is_latex(source) else f" K_{index} "
        position = end


def _find_closing_bracket(source: str, start: int) -> int:
    """Return the index of the ``)`` that closes a bracket which was opened just before ``start``."""
    depth = 1
    for index in range(start, len(source)):
        if source[index] == "(":
            depth += 1
        elif source[index] == ")":
            depth -= 1
        if depth == 0:
            return index
    raise ParseError(f"kernel: a bracket is not closed in {source.strip()[:_QUOTED_LENGTH]!r}.")


def _is_name_of_parameter(name: str, source: str) -> bool:
    """Say whether a kernel's name without brackets is meant as a parameter.

    A formula in s may call a parameter ``nugget`` or ``power``. In text without s, such a name is a kernel
    whose arguments were forgotten. A kernel that needs no arguments, such as ``brownian``, is always one.
    """
    if name in ALSO_PARAMETERS:
        return source.strip().lower() != name
    parameters = inspect.signature(CATALOGUE[name]).parameters.values()
    needs_arguments = any(parameter.default is parameter.empty for parameter in parameters)
    return needs_arguments and bool(_LETTER_S.search(source))


def _evaluate_on_kernels(expr: sp.Expr, kernels: Mapping[str, Kernel]) -> Kernel | sp.Expr:
    """Carry out a formula's sums and products with the kernels in place of their placeholders."""
    placeholders = [symbol for symbol in expr.free_symbols if symbol.name in kernels]
    if not placeholders:
        return expr
    if expr.is_Symbol:
        return kernels[expr.name]
    if not (expr.is_Add or expr.is_Mul):
        raise ModelError(
            "kernels with a name can be added and multiplied, but not divided by or put in a function."
        )
    without_kernels, with_kernels = expr.as_independent(*placeholders, as_Add=expr.is_Add)
    parts = sorted(expr.func.make_args(with_kernels), key=sp.default_sort_key)
    operands = [_evaluate_on_kernels(part, kernels) for part in parts]
    if without_kernels != expr.func.identity:
        operands.append(without_kernels)
    operation = operator.add if expr.is_Add else operator.mul
    kernel = functools.reduce(operation, operands)
    if not expr.is_Add:
        return kernel
    # SymPy has sorted the summands. Reports show them in the text's order, which the placeholders keep.
    first_names = [min(symbol.name for symbol in part.free_symbols & set(placeholders)) for part in parts]
    in_order = sorted(range(len(parts)), key=first_names.__getitem__)
    summands = [*(operands[index] for index in in_order), *operands[len(parts) :]]
    written = combined(SUM, *(written_form_of(as_kernel(summand)) for summand in summands))
    return with_written_form(kernel, written)
