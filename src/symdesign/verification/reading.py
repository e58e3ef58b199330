"""Read a claim, given as text, numbers or SymPy objects, into a matrix of formulas.

A claim with decimals is read twice. Its *formula* takes each decimal as exact. Its *template* has a fresh
symbol in the place of each, so that ``rounding_fit.py`` can vary the decimals within their last digits.
Both are still in the caller's symbols.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.utilities.iterables import flatten

from symdesign.continuous.time_change import qinv
from symdesign.errors import ParseError, SymdesignError
from symdesign.model.inputs import naming_argument, read_array
from symdesign.model.model import Model
from symdesign.model.names import real_symbol, symbols_of, with_free_replaced
from symdesign.notation.parse import prepare_source, read_source, read_stated_interval, with_explicit_inverse
from symdesign.notation.quantities import Quantity, check_left_sides
from symdesign.notation.second_readings import second_readings
from symdesign.notation.systems.arguments import is_scalar
from symdesign.notation.vocabulary import Vocabulary
from symdesign.notation.wrapping import Source, split_off_left_sides
from symdesign.verification.definitions import resolve_definitions, split_off_definitions
from symdesign.verification.subscripts import apply_running_definition

FUNCTIONS_OF_TIME = ("p", "q", "f_tilde")
"""The quantities that are functions: p and q of the time t, and f_tilde of the transformed time s."""

COVARIANCES = ("D_star", "covariance")
"""The quantities that are the inverse of M."""

_MATRICES = ("M", *COVARIANCES)
_MOST_TERMS_WRITTEN_OUT = 200  # a longer sum or product stays unevaluated
_FULL_FLOAT_DIGITS = 15  # a decimal with this many digits may be a float that was printed in full
_FLOAT_NOISE = sp.Rational(1, 10**14)  # the relative error allowed in such a float
_FLOAT_BITS = 53  # the precision of Python's floats
# Text gives infinity as a symbol named oo, and SymPy objects are made to do the same.
_INFINITY_AS_SYMBOL = {sp.oo: real_symbol("oo"), -sp.oo: -real_symbol("oo")}
# A decimal point beside a digit, or an exponent as in 1e-3 and Mathematica's 1*^-3.
_DECIMAL = re.compile(r"\d\.|\.\d|\d(?:[eE]|\*\^)[-+−]?\d")
# What follows a formula after \quad or \qquad, and perhaps \text{for}.
_TRAILING_REMARK = re.compile(r",?\s?\\q?quad\s*(?:\\(?:text|mbox)\{\s*for\s*\}\s*)?(.{5,80}?)[.,]?\s*+\Z")


class RoundingRange(NamedTuple):
    """The numbers that round to a decimal: those within ``radius`` of its exact value ``centre``."""

    centre: sp.Rational
    radius: sp.Rational


@dataclass(frozen=True)
class ParsedClaim:
    """A claim as it was read, before it is compared with anything.

    Attributes
    ----------
    quantity : Quantity
        What is claimed.
    formula : sympy.MatrixExpr
        A matrix: m by m for M and a covariance, 1 by 1 for q, the efficiency and the scale, and otherwise
        m by 1. A covariance may also be the unevaluated inverse of a matrix.
    template : sympy.MatrixExpr
        The same with a symbol for each decimal.
    decimals : mapping
        For each of those symbols, the numbers that it may stand for.
    ambiguities : tuple of str
        A description of each place that was read in one way, but may be meant in another.
    """

    quantity: Quantity
    formula: sp.MatrixExpr
    template: sp.MatrixExpr
    decimals: Mapping[sp.Symbol, RoundingRange]
    ambiguities: tuple[str, ...] = ()

    def map_entries(self, change: Callable[[sp.Expr], sp.Expr]) -> ParsedClaim:
        """Return a copy in which ``change`` is applied to each entry of the formula and the template."""

        def map_matrix(matrix: sp.MatrixExpr) -> sp.MatrixExpr:
            if isinstance(matrix, sp.Inverse):
                return sp.Inverse(map_matrix(matrix.arg))
            return matrix.applyfunc(change)

        formula = map_matrix(self.formula)
        template = map_matrix(self.template) if self.decimals else formula
        return replace(self, formula=formula, template=template)

    def substitute(self, values: Mapping[str, sp.Expr]) -> ParsedClaim:
        """Return a copy in which free symbols are replaced by the values given for their names."""

        def substitute_in(entry: sp.Expr) -> sp.Expr:
            by_symbol = {x: values[x.name] for x in entry.free_symbols if x.name in values}
            return with_free_replaced(entry, by_symbol)

        return self.map_entries(substitute_in)

    @property
    def entries(self) -> list[sp.Expr]:
        """The entries of the formula row by row; for an inverse, those of the matrix that is inverted."""
        if isinstance(self.formula, sp.Inverse):
            return list(self.formula.arg)
        return list(self.formula)

    @property
    def symbol_names(self) -> set[str]:
        """The names of the formula's free symbols."""
        names: set[str] = set()
        for entry in self.entries:
            names.update(symbol.name for symbol in entry.free_symbols)
        return names


