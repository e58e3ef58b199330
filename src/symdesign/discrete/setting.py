"""The record of one request to `exact`, in inner symbols."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import sympy as sp

from symdesign.model.names import SymbolNames
from symdesign.model.problem import Problem
from symdesign.numerics.precise import Point
from symdesign.symbolic.condition import Condition
from symdesign.symbolic.domain import Domain


@dataclass(frozen=True, eq=False)
class Setting:
    """A model, the times at which it is observed, and an estimator.

    With neither ``points`` nor ``n``, the whole trajectory is observed.

    Attributes
    ----------
    problem : Problem
        The model, whose kernel is the true one.
    working : Problem or None
        The same f under the kernel that the BLUE assumes. A parameter is the same inner symbol in both.
    estimator : {"blue", "ols"}
        The estimator.
    points : tuple of sympy.Expr, or None
        The times, in rising order. A small whole n has them too.
    n : sympy.Expr or None
        The number of equidistant points: an integer, or a positive integer symbol.
    names : SymbolNames
        The translation of all symbols: those of the model, the working kernel, the points and n.
    domain : Domain
        The admissible values of all these symbols.
    point : Point
        The reference point, with a value for each of them.
    conditions : tuple of Condition
        What the model, the working kernel, the order of the points and n need, besides what is assumed.
    """

    problem: Problem
    working: Problem | None
    estimator: Literal["blue", "ols"]
    points: tuple[sp.Expr, ...] | None
    n: sp.Expr | None
    names: SymbolNames
    domain: Domain
    point: Point
    conditions: tuple[Condition, ...]

    @property
    def is_blue(self) -> bool:
        """Whether the estimator is the BLUE under the model's own kernel."""
        return self.estimator == "blue" and self.working is None

    @property
    def problems(self) -> list[Problem]:
        """The model, and then the working model if there is one."""
        return [self.problem] if self.working is None else [self.problem, self.working]

    @property
    def least_n(self) -> int:
        """The fewest equidistant points: the two ends, and at least one for each of the m parameters."""
        return max(2, self.problem.m)

    @property
    def is_trajectory(self) -> bool:
        """Whether the whole trajectory is observed."""
        return self.points is None and self.n is None
