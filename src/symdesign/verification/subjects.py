"""What claims are about: a `Derivation` or an `Exact`, seen through one interface.

A *subject* knows its symbols, their admissible values and its formulas, all in inner symbols. Only the steps
that compare the weights of a design need more, and they read the `Optimum` of a `DerivationSubject`.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator, Mapping

import sympy as sp

from symdesign.continuous.derivation import Derivation, optimum_of, public_formulas_of
from symdesign.continuous.formulas import Optimum
from symdesign.continuous.information import NUGGET_NOTE
from symdesign.continuous.reporting import attribute_label
from symdesign.discrete.exact import Exact, formulas_of
from symdesign.discrete.reporting import FORMULA_LABELS
from symdesign.discrete.reporting_letters import report_letters
from symdesign.discrete.reporting_request import request_lines
from symdesign.model.condition_lines import condition_items
from symdesign.model.model import Model
from symdesign.model.names import SymbolNames
from symdesign.model.problem import Problem
from symdesign.model.reporting import model_lines
from symdesign.notation.quantities import Quantity
from symdesign.numerics.precise import Point
from symdesign.report.blocks import Block, Label
from symdesign.report.text import as_text
from symdesign.symbolic.caveats import Caveat
from symdesign.symbolic.condition import Condition
from symdesign.symbolic.domain import Domain
from symdesign.symbolic.normal_form.sums import normal_form


class Subject(ABC):
    """The derived side of a comparison.

    Attributes
    ----------
    model : Model
        The model.
    problem : Problem
        The same in inner symbols.
    names : SymbolNames
        The translation of all symbols that a claim may use.
    domain : Domain
        The values that they may take.
    point : Point
        One such value for each.
    conditions : list of Condition
        What the derived formulas need besides. Claims are compared only where these hold.
    is_numerical : bool
        Whether the matrices are known only as decimals.
    is_singular : bool
        Whether the information may have no inverse, or be infinite.
    """

    model: Model
    problem: Problem
    names: SymbolNames
    domain: Domain
    point: Point
    conditions: list[Condition]
    is_numerical: bool
    is_singular: bool

    @property
    def optimum(self) -> Optimum:
        """The optimal design. Only a derivation has one, and only a derivation has claims that need it."""
        raise NotImplementedError

    @abstractmethod
    def formula(self, quantity: Quantity) -> sp.MatrixExpr:
        """Return the derived formula as a matrix, even if it has only one entry."""

    @abstractmethod
    def caveats(self, name: str) -> frozenset[Caveat]:
        """Return the numerical decisions, short of a proof, on which the named formula rests."""

    @abstractmethod
    def label(self, quantity: Quantity) -> Label:
        """Return the name of a quantity in reports."""

    @abstractmethod
    def subs(self, values: Mapping[str, sp.Expr]) -> Subject:
        """Derive the subject again with values for some symbols."""

    @abstractmethod
    def heading(self) -> list[Block]:
        """Return the lines with which a report says what the claims are about."""

    @abstractmethod
    def notes(self) -> Iterator[str]:
        """Yield notes on the values for which the verdicts hold."""

    def abbreviations(self) -> dict[str, sp.Expr]:
        """Return, by name and in the caller's symbols, what a claim may use without defining it."""
        return {}

    def sampling_time(self, position: sp.Expr) -> sp.Expr | None:
        """Return, in the caller's symbols, the point that has so many before it. Return None if none has."""
        return None

    def _describe(self, conditions: Collection[Condition]) -> str:
        return ", ".join(map(as_text, condition_items(conditions, self.names)))


