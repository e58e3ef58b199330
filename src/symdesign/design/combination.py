"""Reading the argument ``c``: the coefficients of a linear combination, or a formula in the parameters."""

from __future__ import annotations

from typing import Any

import numpy as np
import sympy as sp

from symdesign.design.arguments import read_numbers
from symdesign.design.delta_method import gradient_at_guess
from symdesign.errors import SymdesignError
from symdesign.model.inputs import naming_argument, read_formula
from symdesign.model.names import real_symbol, symbols_of, with_real_symbols
from symdesign.model.specification import ModelSpec
from symdesign.notation.parse import parse
from symdesign.notation.series import NAMES_OF_INFINITY
from symdesign.numerics.compiled import FloatArray
from symdesign.report.text import as_text


def read_combination(spec: ModelSpec, given: Any) -> sp.Expr | tuple[float, ...]:
    """Return a user's c as a formula in the parameters of a local model, or else as m numbers."""
    is_list_of_one = isinstance(given, list | tuple) and len(given) == 1
    lone = given[0] if is_list_of_one else given
    if isinstance(lone, str | sp.Expr) and not isinstance(lone, sp.MatrixBase):
        formula = _read_with_infinite_limits(lone)
        if formula.free_symbols:
            _require_function_of_parameters(spec, formula)
            return formula
    c = read_numbers(given, "c")
    if c.size != len(spec.f) or not c.any():
        advice = f" Or give one formula in {spec.join_names(range(len(spec.f)))}." if spec.guesses else ""
        raise SymdesignError(
            f"c must hold {len(spec.f)} numbers, one for each regression function, and not all zero.{advice}"
        )
    return tuple(c.tolist())


def _read_with_infinite_limits(given: str | sp.Expr) -> sp.Expr:
    """Read a formula in which a limit of an integral may be infinite, as no other formula's may."""
    if isinstance(given, str):
        with naming_argument("c"):
            parsed = parse(given)
        if parsed.has(sp.Integral):
            given = parsed
    if isinstance(given, sp.Expr):
        # The name oo passes the check for finite formulas, where SymPy's infinity does not.
        given = given.xreplace({sp.oo: real_symbol("oo"), -sp.oo: -real_symbol("oo")})
    formula = with_real_symbols(read_formula(given, "c"))
    infinities = {real_symbol(name): sp.oo for name in NAMES_OF_INFINITY}
    changed_limits = {}
    for integral in formula.atoms(sp.Integral):
        changed_limits.update({limits: limits.xreplace(infinities) for limits in integral.limits})
    return formula.xreplace(changed_limits)


def _require_function_of_parameters(spec: ModelSpec, formula: sp.Expr) -> None:
    """Refuse a formula that holds anything but the parameters of a local model's mean."""
    if not spec.guesses:
        raise SymdesignError(
            f"c is the formula {as_text(formula)}, but only the parameters of a local model have names for "
            f"a formula. Use Model.local, or give c as {len(spec.f)} numbers."
        )
    for symbol in symbols_of([formula]):
        if symbol.name == spec.t.name:
            t = as_text(spec.t)
            raise SymdesignError(
                f"c must not depend on {t}. Put a time in its place, or integrate over it, as in "
                f"integrate({as_text(spec.named_mean)}, ({t}, {as_text(spec.a)}, {as_text(spec.b)}))."
            )
        if symbol.name not in spec.names:
            raise SymdesignError(
                f"c holds {as_text(symbol)}, but may only hold the parameters that are estimated: "
                f"{spec.join_names(range(len(spec.f)))}. Put a number in its place."
            )


def coefficients_of(spec: ModelSpec, c: sp.Expr | tuple[float, ...]) -> FloatArray:
    """Return the vector for a result of `read_combination`: for a formula, its gradient at the guess."""
    return np.array(c if isinstance(c, tuple) else gradient_at_guess(spec, c))
