"""The report of a derivation, in the paper's notation, from which its text, LaTeX and JSON are made.

A report lists the model and its conditions, the design, q and f_tilde, the variance, and then the notes.
In the text of a `Label`, #0, #1, ... stand for its formulas, such as the variable or an end of the interval.
"""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import sympy as sp

from symdesign.continuous.formulas import DERIVATIVE_MASSES, WEIGHTS, Optimum
from symdesign.continuous.half_line.solution import HalfLineSolution
from symdesign.continuous.letters import printed_without_letters
from symdesign.continuous.measure import WeightsByPoint, derivative_equations, undefined_as_none
from symdesign.continuous.public_formulas import MU_LABEL, PublicFormulas
from symdesign.continuous.solution import NoMeasure
from symdesign.continuous.trend import derivative_name, exactly_observed_orders, noise_free_orders
from symdesign.continuous.variation import NotIntegrable
from symdesign.continuous.weights import UndefinedWeight
from symdesign.errors import SymdesignError
from symdesign.model.model import Model
from symdesign.model.names import real_symbol
from symdesign.model.positive_arguments import with_positive_arguments
from symdesign.model.reporting import model_lines
from symdesign.numerics.compiled import FloatArray
from symdesign.numerics.precise import precise_value
from symdesign.numerics.tolerances import HUGE, TINY
from symdesign.report.blocks import (
    Equation,
    Label,
    LazyData,
    Report,
    formula_label,
    function_label,
    note_lines,
)
from symdesign.report.result import report_of
from symdesign.report.text import as_text
from symdesign.runtime.caches import cached_property
from symdesign.runtime.effort import stage
from symdesign.runtime.failures import GaveUp, no_closed_form
from symdesign.symbolic.caveats import Caveat, describe_caveats
from symdesign.symbolic.integrals.definite import End
from symdesign.symbolic.normal_form.sums import NormalForm, normal_form

_LONG_SCALE = 80  # characters of a constant c from which on it is printed once, and not in each weight
_LONG_INVERSE = 1500  # characters of a matrix D* from which on it is printed as M^-1
_LONG_END = 12  # characters of an end of the interval from which on the design's formula calls it a or b
_PLAIN_DENOMINATOR = 20  # a weight that is a fraction with at most this denominator needs no decimals
_WEIGHT_DIGITS = 12  # to which the decimal value of a weight is computed

_COLUMN_VECTORS = (*WEIGHTS, "f_tilde")
_JSON_FORMULAS = ("t", "s", "q", *_COLUMN_VECTORS, "M", "D_star_integral", "mu", "conditions")
_INFINITIES = (sp.oo, -sp.oo)

DERIVATIVE_MASS_NOTE = (
    "The errors are smooth, so mu_j gives a weight to the j-th derivative of y. It is not divided by f."
)


def attribute_label(name: str, t: sp.Symbol, s: sp.Symbol, times_f: bool = False) -> Label:
    """Return the paper's notation for a formula, such as D* for ``"D_star"``.

    With ``times_f``, a weight is labelled as its product with f, such as ``P_a f(a)``.
    """
    if times_f and name in WEIGHTS:
        notation = {"P_a": "P_a f(a)", "P_b": "P_b f(b)", "p": "p(#0) f(#0)"}[name]
        return Label(notation, notation, (t,))
    if name in DERIVATIVE_MASSES:
        end, order = DERIVATIVE_MASSES[name]
        letter = end.pick(("a", "b"))
        return Label(f"mu_{order}({{{letter}}})", rf"\mu_{order}(\{{{letter}\}})")
    if name == "f_tilde":
        return function_label(name, s, r"\tilde f")
    if name in ("p", "q"):
        return function_label(name, t)
    if name == "D_star":
        return Label("D*", "D^*")
    return Label(name, name)


