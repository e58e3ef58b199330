"""``derive`` and its result."""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import sympy as sp

from symdesign.continuous import time_change
from symdesign.continuous.compiled import CompiledFormula
from symdesign.continuous.measure import Measure, Weights
from symdesign.continuous.reporting import LONG, Summary
from symdesign.continuous.solution import Mass
from symdesign.continuous.weights import Optimum
from symdesign.errors import ModelError, SymdesignError
from symdesign.model.inputs import formula
from symdesign.model.model import Model
from symdesign.model.names import Names, unifier
from symdesign.model.spec import evaluated, read_values
from symdesign.report.blocks import Label, Report
from symdesign.report.result import Result
from symdesign.report.text import text
from symdesign.runtime.deadline import GaveUp, budget
from symdesign.symbolic.domain import Condition
from symdesign.symbolic.normal_form.sums import Sum, of

_MU = Label("mu", r"\mu")


def derive(
    f: Any,
    u: Any = None,
    v: Any = None,
    interval: Any = None,
    *,
    kernel: Any = None,
    variable: Any = None,
    assume: Any = None,
    time_limit: float = 10,
) -> Derivation:
    """Derive the optimal design exactly (Theorems 2.3 and 3.1). Takes a ``Model``, or its arguments.

    >>> import symdesign as sd
    >>> d = sd.derive("t", kernel="ou(lambda)", interval=(1, 2))
    >>> d.P_a, d.p, 1 / d.D_star
    ((lambda - 1)/(2*lambda), lambda/2, 7*lambda/6 + 5/2 + 1/(2*lambda))
    """
    if isinstance(f, Model | Derivation):
        if any(x is not None for x in (u, v, interval, kernel, variable, assume)) or time_limit not in (
            10,
            model_of(f).time_limit,
        ):
            raise SymdesignError("derive takes either a Model alone, or the arguments of one.")
        return _derived(model_of(f))
    with budget(time_limit if isinstance(time_limit, int | float) else np.inf):
        return _derived(
            Model(f, u, v, interval, kernel=kernel, variable=variable, assume=assume, time_limit=time_limit)
        )


def _derived(model: Model) -> Derivation:
    optimum = Optimum(model._problem, search=True)
    try:
        with budget(model.time_limit):
            model._problem.cache["information"] = optimum.information
            optimum.atoms  # noqa: B018 (limits are found now, within this call's time)
    except GaveUp as reason:
        remedy = (
            "Give the undefined functions formulas"
            if model._problem.abstract
            else "Give the parameters values"
        )
        raise ModelError(
            f"no design could be derived: {reason}. {remedy}, or move the interval off its singular point."
        ) from None
    return Derivation(model, optimum)


def model_of(source: Any) -> Model:
    if isinstance(source, Derivation):
        return source.model
    if not isinstance(source, Model):
        raise SymdesignError(f"source must be a Model or a Derivation, not {type(source).__name__}.")
    return source


