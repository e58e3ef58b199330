"""The types of the public functions' arguments, under names that users can import for their own annotations.

`KernelLike` stands beside `Kernel`, in ``model/covariance/kernel.py``.
"""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any, Literal, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray


class SympyObject(Protocol):
    """Any SymPy symbol, expression, relation or matrix.

    SymPy ships no types, so a type checker takes ``sympy.Expr`` for anything at all. Naming what all SymPy
    objects can do lets the checker refuse other things, such as None or a dict.
    """

    def xreplace(self, rule: Any, /) -> Any:
        """Replace subexpressions."""


Formula: TypeAlias = str | float | Fraction | np.number[Any] | SympyObject
"""One formula: a number, a SymPy expression, or text such as ``"exp(-k*t)"``."""

Formulas: TypeAlias = Formula | Sequence["Formulas"] | NDArray[Any]
"""One formula, a list of formulas, or a matrix of them as a list of rows."""

Interval: TypeAlias = tuple[Formula, Formula] | list[Any] | NDArray[Any]
"""The two ends (a, b) of an interval, each a number or a formula."""

Assumptions: TypeAlias = str | SympyObject | Sequence[str | SympyObject]
"""Inequalities in the parameters, as text such as ``"k > 0, 0 < rho < 1"`` or as SymPy relations."""

ParameterValues: TypeAlias = Mapping[Any, Formula]
"""Values of parameters, by name or by SymPy symbol, such as ``{"k": 0.5}``."""

CriterionName: TypeAlias = Literal["D", "A", "c", "I", "Ds"]
"""The name of a design criterion, which turns a covariance matrix into one number to be minimised."""

Interest: TypeAlias = (
    str | int | np.integer[Any] | SympyObject | Sequence[str | int | SympyObject] | NDArray[Any]
)
"""The parameters of interest of the criterion Ds: one or a list, each by its name or its index from 0."""

EstimatorName: TypeAlias = Literal["blue", "ols", "weighted", "signed"]
"""The name of a linear unbiased estimator."""

RuleName: TypeAlias = Literal["quantile", "sacks-ylvisaker", "equidistant", "q-uniform"]
"""The name of a rule that places n points."""
