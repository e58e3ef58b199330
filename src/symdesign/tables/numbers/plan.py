"""A table in numbers before it is computed: its checked arguments, and the setting of each row."""

from __future__ import annotations

import inspect
import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import sympy as sp

from symdesign.design.criteria import read_choice
from symdesign.errors import SymdesignError
from symdesign.model.arguments import read_variable
from symdesign.model.covariance.kernel import Kernel
from symdesign.model.covariance.written import FACTORS
from symdesign.model.kernel_display import kernel_label
from symdesign.model.model import problem_of, revise_model
from symdesign.model.names import real_symbol
from symdesign.model.specification import ModelSpec
from symdesign.report.text import as_text
from symdesign.runtime import limits
from symdesign.tables.interface import as_row_error
from symdesign.tables.numbers.arguments import (
    match_names,
    require_all_values,
    require_known_names,
)
from symdesign.tables.numbers.batches import NumberBatch, cut_into_batches
from symdesign.tables.numbers.rows import RowRequest, RowSetting
from symdesign.tables.source import TableSource


@dataclass(frozen=True)
class NumberPlan:
    """A table in numbers whose rows are still to be computed. `plan_numbers` makes one.

    Attributes
    ----------
    source : TableSource
        What the models of all rows share.
    kernels : tuple
        The kernels as they were given. None stands for that of a `Model`.
    specs : tuple of ModelSpec or SymdesignError
        For each kernel, the model with its parameters still free, or the reason why it cannot be read.
    over : mapping
        The exact values of each parameter or guess that varies, by the name that the user gave.
    n : tuple of int
        The numbers of observations.
    request : RowRequest
        What is computed for each row.
    digits : int
        The decimals that are shown.
    caption, label : str or None
        The caption and the label in LaTeX.
    """

    source: TableSource
    kernels: tuple[Any, ...]
    specs: tuple[ModelSpec | SymdesignError, ...]
    over: Mapping[str, tuple[sp.Expr, ...]]
    n: tuple[int, ...]
    request: RowRequest
    digits: int
    caption: str | None
    label: str | None

    @property
    def f(self) -> sp.Expr | sp.ImmutableMatrix:
        """The regression function, or the column of them. For a nonlinear mean, at its own guesses."""
        return self.source.functions

    @property
    def interval(self) -> tuple[sp.Expr, sp.Expr]:
        """The ends of the interval, which may hold parameters that vary."""
        return self.source.ends

    @property
    def t(self) -> sp.Symbol:
        """The variable."""
        return read_variable(self.source.variable)

    @property
    def kernel_names(self) -> list[str]:
        """Each kernel as text."""
        return [_kernel_text(kernel, spec) for kernel, spec in zip(self.kernels, self.specs, strict=True)]

    @property
    def row_count(self) -> int:
        """The number of rows."""
        return _count_rows(self.kernels, self.over, self.n)

    def parameter_symbol(self, name: str) -> sp.Symbol:
        """Return the symbol for a name in ``over``, spelt as the models spell it."""
        for spec in self.specs:
            if isinstance(spec, ModelSpec):
                own_names = match_names([name], spec)
                if name in own_names:
                    return real_symbol(own_names[name])
        return real_symbol(name)

    def settings(self) -> list[RowSetting]:
        """Return the setting of each row. The kernel changes slowest, and n fastest."""
        settings = []
        for kernel in range(len(self.kernels)):
            for combination in itertools.product(*self.over.values()):
                values = dict(zip(self.over, combination, strict=True))
                settings += [RowSetting(kernel, values, n) for n in self.n]
        return settings

    def batches(self) -> list[NumberBatch]:
        """Return the groups of rows that are computed together."""
        return cut_into_batches(self.settings(), self.specs, len(self.n), self.request)


def plan_numbers(
    source: TableSource,
    kernels: tuple[Any, ...],
    over: Mapping[str, tuple[sp.Expr, ...]],
    n: tuple[int, ...],
    request: RowRequest,
    *,
    digits: int,
    caption: str | None,
    label: str | None,
) -> NumberPlan:
    """Read the model for each kernel, check that ``over`` fits the models, and return the plan."""
    limits.require_within(_count_rows(kernels, over, n), limits.TABLE_ROWS, "the number of rows")
    specs = tuple(_read_spec(source, kernel, over) for kernel in kernels)
    readable = [spec for spec in specs if isinstance(spec, ModelSpec)]
    if len(readable) == len(specs):  # The parameters of a kernel that cannot be read are not known.
        require_known_names(over, readable)
        source.require_assumptions_apply(readable)
    has_interval = source.interval is not None or source.model is not None
    for spec in readable:
        require_all_values(over, spec, has_interval)
    if readable:  # The criterion speaks of f alone, which all kernels share.
        request = replace(request, goal=vars(read_choice(readable[0], **request.goal)))
    return NumberPlan(source, kernels, specs, over, n, request, digits, caption, label)


def _count_rows(kernels: Sequence[Any], over: Mapping[str, Sequence[sp.Expr]], n: Sequence[int]) -> int:
    return len(kernels) * math.prod(len(values) for values in over.values()) * len(n)


def _read_spec(source: TableSource, kernel: Any, names: Iterable[str]) -> ModelSpec | SymdesignError:
    """Return the model for a kernel, or the error that its rows will hold."""
    try:
        return _free_fitted_values(source.spec_for(kernel), names)
    except Exception as error:
        return as_row_error(error)


def _free_fitted_values(spec: ModelSpec, names: Iterable[str]) -> ModelSpec:
    """Return a model from a fit with symbols for the values that vary, so that the table shows it so."""
    fitted_names = dict(spec.fitted).keys() - dict(spec.guesses).keys()
    freed = {name: real_symbol(name) for name in match_names(names, spec).values() if name in fitted_names}
    if not freed:
        return spec
    return problem_of(revise_model(spec, freed)).spec


def _kernel_text(kernel: Any, spec: ModelSpec | SymdesignError) -> str:
    """Return a kernel as text. Text stays as it was given, and a pair is written as (u, v)."""
    if kernel is None and isinstance(spec, ModelSpec):
        is_pair = spec.written.kind == FACTORS
        kernel = spec.written.arguments if is_pair else kernel_label(spec, exact=False)
    if isinstance(kernel, Kernel):
        kernel = kernel.name or (kernel.u, kernel.v)
    if isinstance(kernel, list | tuple):
        return f"({', '.join(as_text(factor) for factor in kernel)})"
    if inspect.isfunction(kernel):  # an entry of the catalogue that needs no arguments
        return kernel.__name__
    return as_text(kernel)
