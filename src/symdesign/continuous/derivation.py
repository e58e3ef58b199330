"""`derive` and its result, `Derivation`: the optimal design for the whole trajectory, as exact formulas.

This module is the public face and its documentation. The derivation itself is `derive_optimum` in
``formulas.py``, and ``public_formulas.py`` translates its results to the caller's symbols.
"""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from types import MappingProxyType
from typing import Any, Literal

import sympy as sp

from symdesign.aliases import Assumptions, Formula, Formulas, Interval, ParameterValues, SympyObject
from symdesign.continuous.compiled import LambdifiedFormula
from symdesign.continuous.formulas import Optimum
from symdesign.continuous.half_line.optimum import derive_on_any_interval
from symdesign.continuous.measure import Measure
from symdesign.continuous.public_formulas import PublicFormulas
from symdesign.continuous.reporting import derivation_notes, derivation_report, value_in_floats
from symdesign.continuous.weights import normalising_constant
from symdesign.errors import ModelError, SymdesignError
from symdesign.model.covariance.kernel import KernelLike
from symdesign.model.inputs import read_formula
from symdesign.model.model import Model, problem_of
from symdesign.model.names import symbols_of, unify_symbols
from symdesign.model.values import evaluate_at, read_values
from symdesign.report.blocks import Report
from symdesign.report.result import Result
from symdesign.report.text import as_text
from symdesign.runtime.caches import cached_property
from symdesign.runtime.deadline import time_budget
from symdesign.runtime.effort import stage
from symdesign.runtime.entry_points import entry_point
from symdesign.runtime.failures import GaveUp
from symdesign.runtime.progress import activity
from symdesign.symbolic.normal_form.sums import normal_form

_DEFAULT_TIME_LIMIT = 10  # seconds, as for a Model