def read_claim(
    given: object,
    quantity: Quantity,
    model: Model,
    functions: Mapping[str, sp.Lambda] | None = None,
    further_names: Collection[str] = (),
) -> ParsedClaim:
    """Read what a user gave for a quantity, and check that its shape suits the model.

    The claim may call the model's functions, as in f(a), and the further ``functions``, given by name.
    ``further_names`` are those of the symbols that it may use besides the model's, such as n.
    """
    parameter_names = {*(parameter.name for parameter in model.parameters), *further_names}
    known_functions = _model_functions(model, parameter_names) | dict(functions or {})
    reader = _ClaimReader(quantity, model, known_functions, parameter_names)
    formula = _as_matrix(reader.read(given, as_template=False), quantity.name, model)
    template = formula
    if reader.has_decimals:
        template = _as_matrix(reader.read(given, as_template=True), quantity.name, model)
    return ParsedClaim(quantity, formula, template, reader.decimals, tuple(reader.ambiguities))


def _model_functions(
    model: Model, parameter_names: Collection[str]
) -> dict[str, sp.Lambda | sp.FunctionClass]:
    """Return what a claim may call: f, u, v, the model's undefined functions, and the inverse qinv of u/v."""
    formulas = {"f": model.f}
    if model.kernel is None:
        formulas |= {"u": model.u, "v": model.v}
    functions = {"qinv": qinv}
    for name, formula in formulas.items():
        if name not in parameter_names and not formula.is_Matrix:
            functions[name] = sp.Lambda(model.t, formula)
    for formula in formulas.values():
        for call in formula.atoms(AppliedUndef):
            functions[call.name] = call.func
    return functions


