"""Signed measures on an interval, made of point masses and a density, and how they are printed.

In the text of a `Label`, #0 stands for its formula, which here is a point or the variable.
"""

from __future__ import annotations

import copy
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import sympy as sp

from symdesign.errors import SymdesignError
from symdesign.report.blocks import Block, Equation, Label, Report
from symdesign.report.result import FrozenMap, Result, copy_with
from symdesign.runtime.entry_points import entry_point


class Measure(Result):
    """A signed measure on the interval [a, b], made of point masses and a density.

    You get one from `Derivation.mu`, `Derivation.blue`, `Derivation.matrix_weights` or
    `Transformation.image`. Masses and densities are scalars if f is one formula, columns if f is a list,
    and m by m matrices for matrix weights.

    Attributes
    ----------
    atoms : mapping
        Maps each point to its mass. Both ends are always listed, and a point inside if its mass is not zero.
    derivative_atoms : mapping
        Maps a pair (point, j) to the mass on the j-th derivative there. It is empty unless the errors are
        smooth, as under ``"matern32(k)"``.
    density : sympy.Expr or sympy.ImmutableMatrix
        The density between a and b, as a formula in `t`.
    t : sympy.Symbol
        The variable of the density.

    See Also
    --------
    Derivation : The optimal design, whose measures these are.

    Notes
    -----
    The integral of a function y against the measure is::

        sum of atoms[x] * y(x)  +  sum of derivative_atoms[x, j] * y^(j)(x)  +  ∫ density(t) * y(t) dt

    Examples
    --------
    >>> import symdesign as sd
    >>> mu = sd.derive("t^2", kernel="brownian", interval=(1, 2)).mu
    >>> mu.atoms, mu.density
    ({1: -1, 2: 4}, -2)
    >>> sd.derive(1, kernel="matern32(1)", interval=(0, 1)).mu.derivative_atoms
    {(0, 1): -1/4, (1, 1): 1/4}
    """

    atoms: Mapping[sp.Expr, sp.Expr | sp.ImmutableMatrix]
    derivative_atoms: Mapping[tuple[sp.Expr, int], sp.Expr | sp.ImmutableMatrix]
    density: sp.Expr | sp.ImmutableMatrix
    t: sp.Symbol
    _name: Label
    _printed: Sequence[Block] = ()

    def __init__(
        self,
        atoms: Mapping[sp.Expr, sp.Expr | sp.ImmutableMatrix],
        density: sp.Expr | sp.ImmutableMatrix,
        t: sp.Symbol,
        name: Label,
        derivative_atoms: Mapping[tuple[sp.Expr, int], sp.Expr | sp.ImmutableMatrix] | None = None,
    ) -> None:
        """Store the parts of a measure. Users do not call this: a `Derivation` makes its measures.

        Parameters
        ----------
        atoms : mapping
            The mass at each point.
        density : sympy.Expr or sympy.ImmutableMatrix
            The density, as a formula in t.
        t : sympy.Symbol
            The variable of the density.
        name : Label
            The letter by which reports call the measure.
        derivative_atoms : mapping, optional
            The mass for each pair of a point and the order of a derivative.
        """
        self._set(derivative_atoms=FrozenMap(derivative_atoms or {}))
        self._set(atoms=FrozenMap(atoms), density=density, t=t, _name=name)

    def _report(self) -> Report:
        """List the masses and the density."""
        data = {
            "atoms": self.atoms,
            "derivative_atoms": derivative_records(self.derivative_atoms),
            "density": self.density,
            "t": self.t,
        }
        return Report(self._printed or measure_equations(self), data)


def measure_equations(measure: Measure) -> list[Equation]:
    """Return the masses and the density, as in ``mu({1}) = -1`` and ``mu(dt)/dt = -2``."""
    text, tex = measure._name.text, measure._name.tex
    equations = []
    for point, mass in measure.atoms.items():
        equations.append(Equation(Label(f"{text}({{#0}})", rf"{tex}(\{{#0\}})", (point,)), mass))
    equations += derivative_equations(measure._name, measure.derivative_atoms)
    equations.append(Equation(Label(f"{text}(d#0)/d#0", f"{tex}(d#0)/d#0", (measure.t,)), measure.density))
    return equations


def printed_as(measure: Measure, blocks: Sequence[Block]) -> Measure:
    """Return the same measure with another report, in which its formulas are abbreviated."""
    return copy_with(measure, _printed=tuple(blocks))


def measure_name(measure: Measure) -> Label:
    """Return the letter by which reports call a measure."""
    return measure._name


def derivative_equations(name: Label, masses: Mapping[tuple[sp.Expr, int], Any]) -> list[Equation]:
    """Return a line such as ``mu_1({0}) = -1/4`` for each mass on a derivative of y."""
    equations = []
    for (point, order), mass in masses.items():
        label = Label(f"{name.text}_{order}({{#0}})", rf"{name.tex}_{{{order}}}(\{{#0\}})", (point,))
        equations.append(Equation(label, mass))
    return equations


def derivative_records(masses: Mapping[tuple[sp.Expr, int], Any]) -> list[dict[str, Any]]:
    """Return the masses on derivatives of y as a list of records, since a key in JSON cannot be a pair."""
    return [{"point": point, "order": order, "mass": mass} for (point, order), mass in masses.items()]


def undefined_as_none(weights: Mapping[sp.Expr, Any]) -> dict[sp.Expr, Any]:
    """Return the weights by point, with None in place of the error of each one that is undefined."""
    return {
        point: None if isinstance(weight, SymdesignError) else weight for point, weight in weights.items()
    }


class WeightsByPoint(Mapping[sp.Expr, Any]):
    """A read-only mapping from points to weights, of which some may be undefined because f is zero there.

    Such a point is a key like any other. Its weight is stored as an error, which looking it up raises.
    """

    def __init__(self, weights: Mapping[sp.Expr, Any]) -> None:
        self._weights = dict(weights)

    def __getitem__(self, point: sp.Expr) -> Any:
        weight = self._weights[point]
        if isinstance(weight, SymdesignError):
            raise copy.copy(weight)  # so that the stored error gathers no traceback
        return weight

    def __contains__(self, point: object) -> bool:
        return point in self._weights

    def __iter__(self) -> Iterator[sp.Expr]:
        return iter(self._weights)

    def __len__(self) -> int:
        return len(self._weights)

    @entry_point
    def __repr__(self) -> str:
        shown = {}
        for point, weight in self._weights.items():
            shown[point] = "undefined" if isinstance(weight, SymdesignError) else weight
        return repr(shown)
