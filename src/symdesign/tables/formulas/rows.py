"""What one derivation contributes to a table: its cells, its conditions, its notes and its data for JSON.

Several methods take ``times_f``, which asks for the weights times f. It can differ from what the user asked
for: if a zero of f leaves a weight undefined in any row, the whole table is shown times f.

The *atoms* are the design's weights at kinks inside the interval. Under smooth errors, the design also has
masses on derivatives of y. The *order* of such a mass is that of the derivative, and is 0 for y itself.
"""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import sympy as sp

from symdesign.continuous.derivation import Derivation, optimum_of, public_formulas_of
from symdesign.continuous.formulas import DERIVATIVE_MASSES, WEIGHTS
from symdesign.continuous.information import NUGGET_NOTE
from symdesign.continuous.measure import derivative_records, undefined_as_none
from symdesign.continuous.public_formulas import PublicFormulas
from symdesign.continuous.solution import NoMeasure
from symdesign.continuous.trend import derivative_name
from symdesign.continuous.weights import UndefinedWeight
from symdesign.model.condition_lines import assumptions_beside, condition_items
from symdesign.model.examination import notes_on_readings
from symdesign.model.plain_conditions import plain_assumptions, plain_conditions
from symdesign.report.blocks import Label
from symdesign.symbolic.caveats import Caveat, describe_caveats
from symdesign.symbolic.condition import Condition
from symdesign.tables.formulas.plan import FormulaPlan

_COLUMN_VECTORS = (*WEIGHTS, *DERIVATIVE_MASSES, "f_tilde")
_ABSENT = "-"  # the cell for a formula that a row's kernel does not have


