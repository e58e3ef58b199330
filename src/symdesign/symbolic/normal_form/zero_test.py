"""The proof that a formula is zero. Failing to find a proof shows nothing.

Like terms cancel in a normal form by themselves. What else is needed most often is to clear denominators and
to turn products of sines and cosines into sums. These two steps are repeated until nothing changes.
"""

from __future__ import annotations

import sympy as sp

from symdesign.runtime.failures import GaveUp
from symdesign.symbolic.normal_form.monomials import Generator
from symdesign.symbolic.normal_form.sums import ZERO, NormalForm, normal_form
from symdesign.symbolic.normal_form.waves import linearise_waves, shortest_form

_MOST_ROUNDS = 4
_MOST_TERMS = 20_000  # No proof is attempted for a longer sum.
_SHORT_SUM = 200  # Only a sum with fewer terms gets the steps that are costly and seldom needed.


def is_zero(form: NormalForm) -> bool:
    """Return True if the form is proved to be zero, and False if it is not zero or no proof was found.

    >>> from sympy import Symbol, cos, sin
    >>> t = Symbol("t")
    >>> is_zero(normal_form(sin(t) / (1 + cos(t)) - (1 - cos(t)) / sin(t)))
    True
    """
    try:
        for _ in range(_MOST_ROUNDS):
            if len(form) <= 1 or len(form) > _MOST_TERMS:
                break
            _, numerator = form.content_and_rest
            reduced = linearise_waves(numerator)
            if len(reduced) < _SHORT_SUM and _may_shrink_in_sympy(reduced):
                # A round trip through SymPy adds up exponents such as g/(g - w) and -w/(g - w).
                reduced = normal_form(reduced.expr)
            if reduced == form:
                break
            form = reduced
    except (GaveUp, ZeroDivisionError):
        return False
    return not form


def _may_shrink_in_sympy(form: NormalForm) -> bool:
    """Say whether a round trip through SymPy might cancel terms that the normal form keeps apart.

    That takes a symbolic exponent, and a generator other than symbols, waves and the likes of exp(k*t).
    """
    generators = form.generators
    return any(not gen.is_simple for gen in generators) and not all(map(_is_elementary, generators))


def _is_elementary(gen: Generator) -> bool:
    """Say whether a generator is a symbol, a wave, or E or a symbol to the power of a product of symbols."""
    if gen.is_simple:
        return gen.base.is_Symbol or gen.base.is_NumberSymbol or isinstance(gen.base, sp.sin | sp.cos)
    in_exponent = normal_form(gen.own_exponent).generators
    has_plain_exponent = all(factor.is_simple and factor.base.is_Symbol for factor in in_exponent)
    return has_plain_exponent and (gen.base is sp.E or gen.base.is_Symbol)


def reduced_form(form: NormalForm) -> NormalForm:
    """Shorten a form by `shortest_form`. Return `ZERO` if the result has few terms and is proved zero."""
    form = shortest_form(form)
    if len(form) < _SHORT_SUM and is_zero(form):
        return ZERO
    return form
