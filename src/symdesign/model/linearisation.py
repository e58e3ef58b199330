"""The linear model that stands in for a nonlinear mean near a guess of its parameters.

To first order, mean(t, theta) = mean(t, guess) + (theta - guess)' f(t), where f is the gradient of the mean
in theta at the guess. A design that is optimal for this f is called locally optimal.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import sympy as sp

from symdesign.model.decimals import with_short_decimals
from symdesign.model.names import SymbolNames, real_symbol, symbols_of
from symdesign.model.specification import ModelSpec, guess_symbol
from symdesign.model.values import evaluate_at
from symdesign.numerics.functions import replace_synonyms
from symdesign.numerics.order_slopes import derivative, with_lower_gammas
from symdesign.report.text import as_text
from symdesign.runtime.deadline import time_budget
from symdesign.symbolic.normal_form.sums import normal_form
from symdesign.symbolic.tidy.forms import tidy_as_product


def derivative_between_jumps(curve: sp.Expr, x: sp.Symbol) -> sp.Expr:
    """Differentiate a formula in real symbols with respect to x, away from its jumps.

    Each floor and sign is held constant, so that no Dirac delta appears.
    """
    placeholders = {step: sp.Dummy(real=True) for step in curve.atoms(sp.floor, sp.sign)}
    slope = replace_synonyms(derivative(curve.xreplace(placeholders), x))
    return slope.xreplace({placeholder: step for step, placeholder in placeholders.items()})


def gradient_at(mean: sp.Expr, guesses: Mapping[sp.Symbol, sp.Expr], spec: ModelSpec) -> list[sp.Expr]:
    """Return the derivatives of a mean in the parameters of the guesses, at those values.

    The spec supplies the variable, the interval and the time limit, for a derivative that is a limit there.
    """
    names = SymbolNames({real_symbol(symbol.name): symbol for symbol in symbols_of([mean])})
    real_mean = names.inward(with_lower_gammas(mean, guesses))
    slopes = [derivative_between_jumps(real_mean, names.inward(parameter)) for parameter in guesses]
    with time_budget(spec.time_limit):
        gradient = [evaluate_at(names.outward(slope), guesses, spec) for slope in slopes]
    return [min(entry, tidy_as_product(normal_form(entry)), key=sp.count_ops) for entry in gradient]


def record_mean(spec: ModelSpec, mean: sp.Expr, guesses: Mapping[sp.Symbol, sp.Expr]) -> ModelSpec:
    """Return the spec with the mean and the guesses that its f comes from, and a note that says so."""
    equations = [f"{as_text(x)} = {as_text(with_short_decimals(value))}" for x, value in guesses.items()]
    note = f"f is the gradient of the mean {as_text(mean)} at {', '.join(equations)}, in that order."
    other_notes = spec.notes if spec.mean is None else spec.notes[1:]  # without the note on earlier guesses
    return replace(
        spec,
        notes=(note, *other_notes),
        mean=mean.xreplace({parameter: guess_symbol(parameter.name) for parameter in guesses}),
        guesses=tuple((parameter.name, value) for parameter, value in guesses.items()),
    ).with_unified_symbols()


def spec_at_guesses(spec: ModelSpec, values: Mapping[str, sp.Expr]) -> ModelSpec:
    """Linearise a spec's nonlinear mean again, with other values for some of its guesses."""
    guesses = {real_symbol(name): values.get(name, guess) for name, guess in spec.guesses}
    mean = spec.named_mean
    return record_mean(replace(spec, f=tuple(gradient_at(mean, guesses, spec))), mean, guesses)