class _ClaimReader:
    """Reads one claim, and collects its decimals and ambiguities on the way."""

    def __init__(
        self,
        quantity: Quantity,
        model: Model,
        functions: Mapping[str, sp.Lambda | sp.FunctionClass],
        parameter_names: Collection[str],
    ) -> None:
        self._quantity = quantity
        self._model = model
        self._functions = functions
        self._parameter_names = parameter_names
        self.decimals: dict[sp.Symbol, RoundingRange] = {}
        self.ambiguities: list[str] = []
        self.has_decimals = False

    def read(self, given: object, as_template: bool) -> Any:
        """Return a formula or nested lists of them. In a template, each decimal or float is a symbol."""
        if isinstance(given, np.ndarray):
            given = given.tolist()
        if isinstance(given, str):
            with naming_argument(self._quantity.name):
                source, definitions = split_off_definitions(prepare_source(given))
                parsed = self._read_text(self._drop_interval(split_off_left_sides(source)), as_template)
                if definitions:
                    return self._apply_definitions(parsed, self._read_definitions(definitions, as_template))
                return parsed
        if isinstance(given, list | tuple):
            return [self.read(item, as_template) for item in given]
        if isinstance(given, float | np.floating | Decimal):
            self.has_decimals = True
            return self._new_decimal_symbol(_as_decimal(given)) if as_template else given
        if isinstance(given, sp.Basic | sp.MatrixBase):
            return self._read_sympy(given, as_template)
        return given

    def _apply_definitions(self, parsed: Any, meanings: Mapping[sp.Symbol, sp.Expr]) -> Any:
        """Put in the meanings of abbreviations, also of those with a running subscript, as in x_i = i*d."""
        if isinstance(parsed, list):
            return [self._apply_definitions(item, meanings) for item in parsed]
        parsed = with_free_replaced(parsed, meanings)
        for _ in meanings:  # One may use another, in any order.
            for name, meaning in meanings.items():
                parsed = apply_running_definition(parsed, name, meaning, self._parameter_names)
        return parsed

    def _new_decimal_symbol(self, number: Decimal) -> sp.Symbol:
        """Return a fresh symbol for a decimal, and record its range: half a last digit to either side."""
        _, digits, exponent = number.as_tuple()
        centre = sp.Rational(*number.as_integer_ratio())
        radius = sp.Integer(10) ** int(exponent) / 2
        # A float that is printed in full may be wrong in its last digits, so it gets a wider range.
        printed_floats = (Decimal(repr(float(number))), Decimal(f"{float(number):.17g}"))
        if len(digits) >= _FULL_FLOAT_DIGITS and number in printed_floats:
            radius = max(radius, _FLOAT_NOISE * abs(centre))
        symbol = real_symbol(f"decimal {len(self.decimals)} of {self._quantity.name}")
        self.decimals[symbol] = RoundingRange(centre, radius)
        return symbol

    def _read_sympy(self, expr: sp.Basic, as_template: bool) -> sp.Basic:
        """Write out the short sums and products of a SymPy object, and note its floats."""
        expr = expr.replace(_can_be_written_out, lambda node: node.doit(deep=False))
        floats = sorted(expr.atoms(sp.Float))
        if floats:
            self.has_decimals = True
        symbols = {}
        if as_template:
            symbols = {number: self._new_decimal_symbol(_as_decimal(number)) for number in floats}
        return expr.xreplace(symbols | _INFINITY_AS_SYMBOL)

    def _drop_interval(self, source: Source) -> Source:
        """Remove the model's own interval where it follows the formula, as in "p(t) = 1, t in [a, b]"."""
        remark = _TRAILING_REMARK.search(source.body)
        if not remark:
            return source
        ends = read_stated_interval(remark[1])
        spellings = [["a", "b"], [str(end) for end in self._model.interval]]
        if ends and [str(end) for end in ends] in spellings:
            return source._replace(body=source.body[: remark.start()])
        return source

    def _read_text(self, source: Source, as_template: bool) -> Any:
        """Return the formula in a text, or nested lists of them. A left side must name the quantity."""
        variable = check_left_sides(source, self._quantity)
        parsed = self._parse(source, as_template)
        if isinstance(parsed, list) and any(isinstance(item, sp.Rel | sp.And) for item in parsed):
            raise ParseError("a condition follows the formula. Give it with assume, or use cases.")
        if variable and variable not in self._parameter_names and self._quantity.name in FUNCTIONS_OF_TIME:
            # The left side chose its own letter for time, as in p(x) = ..., where the model has t.
            return _replace_in_lists(parsed, {real_symbol(variable): self._model.t})
        return parsed

    def _read_definitions(
        self, definitions: list[tuple[Source, Source]], as_template: bool
    ) -> dict[sp.Symbol, sp.Expr]:
        """Return the meaning of each abbreviation that a claim defines, given the two sides as text."""
        meanings = {}
        for left, right in definitions:
            name, meaning = read_source(left), self._parse(right, as_template)
            if not isinstance(name, sp.Symbol) or not is_scalar(meaning):
                raise ParseError("a definition must give one formula to one name, as d = 1/(n - 1) does.")
            if name in meanings:
                raise ParseError(f"{name.name} is defined twice.")
            if name.name in self._parameter_names or name.name == self._model.t.name:
                raise ParseError(
                    f"{name.name} is a symbol of what is verified, so the claim cannot define it. "
                    "Choose another letter, or give a parameter its value with subs."
                )
            meanings[name] = meaning
        return resolve_definitions(meanings)

    def _parse(self, source: Source, as_template: bool) -> Any:
        """Parse text so that no integral captures a parameter of a function that it calls.

        If f has the parameter k, then in  ∫ f(k) dk  only the argument is integrated over. The text is
        therefore parsed again, with that parameter under a temporary name.
        """
        if _DECIMAL.search(source.body):
            self.has_decimals = True
        self.ambiguities += second_readings(source, self._parameter_names)
        parsed = read_source(source, Vocabulary(self._functions))
        integration_variables: set[str] = set()
        for formula in flatten([parsed]):
            for integral in formula.atoms(sp.Integral):
                integration_variables.update(variable.name for variable in integral.variables)
        defined = {name: body for name, body in self._functions.items() if isinstance(body, sp.Lambda)}
        temporary = {}
        for parameter in symbols_of(defined.values()):
            if parameter.name in integration_variables:
                temporary[parameter] = real_symbol(f"{parameter.name} of a function")
        if not temporary and not as_template:
            return parsed
        functions = dict(self._functions)
        for name, body in defined.items():
            functions[name] = body.xreplace(temporary)
        on_decimal = self._new_decimal_symbol if as_template else None
        parsed = read_source(source, Vocabulary(functions, on_decimal))
        return _replace_in_lists(parsed, {alias: parameter for parameter, alias in temporary.items()})