def derivation_notes(optimum: Optimum) -> tuple[str, ...]:
    """Return the sentences that tell the user what is numerical, singular or unusual, each once."""
    problem = optimum.problem
    notes = [*problem.notes, *optimum.information.notes]
    # An integral that SymPy found has a note of its own.
    caveats = (optimum.caveats("M") | optimum.caveats("p")) - {Caveat.SEARCHED}
    if caveats:
        notes.append(f"These formulas are numerical, not proved: {describe_caveats(caveats)}.")
    if isinstance(optimum.measure, NoMeasure):
        notes.append(f"No formula was found for the design, because {optimum.measure.cause}.")
    else:
        notes += _notes_on_masses(optimum)
    poles = [error for error in optimum.obstructions if isinstance(error, NotIntegrable)]
    notes += [f"p has a pole: {pole}. D* and mu, the design times f, are not affected." for pole in poles]
    undefined = [error for error in optimum.obstructions if isinstance(error, UndefinedWeight)]
    if undefined:
        notes.append(f"The report shows mu, the design times f, since {undefined[0].cause}.")
    failure = optimum.time_change.inversion_failure if optimum.time_change.needs_qinv else None
    if failure is not None:
        no_inverse = no_closed_form("the inverse of q", [failure], problem.spec.time_limit)
        notes.append(f"{no_inverse} So f_tilde is written with qinv, which stands for it.")
    scale = optimum.scale[0] if len(set(optimum.scale)) == 1 else sp.ImmutableMatrix(optimum.scale)
    if scale != 1:
        scale_text = as_text(printed_without_letters(scale, optimum.names))
        if len(scale_text) < _LONG_SCALE:
            notes.append(f"The weights carry the constant c = {scale_text}.")
    return tuple(dict.fromkeys(notes))


def _notes_on_masses(optimum: Optimum) -> Iterator[str]:
    """Yield notes on masses that are zero by convention, infinite, at knots, or on derivatives."""
    problem, solution = optimum.problem, optimum.solution
    t = as_text(problem.t)
    for end in End:
        index = end.pick(solution.atom_indices)
        uninformative = set(noise_free_orders(problem, end)) - set(exactly_observed_orders(problem, end))
        for j in sorted(uninformative):
            if not any(trend.masses_by_order[j][index] for trend in solution.trends):
                yield (
                    f"There is no noise at {t} = {as_text(solution.places[index])} and "
                    f"{derivative_name(j, 'f')} is zero there, so {derivative_name(j)} carries nothing: "
                    "its mass is 0 by convention."
                )
    if isinstance(solution, HalfLineSolution) and not solution.is_attained:
        yield "D* is approached as b grows, but the limit of the design does not attain it."
    if any(row[-1] is sp.nan for trend in solution.trends for row in trend.masses_by_order):
        yield "A mass of mu at b oscillates as b grows, so it has no limit, and is given as nan."
    elif not optimum.information.singular and not solution.has_finite_masses:
        cause = "because f has an infinite slope" if problem.order == 1 else "at a singular point"
        if problem.is_half_line and not all(
            isinstance(trend.masses[-1], NormalForm) for trend in solution.trends
        ):
            cause = f"at {t} = oo"
        yield f"A mass is infinite {cause}. D* is finite, and is approached but not attained by a measure."
    knots = [as_text(solution.places[index]) for index in solution.atom_indices[1:-1]]
    if knots:
        yield f"The design has an atom at each kink: {t} = {', '.join(knots)}."
    if problem.order > 1:
        yield DERIVATIVE_MASS_NOTE


def value_in_floats(optimum: Optimum, name: str, notes: list[str]) -> float | FloatArray | None:
    """Return the value of ``"P_a"``, ``"P_b"`` or ``"D_star"``, as a float if f is one formula.

    The result is None if the model has free parameters, or if floats cannot hold the value. It is also None
    if the value cannot be computed, and then the reason is appended to ``notes``.
    """
    problem = optimum.problem
    if problem.domain.symbols or problem.has_undefined_functions:
        return None
    try:
        with stage(problem.spec.time_limit):
            if name == "D_star":
                rows = optimum.information.D_star_at({}).tolist()
            else:
                rows = [[precise_value(weight, digits=_WEIGHT_DIGITS)] for weight in optimum.formula(name)]
    except GaveUp as reason:
        notes.append(f"{name} is not given in decimals: {reason}.")
        return None
    numbers = np.array(rows, dtype=object)
    if not all(number == 0 or TINY < abs(number) < HUGE for number in numbers.flat):
        return None
    return float(numbers[0, 0]) if problem.spec.scalar else numbers.astype(float)


def derivation_report(model: Model, formulas: PublicFormulas) -> Report:
    """Return the report of the derivation that has this model and these formulas."""
    return _DerivationReportBuilder(model, formulas).build()