@entry_point
@activity("deriving the design")
def derive(
    f: Formulas | Model | Derivation,
    u: Formula | None = None,
    v: Formula | None = None,
    interval: Interval | None = None,
    *,
    kernel: KernelLike | None = None,
    variable: str | SympyObject | None = None,
    assume: Assumptions | None = None,
    time_limit: float | None = _DEFAULT_TIME_LIMIT,
) -> Derivation:
    """Derive the optimal design of a regression model with correlated errors, as exact formulas.

    The model is y(t) = theta' f(t) + eps(t) on [a, b], where the errors eps have a known covariance kernel.
    The result says how to weight the whole trajectory of y to estimate theta best: with a weight P_a at a,
    a weight P_b at b, and a density p(t) in between. It also gives the variance D* of that estimator, which
    no linear unbiased estimator from any observations in [a, b] can beat. Formulas may hold free parameters.

    Parameters
    ----------
    f : Formulas, Model or Derivation
        The regression function, such as ``"exp(-k*t)"``, or a list of m of them, such as ``[1, "t"]``.
        It may instead be a whole `Model`, or a `Derivation` of one; then give no other argument.
    u, v : Formula, optional
        The factors of a triangular kernel, K(s, t) = u(s) v(t) for s <= t. Give these or `kernel`.
    interval : Interval, optional
        The ends (a, b), as numbers or formulas. By default they are the symbols a and b. If b is ``"oo"``
        or ``math.inf``, every result is the limit as b grows.
    kernel : KernelLike, optional
        The covariance of the errors: a `Kernel`, text such as ``"brownian"`` or ``"ou(lambda)"``, a formula
        in s and t, or a pair (u, v). `symdesign.kernels` lists the named ones.
    variable : str or sympy.Symbol, optional
        The variable of the formulas. By default it is t.
    assume : Assumptions, optional
        Inequalities in the parameters, such as ``"k > 0"``. They decide signs, and so shorten the formulas.
    time_limit : float or None, default 10
        The seconds allowed for the search for closed forms. An integral that is not found in that time
        stays unevaluated, and a note says so. 0 keeps to the package's own rules, and None sets no limit.

    Returns
    -------
    Derivation
        The design, its information M and its variance D*. Print it for a report.

    Raises
    ------
    ParseError
        If a formula cannot be read.
    ModelError
        If the kernel is not a covariance on the interval, if the regression functions are linearly
        dependent, or if no continuous design can be derived for this kind of model.
    SymdesignError
        If a `Model` comes together with other arguments.

    See Also
    --------
    discretize : Turn the design into n sampling times.
    optimize : Search for the best n sampling times directly.
    verify : Check a formula from a paper against the derivation.
    table : Derive one f for many kernels.

    Notes
    -----
    The design is mu/f, where the signed measure mu solves the optimality condition::

        ∫ K(s, t) mu(ds) = f(t)  for all t in [a, b],        M = ∫ f dmu',        D* = inv(M)

    For a triangular kernel, Theorems 2.3 and 3.1 of Dette, Pepelyshev and Zhigljavsky, *Optimal designs in
    regression with correlated errors*, solve it. The attributes of `Derivation` give their formulas.
    Smooth errors, random effects, kinks and zeros of f go beyond that paper, and are covered too.

    Examples
    --------
    >>> import symdesign as sd
    >>> d = sd.derive("t", kernel="ou(lambda)", interval=(1, 2))
    >>> d.P_a, d.P_b, d.p
    ((lambda - 1)/(2*lambda), (2*lambda + 1)/(4*lambda), lambda/2)
    >>> d.M
    7*lambda/6 + 5/2 + 1/(2*lambda)
    >>> d.subs({"lambda": 1}).D_star
    6/25

    To go on with a formula in SymPy, take its symbols from `Derivation.symbols`. A name in text, or a symbol
    that you make yourself, would not match them:

    >>> d.M.diff(d.symbols["lambda"])
    7/6 - 1/(2*lambda**2)

    For a list of regression functions, D* is a covariance matrix:

    >>> sd.derive([1, "t"], kernel="brownian", interval=(1, 2)).D_star
    Matrix([
    [ 2, -1],
    [-1,  1]])
    """
    if isinstance(f, Model | Derivation):
        model = model_of(f)
        has_other_arguments = any(given is not None for given in (u, v, interval, kernel, variable, assume))
        if has_other_arguments or time_limit not in (_DEFAULT_TIME_LIMIT, model.time_limit):
            raise SymdesignError("derive takes either a Model alone, or the arguments of one.")
        return _derive_model(model)
    # Checking the model and deriving it share the time. Model refuses an invalid time limit.
    with time_budget(time_limit if isinstance(time_limit, int | float) else math.inf):
        model = Model(
            f, u, v, interval, kernel=kernel, variable=variable, assume=assume, time_limit=time_limit
        )
        return _derive_model(model)


def _derive_model(model: Model) -> Derivation:
    """Derive a model, and turn a step that was given up into an error that suggests a remedy."""
    problem = problem_of(model)
    try:
        return Derivation(model, derive_on_any_interval(problem))
    except GaveUp as reason:
        remedy = "Move the interval off its singular point"
        if problem.has_undefined_functions:
            remedy += ", or give the functions formulas"
        elif problem.domain.symbols:
            remedy += ", or give the parameters values"
        raise ModelError(f"no design could be derived: {reason}. {remedy}.") from None