def _as_matrix(parsed: Any, name: str, model: Model) -> sp.MatrixExpr:
    """Bring a formula, list or matrix into the shape of the named quantity, or raise an error.

    A column may also be given as a row, or as a diagonal matrix.
    """
    m = len(model.f) if model.f.is_Matrix else 1
    if isinstance(parsed, sp.Inverse) and name in COVARIANCES and m > 1:
        return sp.Inverse(_as_matrix(parsed.arg, name, model))
    array = read_array(with_explicit_inverse(parsed), name, allow_sums=True)
    matrix = array if array.is_Matrix else sp.ImmutableMatrix([array])
    if name in _MATRICES:
        rows, columns = m, m
    elif name in ("q", "efficiency", "scale"):
        rows, columns = 1, 1
    else:
        rows, columns = m, 1
    if (rows, columns) == (m, 1) and matrix.shape == (m, m) and matrix.is_diagonal():
        matrix = matrix.diagonal()
    if matrix.shape in ((rows, columns), (columns, rows)):
        return sp.ImmutableMatrix(matrix.reshape(rows, columns))
    if rows == 1:
        wanted = "one formula"
    elif name in _MATRICES:
        wanted = f"a {m} by {m} matrix"
    else:
        wanted = f"a list of {m} formulas"
    raise SymdesignError(f"{name} must be {wanted} for this model, not {matrix.rows} by {matrix.cols}.")


def _can_be_written_out(node: sp.Basic) -> bool:
    """Say whether a node is a plain substitution, or a sum or product with a known, small count of terms."""
    if isinstance(node, sp.Sum | sp.Product):
        counts = [hi - lo + 1 for _, lo, hi in node.limits]
        return all(count.is_Integer for count in counts) and abs(sp.prod(counts)) <= _MOST_TERMS_WRITTEN_OUT
    return isinstance(node, sp.Subs) and not node.has(AppliedUndef, sp.Integral)


def _replace_in_lists(parsed: Any, replacements: Mapping[sp.Symbol, sp.Expr]) -> Any:
    """Replace free symbols in a formula, or in each formula of nested lists."""
    if isinstance(parsed, list):
        return [_replace_in_lists(item, replacements) for item in parsed]
    return with_free_replaced(parsed, replacements)


def _as_decimal(number: float | np.floating[Any] | Decimal | sp.Float) -> Decimal:
    """Return a number with the digits in which it prints, so that the float 0.1 has one digit."""
    if isinstance(number, Decimal):
        return number
    if isinstance(number, sp.Float) and number._prec > _FLOAT_BITS:
        return Decimal(str(number))
    return Decimal(repr(float(number)))