class Derivation(Result):
    """The optimal design  xi* = P_a delta_a + P_b delta_b + p(t) dt  of a model, with the paper's c = 1.

    For a list of regression functions, ``P_a``, ``P_b``, ``p`` and ``f_tilde`` are columns (the diagonal
    matrix weights), and ``M`` and ``D_star`` are matrices.

    >>> import symdesign as sd
    >>> d = sd.derive("t^2 + 1", kernel="brownian", interval=(1, 2))
    >>> d.P_a, d.P_b, d.p, d.D_star
    (0, 4/5, -2/(t**2 + 1), 3/40)
    """

    model: Model
    t: sp.Symbol
    s: sp.Symbol
    _optimum: Optimum
    _names: Names
    _scale: tuple[sp.Expr, ...]
    _history: tuple[sp.Expr | None, ...]

    def __init__(self, model: Model, optimum: Optimum) -> None:
        problem = model._problem
        self._set(model=model, t=model.t, s=problem.names.outward(problem.s), _optimum=optimum)
        self._set(_names=problem.names, _scale=(sp.S.One,) * problem.m, _history=())

    def _public(self, inner: Any) -> Any:
        """A list or matrix in the caller's symbols, unwrapped where f was one formula."""
        matrix = sp.ImmutableMatrix(inner) if isinstance(inner, list) else inner
        return self._names.outward(matrix[0, 0] if self.model._problem.spec.scalar else matrix)

    def _times_scale(self, whole: Mass, k: int) -> sp.Expr:
        scale = self._scale[k]
        if scale == 1 or not isinstance(whole, Sum):
            return self._optimum.tidy(whole) * scale
        return self._optimum.tidy(whole * of(scale))

    def _masses(self, index: int, divisor: int | None = None, times_f: bool = False) -> list[sp.Expr]:
        optimum = self._optimum
        return [
            self._times_scale(
                trend.masses[index]
                if times_f
                else optimum.weight(k, index, k if divisor is None else divisor),
                k,
            )
            for k, trend in enumerate(optimum.trends)
        ]

    def _densities(self, divisor: int | None = None, times_f: bool = False) -> list[list[sp.Expr]]:
        """By regression function, then by segment."""
        optimum = self._optimum
        return [
            [
                self._times_scale(part, k)
                for part in (
                    trend.density if times_f else optimum.density(k, k if divisor is None else divisor)
                )
            ]
            for k, trend in enumerate(optimum.trends)
        ]

    def _joined(self, components: Sequence[Sequence[sp.Expr]]) -> list[sp.Expr]:
        return [
            time_change.joined(parts, self.model._problem.t, self._optimum.places[1:]) for parts in components
        ]

    def _inner(self, name: str, times_f: bool = False) -> Any:
        """An attribute as a matrix in inner symbols."""
        optimum = self._optimum
        if name in ("M", "D_star"):
            return getattr(optimum.information, name)
        if name in ("P_a", "P_b"):
            return sp.ImmutableMatrix(
                self._masses(0 if name == "P_a" else optimum.atoms[-1], times_f=times_f)
            )
        if name == "p":
            return sp.ImmutableMatrix(self._joined(self._densities(times_f=times_f)))
        return sp.ImmutableMatrix(optimum.f_tilde if name == "f_tilde" else [optimum.joined(optimum.q)])

    @functools.cached_property
    def P_a(self) -> Any:
        """The weight at a."""
        return self._public(self._inner("P_a"))

    @functools.cached_property
    def P_b(self) -> Any:
        """The weight at b."""
        return self._public(self._inner("P_b"))

    @functools.cached_property
    def p(self) -> Any:
        """The signed density on (a, b)."""
        return self._public(self._inner("p"))

    @functools.cached_property
    def atoms(self) -> Mapping[sp.Expr, Any]:
        """The weights at kinks inside the interval, by point."""
        weights = {}
        for index in self._optimum.atoms[1:-1]:
            try:
                found = self._public(self._masses(index))
            except SymdesignError as error:
                found = error.with_traceback(None)
            weights[self._names.outward(self._optimum.places[index])] = found
        return Weights(weights)

    @functools.cached_property
    def q(self) -> sp.Expr:
        """u/v."""
        return self._names.outward(self._inner("q")[0])

    @functools.cached_property
    def f_tilde(self) -> Any:
        """f/v as a function of s = q(t): the regression function under Brownian motion."""
        return self._public(self._inner("f_tilde"))

    @functools.cached_property
    def M(self) -> Any:
        """The information in the whole trajectory."""
        return self._public(self._inner("M"))

    @functools.cached_property
    def D_star(self) -> Any:
        """The least variance or covariance matrix of a linear unbiased estimator: the inverse of M."""
        return self._public(self._inner("D_star"))

    @property
    def D_star_value(self) -> Any:
        """D* in floats; None while parameters are free."""
        return Summary(self).variance

    @functools.cached_property
    def D_star_integral(self) -> Any:
        """D* as the paper writes it, with the integral of the squared slope of f-tilde unevaluated."""
        m = self.model._problem.m
        M = self._public(
            sp.ImmutableMatrix(m, m, lambda i, j: self._optimum.paper_information(min(i, j), max(i, j)))
        )
        return sp.Inverse(M) if M.is_Matrix else sp.Pow(M, -1, evaluate=False)

    def _measure(self, masses: list[Any], density: Any, name: Label) -> Measure:
        points = [self._names.outward(self._optimum.places[index]) for index in self._optimum.atoms]
        return Measure(dict(zip(points, masses, strict=True)), density, self.t, name)

    @functools.cached_property
    def mu(self) -> Measure:
        """The solution of  ∫ K(s, t) mu(ds) = f(t): the weights times f, at c = 1, with no division."""
        plain = Derivation(self.model, self._optimum)
        masses = [plain._public(plain._masses(index, times_f=True)) for index in self._optimum.atoms]
        return self._measure(masses, plain._public(plain._inner("p", times_f=True)), _MU)

    @functools.cached_property
    def blue(self) -> Measure:
        """D* mu: the BLUE of theta is the integral of y against this measure."""
        masses, densities = self._optimum.blue()
        density = self._joined(list(zip(*densities, strict=True)))
        return self._measure(list(map(self._public, masses)), self._public(density), Label("mu*", r"\mu^*"))

    @functools.cached_property
    def conditions(self) -> tuple[sp.Basic, ...]:
        """What the formulas need and cannot prove. A condition that holds t is meant for all t inside."""
        return tuple(map(self.model._problem.relation, self._conditions))

    @property
    def _conditions(self) -> list[Condition]:
        return [*self._optimum.conditions, *self._sign_conditions]

    @property
    def _sign_conditions(self) -> list[Condition]:
        """Where the sign that normalises the weights is zero, another rule sets it."""
        signs = sorted({x for scale in self._scale for x in scale.atoms(sp.sign)}, key=sp.default_sort_key)
        return [Condition(x.args[0], "!=") for x in signs]

    @functools.cached_property
    def notes(self) -> tuple[str, ...]:
        """What is numerical, singular or otherwise worth knowing."""
        scale = self._scale[0] if len(set(self._scale)) == 1 else sp.ImmutableMatrix(self._scale)
        with budget(self.model.time_limit / 5):
            found = self._optimum.notes
        shown = text(self._names.outward(scale))
        return (
            *found,
            *[f"The weights carry the constant c = {shown}."] * (scale != 1 and len(shown) < LONG),
        )

    def matrix_weights(self, form: str = "diagonal") -> Measure:
        """The m by m weights: ``"diagonal"`` (Corollary 3.2) or in one ``"column"`` (Corollary 3.1)."""
        check_form(form)
        m, divisor = self.model._problem.m, None if form == "diagonal" else 0

        def matrix(column: list[sp.Expr]) -> sp.ImmutableMatrix:
            shaped = sp.ImmutableMatrix(
                m, m, lambda i, j: column[i] if j == (i if divisor is None else 0) else 0
            )
            return self._names.outward(shaped)

        masses = [matrix(self._masses(index, divisor)) for index in self._optimum.atoms]
        return self._measure(
            masses, matrix(self._joined(self._densities(divisor))), Label("O", r"\mathbf{O}")
        )

    def _rescaled(
        self, scale: Sequence[sp.Expr], names: Names, history: tuple[sp.Expr | None, ...]
    ) -> Derivation:
        result = Derivation(self.model, self._optimum)
        result._set(_scale=tuple(scale), _names=names, _history=history)
        return result

    def scaled(self, c: Any) -> Derivation:
        """The same design with P_a, P_b, p and the atoms times a constant. D* and mu do not change."""
        given = formula(c, "c")
        names = self._names.extended([given])
        constant = names.inward(given)
        if constant.has(self.model._problem.t) or not of(constant).factored():
            raise SymdesignError(f"c must be a constant other than zero, not {text(given)}.")
        return self._rescaled(
            [x * constant for x in self._scale], names, (*self._history, names.outward(constant))
        )

    def normalized(self) -> Derivation:
        """The design with total variation 1 and a positive integral of p; for a list, weight by weight."""
        try:
            with budget(self.model.time_limit):
                scale = [self._optimum.normalising(k) for k in range(len(self._scale))]
        except GaveUp as reason:
            raise SymdesignError(f"the design could not be normalised: {reason}. Raise time_limit.") from None
        return self._rescaled(scale, self.model._problem.names, (None,))

    def subs(self, mapping: Mapping[Any, Any]) -> Derivation:
        """Derive again at values of the parameters, so that the result is right where the formula is 0/0.

        Keys are symbols or names; values are numbers, text or SymPy objects. The conditions are checked.
        """
        spec = self.model._problem.spec
        constants = [c for c in self._history if c is not None]
        with budget(spec.time_limit):
            values = read_values(spec, mapping, constants)
            own = {
                key: x
                for key, x in values.items()
                if not isinstance(key, sp.Symbol) or key in spec.parameters
            }
            result = _derived(self.model.subs(own))
            for step in self._history:
                if step is None:
                    result = result.normalized()
                else:
                    there = evaluated(
                        step, {x: y for x, y in values.items() if isinstance(x, sp.Symbol)}, spec
                    )
                    result = result.scaled(there.xreplace(unifier([there])))
        return result

    def lambdify(self, name: str) -> Callable[..., Any]:
        """Compile ``"P_a"``, ``"P_b"``, ``"p"``, ``"q"``, ``"f_tilde"``, ``"M"`` or ``"D_star"`` to NumPy.

        The function takes t (or s) if the formula is a function of it, then the parameters, by name or in
        alphabetical order. Arrays broadcast. It is right where the formula cancels or is 0/0.

        >>> import symdesign as sd
        >>> p = sd.derive("t", kernel="ou(rate)", interval=(1, 2)).lambdify("p")
        >>> p([1.0, 1.5], rate=3)
        array([1.5, 1.5])
        """
        return CompiledFormula(self, name)

    def _defined_atoms(self) -> dict[sp.Expr, Any]:
        """The inner weights, with None for those that are undefined."""
        found = dict.fromkeys(self.atoms)
        for point in found:
            with contextlib.suppress(SymdesignError):
                found[point] = self.atoms[point]
        return found

    @functools.cached_property
    def _summary(self) -> Report:
        return Summary(self).report()

    def _report(self) -> Report:
        return self._summary

    def to_dict(self) -> dict[str, Any]:
        """The result in JSON's types. What is undefined, or is a long inverse of M, is None."""
        blue = None
        if self._optimum.information.short:
            with contextlib.suppress(SymdesignError):
                blue = self.blue.to_dict()
        return {**super().to_dict(), "blue": blue}


def check_form(form: str) -> None:
    if form not in ("diagonal", "column"):
        raise SymdesignError(f"form must be 'diagonal' or 'column', not {form!r}.")
