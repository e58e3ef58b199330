"""What the functions that ``lambdify`` returns have in common.

They take their arguments by name or in order, and broadcast them. Where the values break a condition of the
general formula, the model is derived again at those values. That gives the right result, or an error that
says why there is none.
"""

from __future__ import annotations

import abc
import keyword
import math
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike, NDArray

from symdesign.errors import SymdesignError
from symdesign.model.names import SymbolNames
from symdesign.model.problem import Problem
from symdesign.numerics.compiled import CompiledFormulas, FloatArray
from symdesign.numerics.tolerances import SIGN_ONLY
from symdesign.runtime.entry_points import entry_point
from symdesign.symbolic.condition import Condition

Rederive = Callable[[Mapping[str, float], str], Callable[..., Any]]
"""Takes values of symbols by name, and the name of a formula. It derives the model again at those values and
returns the compiled formula, or raises if the model does not allow them."""

Arguments = dict[sp.Symbol, FloatArray]
"""An array of values for each symbol that a call gives."""


class ArrayFunction(abc.ABC):
    """A callable that evaluates one formula, and broadcasts its arguments.

    Parameters
    ----------
    name : str
        The name of the formula.
    names : SymbolNames
        The symbols that the names of arguments stand for.
    variables : sequence of sympy.Symbol
        What a call takes before the parameters, such as t or n.
    parameters : collection of sympy.Symbol
        All that a call may take after them.
    needed : collection of sympy.Symbol
        The symbols that cannot be left out.
    conditions : sequence of Condition
        The conditions under which the formula holds.
    value_shape : tuple of int
        The last axes of the result.
    rederive : Rederive
        The way to the formula at values that break a condition.

    Attributes
    ----------
    parameters : tuple of str
        The names of the parameters, in the order in which a call takes them after the variables.
    """

    _least_margin = 0.0
    """A formula that must not be zero counts as zero up to this size."""

    def __init__(
        self,
        name: str,
        *,
        names: SymbolNames,
        variables: Sequence[sp.Symbol],
        parameters: Collection[sp.Symbol],
        needed: Collection[sp.Symbol],
        conditions: Sequence[Condition],
        value_shape: tuple[int, ...],
        rederive: Rederive,
    ) -> None:
        self._name = name
        self._names = names
        self._variables = list(variables)
        self._all_parameters = sorted(parameters, key=lambda symbol: symbol.name)
        self._needed_parameters = [symbol for symbol in self._all_parameters if symbol in needed]
        self.parameters = tuple(symbol.name for symbol in self._all_parameters)
        self._conditions = conditions
        self._value_shape = value_shape
        self._rederive = rederive
        self._margins: dict[tuple[sp.Symbol, ...], tuple[CompiledFormulas, list[str]]] = {}

    def __repr__(self) -> str:
        arguments = ", ".join(symbol.name for symbol in (*self._variables, *self._all_parameters))
        return f"{self._name}({arguments})"

    @entry_point
    def __call__(self, *args: ArrayLike, **keywords: ArrayLike) -> Any:
        """Evaluate the formula at values of its variable, if it has one, and of the parameters."""
        given = self._bind_arguments(args, keywords)
        try:
            shape = np.broadcast_shapes(*(array.shape for array in given.values()))
        except ValueError:
            raise SymdesignError(f"the arguments of {self!r} have shapes that do not broadcast.") from None
        result = self._rows(given, shape)
        return result.reshape(shape + self._value_shape)[()]  # the empty index unwraps a single number

    @abc.abstractmethod
    def _rows(self, given: Arguments, shape: tuple[int, ...]) -> FloatArray:
        """Return the formula's entries along one last axis, for arguments that broadcast to the shape."""

    def _bind_arguments(self, args: tuple[ArrayLike, ...], keywords: dict[str, ArrayLike]) -> Arguments:
        """Match the arguments of a call to symbols, in the order of the signature, as arrays of floats.

        Positional arguments stand for all the remaining parameters, or for just those that the formula
        needs. A name that is a Python keyword is given with a character appended, as in ``lambda_``.
        """
        signature = (*self._variables, *self._all_parameters)
        given = {}
        for key, value in keywords.items():
            symbol = self._names.find(key[:-1] if keyword.iskeyword(key[:-1]) else key)
            if symbol not in signature:
                raise SymdesignError(f"{self!r} has no argument {key}.")
            given[symbol] = value
        remaining = [symbol for symbol in signature if symbol not in given]
        needed = [symbol for symbol in (*self._variables, *self._needed_parameters) if symbol not in given]
        if len(args) == len(remaining):
            given.update(zip(remaining, args, strict=True))
        elif len(args) == len(needed):
            given.update(zip(needed, args, strict=True))
        elif len(args) < len(needed):
            missing = ", ".join(symbol.name for symbol in needed[len(args) :])
            raise SymdesignError(f"{self!r} needs a value for {missing}.")
        else:
            raise SymdesignError(f"{self!r} cannot take {len(args)} values in order; name them.")
        try:
            return {symbol: np.asarray(given[symbol], dtype=float) for symbol in signature if symbol in given}
        except (TypeError, ValueError, OverflowError):
            raise SymdesignError(
                f"the arguments of {self!r} must be real numbers or arrays of them."
            ) from None

    def _require_finite(self, values: Arguments) -> None:
        if not all(np.isfinite(array).all() for array in values.values()):
            raise SymdesignError(f"the parameters of {self!r} must be finite numbers.")

    def _undefined(self) -> SymdesignError:
        return SymdesignError(
            f"{self!r} could not be computed at these values: it is undefined there, "
            "or too many digits cancel in it. Try less extreme values."
        )

    def _meets_conditions(self, values: Arguments, shape: tuple[int, ...]) -> NDArray[np.bool_]:
        """Mark, in an array of that shape, the values that meet all conditions on just their symbols."""
        margins, relations = self._margins_for(tuple(values))
        is_valid = np.ones(shape, dtype=bool)
        for relation, margin in zip(relations, margins(*values.values()), strict=True):
            if relation == ">":
                is_valid &= margin > 0
            elif relation == ">=":
                is_valid &= margin >= 0
            else:
                is_valid &= np.abs(margin) > self._least_margin
        for symbol, array in values.items():
            if symbol.is_integer:
                is_valid &= array % 1 == 0
        return is_valid

    def _margins_for(self, symbols: tuple[sp.Symbol, ...]) -> tuple[CompiledFormulas, list[str]]:
        """Compile the formulas that the conditions compare with 0, and list how. The result is kept."""
        if symbols not in self._margins:
            margins, relations = [], []
            for condition in self._conditions:
                for margin in condition.probes:
                    if margin.free_symbols <= set(symbols):
                        margins.append(margin)
                        relations.append(condition.op)
            self._margins[symbols] = CompiledFormulas(margins, symbols, SIGN_ONLY), relations
        return self._margins[symbols]

    def _fill_by_rederiving(
        self, result: FloatArray, is_done: NDArray[np.bool_], given: Arguments, fixed: Collection[sp.Symbol]
    ) -> None:
        """Fill the rest of the result in place, with a new derivation for each set of ``fixed`` values."""
        arrays = {symbol: np.broadcast_to(array, is_done.shape) for symbol, array in given.items()}
        while not is_done.all():
            values = {symbol: float(arrays[symbol][~is_done][0]) for symbol in fixed}
            matches = np.logical_and.reduce([arrays[symbol] == value for symbol, value in values.items()])
            matches &= ~is_done
            rederived = self._rederive({symbol.name: value for symbol, value in values.items()}, self._name)
            computed = rederived(**{x.name: array[matches] for x, array in arrays.items() if x not in fixed})
            result[matches] = np.reshape(computed, (-1, math.prod(self._value_shape)))
            is_done |= matches


def require_defined_functions(problem: Problem) -> None:
    """Refuse to compile the formulas of a model with undefined functions."""
    if problem.has_undefined_functions:
        raise SymdesignError(
            "a formula with undefined functions has no values. Replace them with subs first."
        )