class DerivedRow:
    """One row of a table whose derivation succeeded.

    Attributes
    ----------
    derivation : Derivation
        The derivation for the row's kernel.
    optimum : Optimum
        The same formulas as the package computes with them, before they are put in the user's symbols.
    letters : ConstantLetters
        The letters, such as kappa, that the row's cells hold. Its data for JSON hold none.
    """

    def __init__(self, derivation: Derivation, plan: FormulaPlan) -> None:
        self.derivation = derivation
        self.optimum = optimum_of(derivation)
        self._attributes = public_formulas_of(derivation)
        self._printed = self._attributes.printed
        self.letters = self._attributes.letters
        self._plan = plan
        self._shows_information = "M" in plan.columns or "D_star" in plan.columns
        self._requested_values = self._values(plan.times_f)

    def _formula(
        self, source: PublicFormulas, name: str, times_f: bool
    ) -> sp.Expr | sp.ImmutableMatrix | None:
        """Return the formula for a column, or None if the kernel lacks it or it divides by a zero of f."""
        if not self.optimum.has(name):
            return None
        try:
            if (times_f and name in WEIGHTS) or name in DERIVATIVE_MASSES:
                return source.optimum.to_public(source.optimum.formula(name, times_f=True))
            return source.by_name(name)
        except UndefinedWeight:
            return None

    def _values(self, times_f: bool) -> dict[str, Any]:
        """Return u, v, the formulas of the requested columns and the atoms, by name."""
        model = self.derivation.model
        formulas = {name: self._formula(self._attributes, name, times_f) for name in self._plan.columns}
        atoms = undefined_as_none(self.optimum.knot_weights(times_f))
        return {"u": model.u, "v": model.v, **formulas, "atoms": atoms}

    @property
    def has_undefined_weight(self) -> bool:
        """Whether a zero of f leaves one of the requested weights undefined."""
        values = self._requested_values
        weights = [values[name] for name in WEIGHTS if name in values and self.optimum.has(name)]
        weights += values["atoms"].values()
        return any(weight is None for weight in weights)

    @property
    def has_inner_masses(self) -> bool:
        """Whether the design has a mass inside the interval, on y or on a derivative."""
        return bool(self.derivation.atoms or self._inner_derivative_masses())

    def _inner_derivative_masses(self) -> dict[tuple[sp.Expr, int], Any]:
        """Return the masses on derivatives of y inside the interval, by point and order."""
        ends = self.derivation.model.interval
        masses = self._printed.optimum.derivative_masses()
        return {(point, order): mass for (point, order), mass in masses.items() if point not in ends}

    def formula_cells(self, columns: Sequence[str], times_f: bool) -> list[Any]:
        """Return a cell for each column: its formula, or a dash if the kernel has none of that name."""
        printed = self._printed
        return [
            self._formula(printed, name, times_f) if self.optimum.has(name) else _ABSENT for name in columns
        ]

    def inner_masses_cell(self, times_f: bool) -> Label | str:
        """Return the one cell that lists all masses inside the interval."""
        if not self.optimum.has_measure:
            return _ABSENT
        weights = undefined_as_none(self._printed.optimum.knot_weights(times_f))
        on_y = {(point, 0): weight for point, weight in weights.items()}
        return _describe_masses(on_y | self._inner_derivative_masses())

    @property
    def _shows_an_integral(self) -> bool:
        return self._shows_information and self.derivation.M.has(sp.Integral)

    @property
    def D_star_in_decimals(self) -> Any:
        """The value of D* if the row shows it or M with an unevaluated integral, and otherwise None."""
        return self.derivation.D_star_value if self._shows_an_integral else None

    def notes(self) -> list[str]:
        """Return those notes on the derivation that bear on the columns of this table."""
        optimum, columns = self.optimum, self._plan.columns
        notes = list(notes_on_readings(optimum.problem.spec))
        if self._shows_information:
            notes += optimum.information.notes
        if isinstance(optimum.measure, NoMeasure) and set(columns) & set(WEIGHTS):
            notes.append(f"No formula was found for the design, because {optimum.measure.cause}.")
        absent = [name for name in ("q", "f_tilde") if name in columns and not optimum.has(name)]
        if absent:
            notes.append(f"Only a triangular kernel has {' and '.join(absent)}.")
        if optimum.problem.structure.nugget != 0 and not self._shows_information:
            notes.append(NUGGET_NOTE)
        if "f_tilde" in columns and optimum.time_change.needs_qinv:
            notes.append("qinv stands for the inverse of q, for which no closed form was found.")
        caveats: set[Caveat] = set()
        for name in columns:
            caveats |= optimum.caveats(name)
        caveats.discard(Caveat.SEARCHED)  # an integral that SymPy found has a note of its own
        if caveats:
            notes.append(f"The formulas are numerical, not proved: {describe_caveats(caveats)}.")
        return notes

    def _is_on_interval(self, condition: Condition) -> bool:
        """Say whether a condition holds no symbols but those of the interval's ends."""
        problem = self.optimum.problem
        return condition.expr.free_symbols <= problem.a.free_symbols | problem.b.free_symbols

    def interval_conditions(self) -> list[sp.Rel | Label]:
        """Return what is assumed of symbolic ends, such as 0 < a < b, which is the same in all rows."""
        assumed = plain_assumptions(self.optimum.problem)
        return condition_items(filter(self._is_on_interval, assumed), self.optimum.names)

    def row_conditions(self, times_f: bool) -> list[Condition]:
        """Return what this row's formulas assume and need, apart from the `interval_conditions`."""
        optimum = self.optimum
        needed = optimum.weight_conditions(times_f)
        if self._shows_information:
            needed += optimum.information.conditions
        needed = plain_conditions(needed, optimum.problem)
        assumed = assumptions_beside(needed, optimum.problem)
        return list(dict.fromkeys([*itertools.filterfalse(self._is_on_interval, assumed), *needed]))

    def json_data(self, times_f: bool) -> dict[str, Any]:
        """Return the row for JSON, with its formulas as the user asked for them.

        If the table is shown times f although the user did not ask for that, the products are added under
        the key ``"times_f"``.
        """
        data = _with_columns_as_lists(self._requested_values)
        if not self.optimum.problem.triangular:
            data["kernel"] = self.derivation.model.kernel
            data["derivative_atoms"] = derivative_records(self.optimum.derivative_masses())
        if times_f != self._plan.times_f:
            products = _with_columns_as_lists(self._values(times_f))
            data["times_f"] = {name: products[name] for name in products if name in (*WEIGHTS, "atoms")}
        if self._shows_an_integral:
            data["D_star_value"] = self.D_star_in_decimals
        return data | {"conditions": self.derivation.conditions, "notes": self.notes()}


def _with_columns_as_lists(values: dict[str, Any]) -> dict[str, Any]:
    """Turn each column vector into a list, so that JSON shows it flat even if it has one entry."""
    converted = {}
    for name, value in values.items():
        is_column = name in _COLUMN_VECTORS and isinstance(value, sp.MatrixBase)
        converted[name] = list(value) if is_column else value
    return converted


def _describe_masses(masses: Mapping[tuple[sp.Expr, int], Any]) -> Label | str:
    """Write masses, given by point and order, as in ``-2 at 3/2; 1/4 on y' at 3/2``."""
    if not masses:
        return "none"
    texts, texs = [], []
    formulas: list[Any] = []
    for (point, order), mass in masses.items():
        # In a Label, #n stands for its n-th formula.
        mass_slot, point_slot = f"#{len(formulas)}", f"#{len(formulas) + 1}"
        formulas += [mass, point]
        text, tex = mass_slot, mass_slot
        if order:
            text += f" on {derivative_name(order)}"
            tex += rf"\ \text{{on}}\ y^{{({order})}}"
        texts.append(f"{text} at {point_slot}")
        texs.append(rf"{tex}\ \text{{at}}\ {point_slot}")
    return Label("; ".join(texts), r";\ \allowbreak ".join(texs), tuple(formulas))
