"""Derive the model of one row of a printed table, and check the row's cells against it."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import TypeAlias

import sympy as sp

from symdesign.continuous.derivation import Derivation, optimum_of
from symdesign.continuous.formulas import FORMULAS, SCALED_FORMULAS, WEIGHTS
from symdesign.errors import ParseError, SymdesignError
from symdesign.model.covariance.kernel import KernelLike
from symdesign.model.inputs import naming_argument
from symdesign.notation.parse import prepare_source, read_source
from symdesign.notation.quantities import Quantity
from symdesign.notation.vocabulary import Vocabulary
from symdesign.report.blocks import Label
from symdesign.report.tex.columns import SEE_BELOW
from symdesign.report.text import as_text
from symdesign.runtime.deadline import time_budget
from symdesign.tables.formulas.plan import derive_row
from symdesign.tables.interface import as_row_error
from symdesign.tables.source import TableSource
from symdesign.verification.checking import check_claims
from symdesign.verification.reading import ParsedClaim, read_claim
from symdesign.verification.results import Check, Verification
from symdesign.verification.subjects import DerivationSubject
from symdesign.verification.tables.kernel_cell import read_kernel_cell, require_catalogue_meanings
from symdesign.verification.tables.remarks import RowRemarks
from symdesign.verification.tables.rows import ManuscriptRow

_CellContent: TypeAlias = str | list[list[str]]  # one text, or a matrix that the notes give entry by entry

# The word "any" or "arbitrary", perhaps inside a command such as \text.
_ANY_FUNCTION = re.compile(r"\W*(?:\\[a-z]+\W*)?(?:any|arbitrary)\W*", re.IGNORECASE)
_BLANK_CHARACTERS = "$-–— "  # a cell with nothing else is empty
_WITH_GENERAL_U_AND_V = Vocabulary({"u": sp.Function("u"), "v": sp.Function("v")})


class RowChecker:
    """Checks one row of a printed table.

    Parameters
    ----------
    row : ManuscriptRow
        The row, with no ± or ∓ left.
    remarks : RowRemarks
        What the caption and the notes say about it.
    source : TableSource
        What the user gave for all rows: f, the interval, the assumptions and the time limit.
    quantities : mapping of str to Quantity
        The table's columns by name.
    labels : mapping of str to Label
        How the report names each column that holds claims.
    """

    def __init__(
        self,
        row: ManuscriptRow,
        remarks: RowRemarks,
        source: TableSource,
        quantities: Mapping[str, Quantity],
        labels: Mapping[str, Label],
    ) -> None:
        self._row = row
        self._remarks = remarks
        self._source = source
        self._quantities = quantities
        self._labels = labels
        self._constants, self._functions = remarks.read_abbreviations([source.variable.name, "s"])

    def check(self, rounded: bool) -> Verification:
        """Return the verdicts on the row. Any error leaves its cells undecided, so that other rows go on."""
        model = None
        try:
            if self._row.fault:
                raise SymdesignError(self._row.fault)
            derivation, notes = self._derive()
            model = derivation.model
            claims = self._read_claims(derivation)
            if not claims:
                return Verification(model, {}, None, ["The row gives no formula, and none was derived."])
            with time_budget(self._source.time_limit):
                result = _check_with_fallback_scale(derivation, claims, rounded)
            return Verification(result.model, result.checks, result.scale, [*notes, *result.notes])
        except Exception as error:
            reason = str(as_row_error(error)).splitlines()[0].rstrip(".")
            checks = {name: Check(label, "undecided", reason) for name, label in self._labels.items()}
            return Verification(model, checks, None, [])

    def _derive(self) -> tuple[Derivation, list[str]]:
        """Derive the row's model, and return it with a note on each parameter that the table fixes.

        The table's conditions are assumed, unless the model cannot be derived under them.
        """
        kernel = self._read_kernel()
        columns = tuple(name for name in self._labels if name in FORMULAS) or WEIGHTS
        source = replace(self._source, f=self._remarks.f or self._source.f)
        source = replace(source, interval=self._remarks.interval or source.interval)
        with naming_argument(f"line {self._row.line}"):
            if "f" in self._quantities:
                source = replace(source, f=self._model_cell("f"))
            with_conditions = replace(source, assume=[*source.assume, *self._remarks.conditions])
            derivation = derive_row(with_conditions, kernel, columns)
            if isinstance(derivation, SymdesignError) and self._remarks.conditions:
                derivation = derive_row(source, kernel, columns)
            if isinstance(derivation, SymdesignError):
                raise derivation
            values, notes = {}, []
            for parameter in derivation.model.parameters:
                if parameter.name in self._constants:
                    values[parameter] = self._constants[parameter.name]
                    equation = f"{as_text(parameter)} = {as_text(values[parameter])}"
                    notes.append(f"It was judged at {equation}, as the table says.")
            if values:
                derivation = derivation.subs(values)
            return derivation, notes

    def _read_kernel(self) -> KernelLike:
        """Return the row's kernel: as the pair (u, v) if the table has those columns, and else as text."""
        if "u" in self._quantities and "v" in self._quantities:
            return self._read_factor("u"), self._read_factor("v")
        cell = self._model_cell("kernel")
        if not isinstance(cell, str):
            return cell
        with naming_argument(self._location("kernel")):
            require_catalogue_meanings(cell, self._remarks.kernel_definitions, self._source.variable)
            return read_kernel_cell(cell)

    def _read_factor(self, name: str) -> sp.Expr:
        """Read the cell for u or v. The word "any" there stands for an undefined function."""
        text = self._model_cell(name)
        with naming_argument(self._location(name)), naming_argument(name):
            if not isinstance(text, str):
                raise ParseError(f"the text of a formula is expected, not {type(text).__name__}.")
            if _ANY_FUNCTION.fullmatch(text):
                return sp.Function(name)(self._source.variable)
            return read_source(prepare_source(text), _WITH_GENERAL_U_AND_V)

    def _model_cell(self, name: str) -> _CellContent:
        """Return the content of a cell that defines the model. An error gives the cell's line."""
        with naming_argument(self._location(name)):
            return self._content(name)

    def _read_claims(self, derivation: Derivation) -> dict[str, ParsedClaim]:
        """Read the row's claims. A cell may be blank only if the model has no such formula."""
        claims = {}
        for name in self._labels:
            if self._is_blank(name) and not optimum_of(derivation).has(name):
                continue
            with naming_argument(self._location(name)):
                is_omitted = name in self._row.omitted_masses
                content = 0 * derivation.model.f if is_omitted else self._content(name)
                claim = read_claim(content, self._quantities[name], derivation.model, self._functions)
            claims[name] = claim.substitute(self._constants)
        return claims

    def _is_blank(self, name: str) -> bool:
        return name not in self._row.cells or not self._row.cells[name].text.strip(_BLANK_CHARACTERS)

    def _content(self, name: str) -> _CellContent:
        """Return a cell's text, or what the notes give for it. Raise an error if there is neither."""
        if not self._is_blank(name):
            text = self._row.cells[name].text
            if text != SEE_BELOW:
                return text
            if name in self._remarks.long_cells:
                return self._remarks.long_cell(name)
        raise SymdesignError(f"the cell for {name} holds no formula")

    def _location(self, name: str) -> str:
        """Return the words with which an error points to a cell."""
        line = self._row.cells[name].line if name in self._row.cells else self._row.line
        return f"line {line}"


def _check_with_fallback_scale(
    derivation: Derivation, claims: dict[str, ParsedClaim], rounded: bool
) -> Verification:
    """Check claims, and if their weights fix no constant, confirm them where they are right at c = 1.

    A single mass fixes no constant, and the user cannot give a scale for each row of a table.
    """
    result = check_claims(DerivationSubject(derivation), claims, rounded)
    statuses_of_weights = [check.status for name, check in result.checks.items() if name in SCALED_FORMULAS]
    if result.scale is None and "undecided" in statuses_of_weights:
        unit_scale = read_claim(1, Quantity("scale"), derivation.model)
        at_unit_scale = check_claims(DerivationSubject(derivation), claims | {"scale": unit_scale}, rounded)
        if at_unit_scale.ok:
            return at_unit_scale
    return result
