"""The record of a model as it was given, in the user's symbols, before any check of its mathematics."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import Any

import sympy as sp

from symdesign.model.covariance.kernel import EARLIER
from symdesign.model.covariance.written import WrittenKernel
from symdesign.model.names import real_symbol, symbols_of, unify_symbols
from symdesign.report.text import as_text
from symdesign.symbolic.condition import Condition


@dataclass(frozen=True)
class ModelSpec:
    """The arguments of a `Model` as exact formulas. Two models are equal if their specs are.

    Attributes
    ----------
    f : tuple of sympy.Expr
        The m regression functions.
    scalar : bool
        Whether f was one formula and not a list, so that results are scalars and not matrices.
    u, v : sympy.Expr or None
        The factors of a kernel that was given as triangular.
    terms : tuple of sympy.Expr
        The summands of any other kernel, as formulas in `EARLIER` and t. Empty if u and v are set.
    t : sympy.Symbol
        The variable.
    a, b : sympy.Expr
        The ends of the interval.
    written : WrittenKernel
        The kernel in the terms in which it was given, for reports. Whoever changes the kernel changes this.
    assumed : tuple of Condition
        What the user assumed of the parameters.
    needs : tuple of Condition
        What the kernel needs of them, such as rate > 0.
    positive_start : bool
        Whether a is a name that is taken to be positive, unless an assumption bounds it otherwise.
    time_limit : float
        The seconds of open-ended algebra that each call may use.
    notes : tuple of str
        Remarks for reports. For a nonlinear mean, the first says where it was linearised.
    mean : sympy.Expr or None
        The nonlinear mean whose gradient f is. Its parameters are the symbols of `guess_symbol`.
    guesses : tuple of (str, sympy.Expr)
        The name of each parameter of that mean, and the value at which the gradient was taken.
    unfitted : ModelSpec or None
        For a model that comes from a fit, the spec before the fitted values were put in.
    fitted : tuple of (str, sympy.Expr)
        Those values, by name. They are kept so that a scenario can vary them.
    possible_times : frozenset of str
        The kernel's parameters that stand where the variable could, as in ``nugget(week)``.
    readings : tuple of str
        Notes on text that was read in one way, although it may be meant in another.
    """

    f: tuple[sp.Expr, ...]
    scalar: bool
    u: sp.Expr | None
    v: sp.Expr | None
    terms: tuple[sp.Expr, ...]
    t: sp.Symbol
    a: sp.Expr
    b: sp.Expr
    written: WrittenKernel = field(compare=False)
    assumed: tuple[Condition, ...] = ()
    needs: tuple[Condition, ...] = ()
    positive_start: bool = False
    time_limit: float = 10
    notes: tuple[str, ...] = ()
    mean: sp.Expr | None = None
    guesses: tuple[tuple[str, sp.Expr], ...] = ()
    unfitted: ModelSpec | None = field(default=None, compare=False)
    fitted: tuple[tuple[str, sp.Expr], ...] = field(default=(), compare=False)
    possible_times: frozenset[str] = field(default=frozenset(), compare=False)
    readings: tuple[str, ...] = field(default=(), compare=False)

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the entries of theta: a nonlinear mean's parameters, or else each f as text."""
        if self.guesses:
            return tuple(name for name, _ in self.guesses)
        return tuple(as_text(function) for function in self.f)

    @property
    def named_mean(self) -> sp.Expr:
        """The nonlinear mean, with ordinary symbols for its parameters."""
        assert self.mean is not None
        return self.mean.xreplace({guess_symbol(name): real_symbol(name) for name in self.names})

    @property
    def guesses_by_symbol(self) -> dict[sp.Symbol, sp.Expr]:
        """The guess for each parameter of `named_mean`."""
        return {real_symbol(name): guess for name, guess in self.guesses}

    def describe_function(self, k: int) -> str:
        """Return the words by which a message refers to regression function k."""
        if self.guesses:
            return f"the mean's slope in {self.names[k]}"
        return "f" if len(self.f) == 1 else f"the regression function {self.names[k]}"

    def join_names(self, indices: Iterable[int]) -> str:
        """Return the names of some entries of theta as words, such as "1, t and t^2"."""
        *others, last = (self.names[k] for k in indices)
        return f"{', '.join(others)} and {last}" if others else last

    def describe_parameters(self) -> str:
        """Return a sentence that lists the free parameters, for a message."""
        if not self.parameters:
            return "The model has no parameters."
        return f"The parameters are {', '.join(as_text(symbol) for symbol in self.parameters)}."

    @property
    def K(self) -> sp.Expr | None:
        """The kernel as one formula, or None if it was given as u and v."""
        return sp.Add(*self.terms) if self.terms else None

    @property
    def formulas(self) -> list[sp.Expr]:
        """The regression functions and the formulas of the kernel."""
        return [formula for formula in (*self.f, self.u, self.v, *self.terms) if formula is not None]

    @property
    def all_expressions(self) -> list[sp.Expr]:
        """The `formulas`, the variable, the ends and the formulas of all conditions."""
        conditions = [condition.expr for condition in (*self.assumed, *self.needs)]
        return [*self.formulas, self.t, self.a, self.b, *conditions]

    @property
    def parameters(self) -> list[sp.Symbol]:
        """The free symbols of f, the kernel and the ends, sorted by name. The times are not among them."""
        symbols = symbols_of([*self.formulas, self.a, self.b])
        return [symbol for symbol in symbols if symbol not in (self.t, EARLIER)]

    def mapped(self, change: Callable[[sp.Expr], sp.Expr]) -> ModelSpec:
        """Return the spec with a function applied to each formula in its fields, but not to ``unfitted``."""

        def apply(value: Any) -> Any:
            if isinstance(value, tuple):
                return tuple(apply(item) for item in value)
            if isinstance(value, Condition):
                return Condition(change(value.expr), value.op)
            if isinstance(value, WrittenKernel):
                return value.mapped(change)
            return change(value) if isinstance(value, sp.Expr) else value

        changed_fields = {item.name: apply(getattr(self, item.name)) for item in dataclasses.fields(self)}
        return replace(self, **changed_fields)

    def with_unified_symbols(self) -> ModelSpec:
        """Return the spec with one symbol for each name, as `unify_symbols` chooses it."""
        images = unify_symbols(self.all_expressions)
        return self.mapped(lambda expr: expr.xreplace(images)) if images else self


def guess_symbol(name: str) -> sp.Symbol:
    """Return the symbol of a parameter of a nonlinear mean.

    A space in its name keeps it apart from a parameter of the same name in the kernel or in a guess.
    """
    return real_symbol(f"{name} ")
