"""One row of a table in numbers: its design, and all that the table says about it.

Everything is computed here, in the process that found the design, so that printing a table costs little.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias, cast

import sympy as sp

from symdesign.aliases import RuleName
from symdesign.design.criteria import CriterionChoice
from symdesign.design.design import Design
from symdesign.design.discretize import discretize, place_by_rule
from symdesign.errors import SymdesignError
from symdesign.model.model import Model, revise_model
from symdesign.model.specification import ModelSpec
from symdesign.report.result import copy_with
from symdesign.tables.numbers.arguments import OPTIMAL, RULE_NAMES, match_names
from symdesign.tables.numbers.mirror import choose_image
from symdesign.tables.numbers.sharing import ModelSearch

# A ratio of two criteria that is this near 1 differs from it by rounding alone.
_ROUNDING = 1e-12


class RowSetting(NamedTuple):
    """What tells one row from the others: the index of its kernel, a value for each name in over, and n."""

    kernel: int
    values: Mapping[str, sp.Expr]
    n: int


@dataclass(frozen=True)
class RowRequest:
    """What is to be computed for every row.

    Attributes
    ----------
    rule : str
        ``"optimal"``, or the rule of `discretize` that places the points.
    compare : tuple of str
        The rules and estimators to compare each design with.
    goal : mapping
        The criterion and its own arguments, as keywords of `optimize` and of `Design.psi`.
    constraints : mapping
        The constraints that were given, as keywords of `optimize`.
    """

    rule: str
    compare: tuple[str, ...]
    goal: Mapping[str, Any]
    constraints: Mapping[str, Any]


@dataclass(frozen=True)
class NumberRow:
    """A row that was computed.

    Attributes
    ----------
    design : Design
        The row's own design.
    efficiency : float or None
        The efficiency of its BLUE against the whole trajectory, under the table's criterion.
    comparisons : mapping
        For each name in ``compare``, its efficiency against the row's own design and BLUE, or None.
    why_missing : mapping
        The reason for each None, by the name of the comparison or under ``"efficiency"``.
    has_mirror_image : bool
        Whether the design's reflection about the midpoint is another design that is allowed and as good.
    """

    design: Design
    efficiency: float | None
    comparisons: Mapping[str, float | None]
    why_missing: Mapping[str, str]
    has_mirror_image: bool


NumberOutcome: TypeAlias = NumberRow | SymdesignError
"""A row, or the error that says why there is none."""


def model_at(spec: ModelSpec, values: Mapping[str, sp.Expr]) -> Model:
    """Return the model at those of a row's values whose names it has."""
    own_names = match_names(values, spec)
    return revise_model(spec, {own_name: values[name] for name, own_name in own_names.items()})


def find_design(search: ModelSearch, n: int, request: RowRequest) -> Design:
    """Return a row's own design. The constraints bind only the search, which is the rule "optimal"."""
    if request.rule == OPTIMAL:
        return search.find_best(n)
    design = discretize(search.model, n, rule=cast(RuleName, request.rule))
    return copy_with(design, _goal=CriterionChoice(**request.goal))


def complete_row(design: Design, n: int, request: RowRequest, search: ModelSearch) -> NumberRow:
    """Return the row for a design that was asked to have n points. A number that is missing fails no row."""
    psi = design.psi(**request.goal)
    has_mirror_image = False
    if request.rule == OPTIMAL:
        design, has_mirror_image = choose_image(design, request.goal, request.constraints, search)

    why_missing = {}
    efficiency = None
    try:
        efficiency = float(design.efficiency(**request.goal))
    except SymdesignError as reason:
        why_missing["efficiency"] = str(reason)

    comparisons: dict[str, float | None] = {}
    for name in request.compare:
        try:
            comparisons[name] = _relative_efficiency(psi, _psi_of_rival(design, n, name, request, search))
        except SymdesignError as reason:
            comparisons[name] = None
            why_missing[name] = str(reason)
    return NumberRow(design, efficiency, comparisons, why_missing, has_mirror_image)


def _psi_of_rival(design: Design, n: int, name: str, request: RowRequest, search: ModelSearch) -> float:
    """Return the criterion of another rule's design with its BLUE, or of another estimator on this design."""
    if name == request.rule:
        return design.psi(**request.goal)
    if name == OPTIMAL:
        return search.find_best(n).psi(**request.goal)
    if name in RULE_NAMES:
        return place_by_rule(design.model, n, name).psi(**request.goal)
    return design.psi(cast(Any, name), **request.goal)


def _relative_efficiency(own_psi: float, rival_psi: float) -> float:
    """Return the efficiency of a rival against the row's own design and BLUE."""
    if rival_psi <= 0:
        raise SymdesignError(
            "there is no ratio, since an observation without noise makes the criterion zero."
        )
    ratio = float(own_psi / rival_psi)
    if not math.isfinite(ratio):
        raise SymdesignError("the criterion is beyond the range of floating-point numbers.")
    return 1.0 if abs(ratio - 1) < _ROUNDING else ratio