class _DerivationReportBuilder:
    """Builds the equations of one report, and gathers the notes that arise on the way."""

    def __init__(self, model: Model, formulas: PublicFormulas) -> None:
        self._model = model
        self._attributes = formulas
        self._formulas = formulas.printed
        self._optimum = self._formulas.optimum
        self._problem = formulas.optimum.problem
        self._information = formulas.optimum.information
        self._notes = list(derivation_notes(formulas.optimum))

    def build(self) -> Report:
        """Return the blocks in the order in which they are printed, and the data for JSON."""
        optimum, formulas = self._optimum, self._formulas
        if not self._information.inverse_is_short:
            self._notes.append(
                "The exact inverse of M is long, so it is worked out only when D_star is asked for."
            )
        equations = self._design_equations()
        if self._problem.triangular:
            equations.append(Equation(self._label("q"), formulas.q))
            equations.append(Equation(self._label("f_tilde"), formulas.f_tilde))
        equations += self._variance_equations() if self._problem.spec.scalar else self._matrix_equations()

        shows_mu = any(isinstance(error, UndefinedWeight) for error in optimum.obstructions)
        needed = optimum.conditions_of_mu if shows_mu else optimum.conditions_at_scale
        blocks = model_lines(self._problem, needed, factors=True)
        # An abbreviation must not take a letter that is already in use.
        in_use = [*Report([*blocks, *equations]).symbols(), *self._problem.spec.formulas]
        if self._problem.order > 1:
            in_use.append(real_symbol("y"))  # the notes speak of its derivatives
        body = self._attributes.letters.abbreviate_equations(equations, (formulas.t, formulas.s), in_use)
        blocks += with_positive_arguments(body, self._problem)
        definitions = [self._time_change_note()] if self._problem.triangular else []
        return Report([*blocks, *note_lines([*definitions, *self._notes])], self._json_data())

    def _json_data(self) -> LazyData:
        """Return the attributes by name. Each is worked out only if it is asked for."""
        is_short = self._information.inverse_is_short
        return LazyData(
            {
                "model": lambda: self._model,
                **{name: functools.partial(self._formula_or_none, name) for name in _JSON_FORMULAS},
                "atoms": lambda: undefined_as_none(self._attributes.optimum.knot_weights()),
                "D_star": lambda: self._attributes.D_star if is_short else None,
                "D_star_value": lambda: self._D_star_value,
                "notes": lambda: self._notes,
            }
        )

    def _formula_or_none(self, name: str) -> Any:
        """Return an attribute for JSON: a column as a list, and None for what the model does not have."""
        try:
            formula = self._attributes.by_name(name)
        except SymdesignError:
            return None
        if name in ("q", *_COLUMN_VECTORS, "M"):  # `latex(only=name)` prints these
            formula = with_positive_arguments(formula, self._problem)
        return list(formula) if name in _COLUMN_VECTORS and formula.is_Matrix else formula

    @cached_property
    def _D_star_value(self) -> float | FloatArray | None:
        return value_in_floats(self._optimum, "D_star", self._notes)

    def _label(self, name: str) -> Label:
        return attribute_label(name, self._formulas.t, self._formulas.s)

    def _equation_with_decimals(self, name: str) -> Equation:
        """Return the line for P_a, P_b or D*, with its value in decimals unless that is plain to see."""
        exact = self._formulas.by_name(name)
        largest_denominator = 1 if name == "D_star" else _PLAIN_DENOMINATOR
        entries = exact if exact.is_Matrix else [exact]
        if all(_is_plain_number(entry, largest_denominator) for entry in entries):
            return Equation(self._label(name), exact)
        if name == "D_star":
            return Equation(self._label(name), exact, self._D_star_value)
        return Equation(self._label(name), exact, value_in_floats(self._optimum, name, self._notes))

    def _abbreviate_scale(self) -> tuple[Optimum, list[Equation]]:
        """Put letters for the constants c if one of them is long, and return the letters' definitions too."""
        optimum = self._optimum
        constants = {inner: optimum.names.outward(inner) for inner in optimum.scale}
        whole = self._attributes.optimum
        in_full = [printed_without_letters(inner, whole.names) for inner in whole.scale]  # as in the note
        if all(len(as_text(constant)) < _LONG_SCALE for constant in in_full):
            return optimum, []
        is_c_in_use = any(symbol.name.partition("_")[0] == "c" for symbol in optimum.names.outer)
        stem = "c'" if is_c_in_use else "c"
        letters, definitions = {}, []
        for number, (inner, constant) in enumerate(constants.items(), start=1):
            letters[inner] = real_symbol(f"{stem}_{number}" if len(constants) > 1 else stem)
            definitions.append(Equation(formula_label(letters[inner]), constant))
        return replace(optimum, scale=tuple(letters[inner] for inner in optimum.scale)), definitions

    def _design_equations(self) -> list[Equation]:
        """Return the lines for the design and its weights, or those for mu if a weight is undefined."""
        if not self._optimum.has_measure:
            return []
        shown, definitions = self._abbreviate_scale()
        try:
            if definitions:
                P_a, P_b, p = (shown.to_public(shown.formula(name)) for name in WEIGHTS)
                knot_weights = dict(WeightsByPoint(shown.knot_weights()))
            else:
                P_a, P_b, p = self._formulas.P_a, self._formulas.P_b, self._formulas.p
                knot_weights = dict(self._formulas.atoms)
        except UndefinedWeight:
            return [block for block in report_of(self._formulas.mu).blocks if isinstance(block, Equation)]
        equations = [
            self._design_outline(has_knots=bool(knot_weights)),
            *definitions,
            replace(self._equation_with_decimals("P_a"), value=P_a),
            replace(self._equation_with_decimals("P_b"), value=P_b),
            Equation(self._label("p"), p),
        ]
        for point, weight in knot_weights.items():
            equations.append(Equation(Label("P(#0)", "P(#0)", (point,)), weight))
        if self._problem.order > 1:
            is_unscaled = all(constant == 1 for constant in shown.scale)
            name = MU_LABEL if is_unscaled else Label("c mu", r"c\,\mu")
            equations += derivative_equations(name, shown.derivative_masses())
        return equations

    def _design_outline(self, has_knots: bool) -> Equation:
        """Return the line  xi*(dt) = P_a delta(a) + P_b delta(b) + p(t) dt."""
        t, ends = self._formulas.t, self._model.interval
        if any(len(as_text(end)) >= _LONG_END for end in ends):
            ends = sp.symbols("a b")
        text = "P_a delta(#1) + P_b delta(#2)"
        tex = r"P_a\,\delta_{#1}(d#0) + P_b\,\delta_{#2}(d#0)"
        if has_knots:
            text += " + sum of P(tau) delta(tau)"
            tex += r" + \sum_\tau P(\tau)\,\delta_\tau(d#0)"
        outline = Label(text + " + p(#0) d#0", tex + r" + p(#0)\,d#0", (t, *ends))
        return Equation(Label("xi*(d#0)", r"\xi^*(d#0)", (t,)), outline)

    def _time_change_note(self) -> str:
        """Return the sentence that says what q and f_tilde are."""
        t, s = as_text(self._formulas.t), as_text(self._formulas.s)
        return f"In the time {s} = q({t}) = u/v, y/v has Brownian errors and the regression function f_tilde."

    def _decimal_equations(self) -> list[Equation]:
        """Return the line for D* in decimals, or no line if it has no such value."""
        if self._D_star_value is None:
            return []
        return [Equation(self._label("D_star"), self._D_star_value)]

    def _matrix_equations(self) -> list[Equation]:
        """Return the lines for M and D* where f is a list. A long D* is given only as M^-1."""
        M = self._formulas.M
        in_decimals = self._decimal_equations()
        M_equation = Equation(self._label("M"), M)
        is_explicit = self._information.inverse_is_short and not M.has(sp.Integral)
        if is_explicit and len(as_text(self._formulas.D_star)) < _LONG_INVERSE:
            return [M_equation, self._equation_with_decimals("D_star")]
        return [M_equation, Equation(self._label("D_star"), Label("M^-1", "M^{-1}")), *in_decimals]

    def _variance_equations(self) -> list[Equation]:
        """Return the lines for one regression function: 1/D* worked out and as an integral, and D*."""
        M = self._formulas.M
        in_decimals = self._decimal_equations()
        label = Label("1/D*", "1/D^*")
        as_integral = self._information_as_integral()
        equations = [] if as_integral is None else [Equation(label, as_integral)]
        if M.is_Rational or M in _INFINITIES or self._information.numerical:
            return [*equations, self._equation_with_decimals("D_star")]
        repeats_the_integral = as_integral is not None and (
            self._problem.has_undefined_functions or normal_form(M) == normal_form(as_integral)
        )
        if as_integral is None or repeats_the_integral:
            return [Equation(label, M if as_integral is None else as_integral), *in_decimals]
        return [Equation(label, M, as_integral), *in_decimals]

    def _information_as_integral(self) -> sp.Expr | None:
        """Return M with its integral unevaluated, or None if it has no such form that is worth printing."""
        if self._problem.z:
            return None
        with contextlib.suppress(SymdesignError):
            M = self._formulas.D_star_integral.base  # that formula is the unevaluated power M^-1
            if any(integral.function != 0 for integral in M.atoms(sp.Integral)):
                return M
        return None


def _is_plain_number(value: sp.Expr, largest_denominator: int) -> bool:
    """Say whether a formula is a decimal, an infinity, or a fraction with at most that denominator."""
    return value.is_Float or value in _INFINITIES or (value.is_Rational and value.q <= largest_denominator)