class DerivationSubject(Subject):
    """The optimal design of a model, and its best variance."""

    def __init__(self, derivation: Derivation) -> None:
        self._derivation = derivation
        optimum = optimum_of(derivation)
        information = optimum.information
        self.model = derivation.model
        self.problem = optimum.problem
        self.names = optimum.names
        self.domain = optimum.problem.domain
        self.point = optimum.problem.point
        # The conditions "!= 0" on the parameters alone. One with `over` is a condition for every t.
        nonzero = [c for c in optimum.conditions if c.op == "!=" and not c.over]
        self.conditions = [*information.assumed_signs, *nonzero]
        self.is_numerical = information.numerical
        self.is_singular = information.singular

    @property
    def optimum(self) -> Optimum:
        return optimum_of(self._derivation)

    def formula(self, quantity: Quantity) -> sp.MatrixExpr:
        return self.optimum.formula(quantity.name, quantity.times_f)

    def caveats(self, name: str) -> frozenset[Caveat]:
        return self.optimum.caveats(name)

    def label(self, quantity: Quantity) -> Label:
        return attribute_label(quantity.name, self._derivation.t, self._derivation.s, quantity.times_f)

    def subs(self, values: Mapping[str, sp.Expr]) -> Subject:
        return DerivationSubject(self._derivation.subs(values))

    def heading(self) -> list[Block]:
        return model_lines(self.problem)

    def abbreviations(self) -> dict[str, sp.Expr]:
        """Return kappa and Delta, as the report defines them."""
        return public_formulas_of(self._derivation).letters.written_out()

    def notes(self) -> Iterator[str]:
        information = self.optimum.information
        if self.problem.structure.nugget != 0:
            yield NUGGET_NOTE
        if information.assumed_signs:
            where = self._describe(information.assumed_signs)
            yield f"The claims were judged where {where}. For other signs, use assume or subs."
        if information.infinity_conditions:
            relations = map(self.names.relation, information.infinity_conditions)
            where = ", ".join(map(as_text, relations))
            yield f"The claims were judged where {where}. Elsewhere D* jumps; use subs to verify there."


class ExactSubject(Subject):
    """The precision of one estimator. ``claimed`` holds the names of the quantities that are claimed."""

    def __init__(self, result: Exact, claimed: Collection[str]) -> None:
        self._result = result
        self._claimed = claimed
        self._formulas = formulas_of(result)
        setting, precision = self._formulas.setting, self._formulas.precision
        self.model = result.model
        self.problem = setting.problem
        self.names = setting.names
        self.domain = setting.domain
        self.point = setting.point
        needed = list(self._formulas.conditions)
        self.is_numerical = Caveat.SUPERPOSED in precision.caveats
        if "efficiency" in claimed:
            limit = self._formulas.limit
            needed += limit.conditions
            self.is_numerical |= limit.numerical
        self.conditions = [c for c in dict.fromkeys(needed) if not c.over and not self.domain.implies(c)]
        self.is_singular = precision.information is None

    def formula(self, quantity: Quantity) -> sp.MatrixExpr:
        return self._formulas.formula(quantity.name)

    def caveats(self, name: str) -> frozenset[Caveat]:
        caveats = self._formulas.precision.caveats
        return caveats | self._formulas.limit.caveats if name == "efficiency" else caveats

    def label(self, quantity: Quantity) -> Label:
        return FORMULA_LABELS[quantity.name]

    def subs(self, values: Mapping[str, sp.Expr]) -> Subject:
        return ExactSubject(self._result.subs(values), self._claimed)

    def heading(self) -> list[Block]:
        return request_lines(self._formulas)

    def notes(self) -> Iterator[str]:
        if self.conditions:
            where = self._describe(self.conditions)
            yield f"The claims were judged where {where}. Use subs to verify them elsewhere."

    def sampling_time(self, position: sp.Expr) -> sp.Expr | None:
        setting, problem = self._formulas.setting, self.problem
        if setting.n is not None:
            a, b, n = (self.names.outward(value) for value in (problem.a, problem.b, setting.n))
            return a + (b - a) * position / (n - 1)
        if setting.points is not None and position.is_Integer and 0 <= position < len(setting.points):
            return self.names.outward(setting.points[position])
        return None

    def abbreviations(self) -> dict[str, sp.Expr]:
        """Return the letters of the report, and n, d and rho also where the report does without them."""
        setting = self._formulas.setting
        letters = {}
        if setting.points is not None:
            letters["n"] = sp.Integer(len(setting.points))
        if setting.n is not None:
            letters["n"] = setting.n
            letters["d"] = (self.problem.b - self.problem.a) / (setting.n - 1)
            rate = _rate_of_decay(self.problem)
            if rate is not None and setting.working is None:  # A working kernel has a rho of its own.
                letters["rho"] = normal_form(sp.exp(-rate * letters["d"])).expr
        letters |= report_letters(self._formulas)
        return {name: self.names.outward(value) for name, value in letters.items()}


def _rate_of_decay(problem: Problem) -> sp.Expr | None:
    """Return k if the errors have one process, whose correlation at the distance d is exp(-k d).

    That correlation is the root of the ratio of u/v at the two times. So k is (log(u/v))'/2 = W/(2 u v),
    where W is the Wronskian u'v - uv'.
    """
    if len(problem.segments) != 1 or problem.structure.has_hidden_state or problem.order != 1:
        return None
    (segment,) = problem.segments
    rate = (segment.W / (segment.u * segment.v * 2)).cancelled()
    return None if rate.has(problem.t) else rate.expr