class Derivation(Result):
    """The optimal design for observing the whole trajectory of a model, and its variance, as formulas.

    You get one from `derive`. The design is the signed measure::

        xi*(dt) = P_a delta_a(dt) + P_b delta_b(dt) + p(t) dt

    Weighted least squares with these weights is the best linear unbiased estimator (BLUE) of theta, and has
    the variance `D_star`. A weight is a coefficient of that estimator, so it can be negative. Any constant
    multiple c of the design is optimal too; `derive` gives c = 1, and `scaled` and `normalized` change it.

    If f is one formula, the results are scalars. If f is a list of m formulas, `P_a`, `P_b`, `p` and
    `f_tilde` are columns of length m, and `M` and `D_star` are m by m matrices.

    Attributes
    ----------
    model : Model
        The model that was derived.
    t : sympy.Symbol
        The variable of `p` and `q`.
    s : sympy.Symbol
        The variable of `f_tilde`.

    See Also
    --------
    derive : Make a derivation.
    discretize : Turn it into n sampling times.

    Notes
    -----
    The formulas of the attributes are those of the paper for a triangular kernel, K(s, t) = u(s) v(t) for
    s <= t, with q = u/v and h = f/v. Where f or the kernel has a kink, the design also has `atoms` inside the
    interval. Under smooth errors it also has masses on derivatives of y, in ``mu.derivative_atoms``.

    Examples
    --------
    >>> import symdesign as sd
    >>> d = sd.derive("t^2 + 1", kernel="brownian", interval=(1, 2))
    >>> d.P_a, d.P_b, d.p, d.D_star
    (0, 4/5, -2/(t**2 + 1), 3/40)
    """

    model: Model
    t: sp.Symbol
    s: sp.Symbol
    _optimum: Optimum
    _formulas: PublicFormulas
    _history: tuple[sp.Expr | None, ...]

    def __init__(self, model: Model, optimum: Optimum, history: tuple[sp.Expr | None, ...] = ()) -> None:
        """Wrap the formulas of a model. Users do not call this: `derive` does.

        Parameters
        ----------
        model : Model
            The model that was derived.
        optimum : Optimum
            Its formulas in inner symbols.
        history : tuple
            The steps that led from c = 1 to this scale, for `subs` to repeat: the constant of each call of
            `scaled`, and None for a call of `normalized`.
        """
        formulas = PublicFormulas(optimum, model.t)
        self._set(model=model, t=model.t, s=formulas.s)
        self._set(_optimum=optimum, _formulas=formulas, _history=history)

    @property
    def symbols(self) -> Mapping[str, sp.Symbol]:
        """The SymPy symbol that stands in the formulas for each name, as a read-only mapping.

        It holds the variable, the parameters and symbolic ends, the argument s of `f_tilde`, and any symbol
        that `scaled` brought in. Use it to go on in SymPy, where ``Symbol("k")`` is not the real symbol k of
        the formulas. To give a parameter a value, `subs` is safer: it is right where a formula is 0/0.

        Examples
        --------
        >>> import symdesign as sd
        >>> d = sd.derive("t", kernel="ou(k)", interval=(1, 2))
        >>> list(d.symbols)
        ['t', 'k', 's']
        >>> d.M.subs(d.symbols["k"], 2)
        61/12
        >>> d.M.diff(d.symbols["k"])
        7/6 - 1/(2*k**2)
        """
        symbols = dict(self.model.symbols)
        for symbol in (self.s, *symbols_of(self._scaling_constants)):
            symbols.setdefault(symbol.name, symbol)
        return MappingProxyType(symbols)

    @property
    def P_a(self) -> sp.Expr | sp.ImmutableMatrix:
        """The weight of the observation at the left end a: a scalar, or a column if f is a list.

        Asking for it raises `SymdesignError` if it would divide by f(a) = 0; `mu` needs no division.
        By Theorems 2.1 and 2.3 of the paper::

            P_a = c (f(a) u'(a)/u(a) - f'(a)) / (f(a) v(a)^2 q'(a))

        Examples
        --------
        >>> import symdesign as sd
        >>> sd.derive("t", kernel="ou(lambda)", interval=(1, 2)).P_a
        (lambda - 1)/(2*lambda)
        """
        return self._formulas.P_a

    @property
    def P_b(self) -> sp.Expr | sp.ImmutableMatrix:
        """The weight of the observation at the right end b: a scalar, or a column if f is a list.

        Asking for it raises `SymdesignError` if it would divide by f(b) = 0; `mu` needs no division.
        By Theorems 2.1 and 2.3 of the paper, with h = f/v::

            P_b = c h'(b) / (f(b) v(b) q'(b))

        Examples
        --------
        >>> import symdesign as sd
        >>> sd.derive("t", kernel="ou(lambda)", interval=(1, 2)).P_b
        (2*lambda + 1)/(4*lambda)
        """
        return self._formulas.P_b

    @property
    def p(self) -> sp.Expr | sp.ImmutableMatrix:
        """The signed density of the design between a and b: a formula in t, or a column if f is a list.

        It is the weight per unit of time. By Theorems 2.1 and 2.3 of the paper, with h = f/v::

            p(t) = -c (h'(t)/q'(t))' / (f(t) v(t))

        Examples
        --------
        >>> import symdesign as sd
        >>> sd.derive("t^2", kernel="brownian", interval=(1, 2)).p
        -2/t**2
        """
        return self._formulas.p

    @property
    def atoms(self) -> Mapping[sp.Expr, sp.Expr | sp.ImmutableMatrix]:
        """The weights of single observations inside the interval, by point.

        There is one at each kink of f, u or v, so the mapping is empty for a smooth model. The weight at a
        kink is c times the drop of h'/q' there, divided by f v. If f is zero at that point, the point is
        still a key, and asking for its weight raises `SymdesignError`.

        Examples
        --------
        >>> import symdesign as sd
        >>> sd.derive("1 + abs(t - 3/2)", kernel="brownian", interval=(1, 2)).atoms
        {3/2: -2}
        """
        return self._formulas.atoms

    @property
    def q(self) -> sp.Expr:
        """The function q(t) = u(t)/v(t), the clock on which y/v has the errors of Brownian motion.

        Asking for it raises `ModelError` if the kernel is not triangular.

        Examples
        --------
        >>> import symdesign as sd
        >>> sd.derive("t", kernel="ou(lambda)", interval=(1, 2)).q
        exp(2*lambda*t)
        """
        return self._formulas.q

    @property
    def f_tilde(self) -> sp.Expr | sp.ImmutableMatrix:
        """The regression function of the equivalent model under Brownian motion, as a formula in s = q(t).

        It is a scalar, or a column if f is a list. If no inverse of q is found, the undefined function
        ``qinv`` stands for it. Asking for it raises `ModelError` if the kernel is not triangular.
        As in Theorem 2.3 of the paper::

            f_tilde(s) = f(q^-1(s)) / v(q^-1(s))

        Examples
        --------
        >>> import symdesign as sd
        >>> sd.derive("t", kernel="ou(1/2)", interval=(1, 2)).f_tilde
        sqrt(s)*log(s)
        """
        return self._formulas.f_tilde

    @property
    def M(self) -> sp.Expr | sp.ImmutableMatrix:
        """The information about theta in the whole trajectory: a scalar, or an m by m matrix if f is a list.

        An entry may be infinite, or hold an integral that is left unevaluated; `notes` then says so.
        By Theorems 2.3 and 3.1 of the paper, with h = f/v::

            M_ij = h_i(a) h_j(a) / q(a) + ∫ h_i'(t) h_j'(t) / q'(t) dt

        Examples
        --------
        >>> import symdesign as sd
        >>> sd.derive("t", kernel="ou(lambda)", interval=(1, 2)).M
        7*lambda/6 + 5/2 + 1/(2*lambda)
        """
        return self._formulas.M

    @property
    def D_star(self) -> sp.Expr | sp.ImmutableMatrix:
        """The least variance of a linear unbiased estimator of theta, or its m by m covariance matrix.

        It is the inverse of `M` (Theorems 2.3 and 3.1 of the paper), and the yardstick for the efficiency of
        designs of n points. Where some information is infinite, it is the limit, which is singular or zero.

        Examples
        --------
        >>> import symdesign as sd
        >>> sd.derive("t^2", kernel="brownian", interval=(1, 2)).D_star
        3/31
        """
        return self._formulas.D_star

    @property
    def D_star_value(self) -> Any:
        """The value of `D_star` as a float, or as an array of shape (m, m) if f is a list.

        It is None while the model has free parameters, and if the value cannot be computed or lies outside
        the range of floats.

        Examples
        --------
        >>> import symdesign as sd
        >>> round(sd.derive("t^2", kernel="brownian", interval=(1, 2)).D_star_value, 4)
        0.0968
        """
        return value_in_floats(self._optimum, "D_star", notes=[])

    @property
    def D_star_integral(self) -> sp.Expr | sp.Inverse:
        """The formula for `D_star` with its integral left unevaluated, as the paper writes it.

        For one regression function it is that of Theorem 2.3, integrated from q(a) to q(b)::

            D* = 1 / (f_tilde(q(a))^2 / q(a) + ∫ f_tilde'(s)^2 ds)

        If the kernel is not triangular or no inverse of q is found, the integral is over t instead. Asking
        for it raises `SymdesignError` if M has no such form, as under a sum of processes.

        Examples
        --------
        >>> import symdesign as sd
        >>> sd.derive("t^2", kernel="brownian", interval=(1, 2)).D_star_integral
        1/(1 + Integral(4*s**2, (s, 1, 2)))
        """
        return self._formulas.D_star_integral

    @property
    def mu(self) -> Measure:
        """The signed measure that solves the optimality condition ``∫ K(s, t) mu(ds) = f(t)``.

        It is the design at c = 1 times f. It needs no division, so it exists where f has a zero. Asking for
        it raises `SymdesignError` if no formula is found, as when f has a kink under smooth errors.

        Examples
        --------
        >>> import symdesign as sd
        >>> mu = sd.derive("t^2", kernel="brownian", interval=(1, 2)).mu
        >>> mu.atoms, mu.density
        ({1: -1, 2: 4}, -2)
        """
        return self._formulas.mu

    @property
    def blue(self) -> Measure:
        """The measure D* mu: the best linear unbiased estimator of theta is the integral of y against it.

        This is the measure mu* of Theorems 2.3 and 3.1 of the paper. Asking for it raises `SymdesignError`
        if `mu` has no formula, or if D* is only approached and no measure attains it.

        Examples
        --------
        Under Brownian motion, the best estimate of a slope through the origin is y(2)/2:

        >>> import symdesign as sd
        >>> blue = sd.derive("t", kernel="brownian", interval=(1, 2)).blue
        >>> blue.atoms, blue.density
        ({1: 0, 2: 1/2}, 0)
        """
        return self._formulas.blue

    @property
    def conditions(self) -> tuple[sp.Basic, ...]:
        """The relations that the formulas need of the parameters, and that could not be proved.

        A condition in which t occurs must hold for every t inside the interval. Where one fails, `subs` and
        `lambdify` derive the model again, or say that it is not valid there.

        Examples
        --------
        >>> import symdesign as sd
        >>> sd.derive("t", kernel="ou(lambda)", interval=(1, 2)).conditions
        (lambda > 0,)
        """
        return self._formulas.conditions

    @cached_property
    def notes(self) -> tuple[str, ...]:
        """Sentences that say what in the result is numerical, singular or otherwise unusual.

        Examples
        --------
        >>> import symdesign as sd
        >>> sd.derive("1 + abs(t - 3/2)", kernel="brownian", interval=(1, 2)).notes
        ('The design has an atom at each kink: t = 3/2.',)
        """
        return derivation_notes(self._optimum)

    def matrix_weights(self, form: Literal["diagonal", "column"] = "diagonal") -> Measure:
        """Return the design for m regression functions as a measure whose weights are m by m matrices.

        The matrix weights O are optimal if ``O(dt) f(t) = mu(dt)``, which many matrices satisfy.

        Parameters
        ----------
        form : {"diagonal", "column"}, default "diagonal"
            With ``"diagonal"``, entry (k, k) is mu_k/f_k, so that the diagonals are `P_a`, `P_b` and `p`
            (Corollary 3.2 of the paper). With ``"column"``, only the first column is filled, and entry k is
            mu_k/f_1 (Corollary 3.1). That form needs only the first regression function to have no zero.

        Returns
        -------
        Measure
            The matrices at the ends and at kinks, and the matrix density, at this derivation's scale.

        Raises
        ------
        SymdesignError
            If the form is unknown, or a weight would divide by a zero of f.

        Examples
        --------
        >>> import symdesign as sd
        >>> d = sd.derive([1, "t"], kernel="ou(1)", interval=(1, 2))
        >>> d.matrix_weights().density.tolist()
        [[1/2, 0], [0, 1/2]]
        >>> d.matrix_weights("column").density.tolist()
        [[1/2, 0], [t/2, 0]]
        """
        check_form(form)
        return self._formulas.matrix_weights(form)

    def scaled(self, c: Formula) -> Derivation:
        """Return the same design with its weights multiplied by a constant.

        The estimator does not depend on that constant, and authors choose it as they like.

        Parameters
        ----------
        c : Formula
            The constant: a number other than zero, or a formula without t, which may bring new symbols.

        Returns
        -------
        Derivation
            A derivation whose `P_a`, `P_b`, `p` and `atoms` are c times these. `M`, `D_star`, `mu` and
            `blue` do not change.

        Raises
        ------
        SymdesignError
            If c is zero or depends on t.

        See Also
        --------
        normalized : Choose the constant that makes the total variation 1.

        Examples
        --------
        >>> import symdesign as sd
        >>> d = sd.derive("t", kernel="ou(lambda)", interval=(1, 2)).scaled("2*lambda")
        >>> d.P_a, d.p
        (lambda - 1, lambda**2)
        """
        given = read_formula(c, "c")
        names = self._optimum.names.with_symbols_of([given])
        constant = names.inward(given)
        if constant.has(self._optimum.problem.t) or not normal_form(constant).factored():
            raise SymdesignError(f"c must be a constant other than zero, not {as_text(given)}.")
        scale = tuple(old * constant for old in self._optimum.scale)
        optimum = replace(self._optimum, names=names, scale=scale)
        return Derivation(self.model, optimum, (*self._history, names.outward(constant)))

    def normalized(self) -> Derivation:
        """Return the same design, scaled so that the sizes of its weights add up to 1.

        That sum is the total variation, ``|P_a| + |P_b| + ∫ |p(t)| dt`` plus the sizes of any `atoms`. The
        sign is chosen to make the integral of p positive, or P_a + P_b if that integral is zero. If f is a
        list, the weights of each regression function get a constant of their own.

        Returns
        -------
        Derivation
            The design at that scale. `M`, `D_star`, `mu` and `blue` do not change.

        Raises
        ------
        SymdesignError
            If the total variation is infinite or undefined, as with masses on derivatives of y, or is not
            found within the time limit.

        See Also
        --------
        scaled : Multiply by a constant of your choice.

        Examples
        --------
        >>> import symdesign as sd
        >>> d = sd.derive(1, kernel="ou(2)", interval=(0, 1)).normalized()
        >>> d.P_a, d.P_b, d.p
        (1/4, 1/4, 1/2)
        """
        optimum = self._optimum
        try:
            with stage(self.model.time_limit):
                scale = tuple(normalising_constant(optimum.solution, k) for k in range(optimum.problem.m))
        except GaveUp as reason:
            raise SymdesignError(f"the design could not be normalised: {reason}. Raise time_limit.") from None
        return Derivation(self.model, replace(optimum.unscaled(), scale=scale), history=(None,))

    @property
    def _scaling_constants(self) -> list[sp.Expr]:
        """The constants that were given to `scaled`, in the caller's symbols."""
        return [constant for constant in self._history if constant is not None]

    def subs(self, mapping: ParameterValues) -> Derivation:
        """Return the derivation at given values of some or all of the parameters.

        The model is derived again, so the result is right even where the general formula is 0/0. What
        `scaled` and `normalized` did is repeated.

        Parameters
        ----------
        mapping : ParameterValues
            Maps names or SymPy symbols to numbers or formulas. A key may be a parameter, a symbolic end of
            the interval, an undefined function of the model, or a symbol that `scaled` brought in.

        Returns
        -------
        Derivation
            The derivation of the model with those values.

        Raises
        ------
        ModelError
            If the model is not valid at those values, as with a negative rate.
        SymdesignError
            If a key is none of the above.

        See Also
        --------
        lambdify : Evaluate one formula at many values.

        Examples
        --------
        >>> import symdesign as sd
        >>> d = sd.derive("t^k", kernel="brownian", interval=(1, 2))
        >>> d.M
        k**2*(2**(2*k) - 2)/(2*(2*k - 1)) + 1
        >>> d.subs({"k": "1/2"}).M
        log(2)/4 + 1
        """
        spec = self._optimum.problem.spec
        with time_budget(spec.time_limit):
            values = read_values(spec, mapping, self._scaling_constants)
            symbol_values = {key: value for key, value in values.items() if isinstance(key, sp.Symbol)}
            only_in_scale = symbol_values.keys() - set(spec.parameters)
            model_values = {key: value for key, value in values.items() if key not in only_in_scale}
            result = _derive_model(self.model.subs(model_values))
            for constant in self._history:
                if constant is None:
                    result = result.normalized()
                else:
                    new_constant = evaluate_at(constant, symbol_values, spec)
                    result = result.scaled(new_constant.xreplace(unify_symbols([new_constant])))
        return result

    def lambdify(self, name: str) -> Callable[..., Any]:
        """Compile one of the formulas to a function of NumPy arrays.

        The function stays accurate where the formula cancels or is 0/0, unlike that of `sympy.lambdify`.

        Parameters
        ----------
        name : str
            One of ``"P_a"``, ``"P_b"``, ``"p"``, ``"q"``, ``"f_tilde"``, ``"M"`` and ``"D_star"``. Under
            smooth errors, ``"mu_1(a)"`` is the mass on y' at a, and so on for b and for higher derivatives.

        Returns
        -------
        callable
            It takes t for ``"p"`` and ``"q"``, or s for ``"f_tilde"``, and then the parameters, by name or in
            alphabetical order. Those that are not in the formula may be left out, and lambda is written
            ``lambda_``. Arrays broadcast. If f is a list, a column adds a last axis of length m to the
            result, and a matrix adds two.

        Raises
        ------
        SymdesignError
            If the name is unknown, the model lacks that formula, or the model has undefined functions.

        See Also
        --------
        subs : Get exact formulas at one set of values.

        Examples
        --------
        >>> import symdesign as sd
        >>> d = sd.derive("t^2", kernel="ou(rate)", interval=(1, 2))
        >>> d.lambdify("p")([1.0, 2.0], rate=2)
        array([0.5  , 0.875])
        >>> d.lambdify("D_star")(rate=[1, 2]).round(4)
        array([0.0615, 0.0587])
        """
        return LambdifiedFormula(self._optimum, name, rederive=self._lambdify_at)

    def _lambdify_at(self, values: Mapping[str, float], name: str) -> Callable[..., Any]:
        return self.subs(values).lambdify(name)

    @cached_property
    def _cached_report(self) -> Report:
        return derivation_report(self.model, self._formulas)

    def _report(self) -> Report:
        return self._cached_report

    def __getstate__(self) -> dict[str, Any]:
        """Leave the report out of a pickle, since it holds local functions."""
        return {key: value for key, value in self.__dict__.items() if key != "_cached_report"}

    def to_dict(self) -> dict[str, Any]:
        """Return the derivation as a dict that `json.dumps` accepts.

        Returns
        -------
        dict
            The attributes by name, with formulas as text that `parse` reads. What the model does not have is
            None. So are ``"D_star"`` and ``"blue"`` where the inverse of M is long.

        Examples
        --------
        >>> import symdesign as sd
        >>> data = sd.derive("t^2", kernel="brownian", interval=(1, 2)).to_dict()
        >>> data["p"], data["D_star"]
        ('-2/t^2', '3/31')
        """
        blue = None
        if self._optimum.information.inverse_is_short:
            with contextlib.suppress(SymdesignError):
                blue = self.blue.to_dict()
        return {**super().to_dict(), "blue": blue}


def model_of(source: Model | Derivation) -> Model:
    """Return the model of a public function's ``source`` argument, and refuse any other type."""
    if isinstance(source, Derivation):
        return source.model
    if not isinstance(source, Model):
        raise SymdesignError(f"source must be a Model or a Derivation, not {type(source).__name__}.")
    return source


def optimum_of(derivation: Derivation) -> Optimum:
    """Return the formulas of a derivation in inner symbols, for other parts of the package."""
    return derivation._optimum


def public_formulas_of(derivation: Derivation) -> PublicFormulas:
    """Return the formulas of a derivation in the caller's symbols, which can be looked up by name."""
    return derivation._formulas


def check_form(form: str) -> None:
    """Refuse a ``form`` of matrix weights other than "diagonal" and "column"."""
    if form not in ("diagonal", "column"):
        raise SymdesignError(f"form must be 'diagonal' or 'column', not {form!r}.")
