"""The public `Model`, and the functions by which other folders make one or look inside it.

A `Model` is a thin, immutable front for a `Problem`, which holds the outcome of the checks. A *spec* is a
`ModelSpec`: the arguments of a model as exact formulas, before the checks.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import sympy as sp

from symdesign.aliases import Assumptions, Formula, Formulas, Interval, ParameterValues, SympyObject
from symdesign.errors import SymdesignError
from symdesign.model.arguments import read_spec
from symdesign.model.covariance.kernel import KernelLike
from symdesign.model.examination import check_model
from symdesign.model.inputs import read_formula
from symdesign.model.linearisation import gradient_at, record_mean, spec_at_guesses
from symdesign.model.names import real_symbol
from symdesign.model.plain_conditions import plain_conditions
from symdesign.model.problem import Problem
from symdesign.model.reporting import model_lines, user_formulas, user_kernel
from symdesign.model.specification import ModelSpec
from symdesign.model.values import read_values, with_values
from symdesign.notation.notes import collected_notes
from symdesign.report.blocks import Report, note_lines
from symdesign.report.result import FrozenMap, Result
from symdesign.runtime.caches import cached_property
from symdesign.runtime.deadline import time_budget


class Model(Result):
    """A linear regression on an interval of time, with correlated errors.

    The observations are ``y(t) = theta' f(t) + eps(t)`` for t in [a, b]. The m coefficients theta are to be
    estimated, and the errors have mean zero and the covariance ``Cov(eps(s), eps(t)) = K(s, t)``. Give K
    either as ``kernel``, or by ``u`` and ``v``. For a mean that is not linear in theta, use `Model.local`.

    A formula is text such as ``"exp(-k*t)"``, a number or a SymPy expression. Each name in it but the
    variable is a free parameter, which stays a symbol in the results. A model is checked when it is made, and
    is immutable.

    Parameters
    ----------
    f : Formulas
        The regression functions: one formula in t, or a list of m, such as ``[1, "t"]`` for a straight line.
        For one formula the results are scalars, and for a list they are matrices.
    u, v : Formula, optional
        The factors of a triangular kernel, ``K(s, t) = u(s) v(t)`` for s <= t, both as formulas in t. Their
        product must be positive, and u/v must increase.
    interval : Interval, optional
        The ends (a, b), as numbers or formulas. By default they are the symbols a and b, with 0 < a < b.
        For a half-line, b is ``"oo"`` or ``math.inf``.
    kernel : KernelLike, optional
        K, in place of u and v: a `Kernel` such as ``sd.kernels.ou(2)``, text such as
        ``"2*ou(k) + nugget(1/4)"``, a formula in s and t such as ``"min(s, t)"``, or a pair (u, v).
    variable : str or sympy.Symbol, optional
        The name of the time in the formulas. By default it is t.
    assume : Assumptions, optional
        Inequalities that the parameters are known to meet, such as ``"k > 0, 0 < rho < 1"``.
    time_limit : float or None, default 10
        The seconds that each call on this model may spend on open-ended algebra, such as an integral that no
        rule covers. What is not done by then is done numerically. 0 keeps to the rules and to numbers, and
        None sets no limit.

    Attributes
    ----------
    f : sympy.Expr or sympy.ImmutableMatrix
        The regression function, or an m x 1 column of them.
    u, v : sympy.Expr or None
        The factors of the kernel if it is triangular, however it was given. Otherwise None.
    t : sympy.Symbol
        The variable.
    interval : tuple of sympy.Expr
        The ends (a, b).
    parameters : tuple of sympy.Symbol
        The free parameters of f, the kernel and the ends, sorted by name. Theta is not among them.
    time_limit : float
        The time limit in seconds.

    Raises
    ------
    ModelError
        If the formulas make no valid model: for example, f has a pole in the interval, the regression
        functions are linearly dependent, K is not a covariance, or a >= b. The message names the place.
    ParseError
        If a text is not a formula.
    LimitError
        If a formula is past one of the package's limits on size.
    SymdesignError
        If an argument has the wrong form, or the covariance is given in both ways or in neither.

    See Also
    --------
    derive : The optimal design when the whole path is observed, as formulas.
    optimize : The best n times of observation.
    evaluate : The precision at given times.
    symdesign.kernels : The kernels that have a name.

    Examples
    --------
    A straight line under Ornstein-Uhlenbeck errors, whose rate k is given a value later:

    >>> import symdesign as sd
    >>> line = sd.Model([1, "t"], kernel="ou(k)", interval=(0, 1))
    >>> line.parameters, line.conditions
    ((k,), (k > 0,))
    >>> sd.evaluate(line.subs({"k": 2}), [0, 1]).covariance().round(3)
    array([[ 1.   , -0.865],
           [-0.865,  1.729]])

    A kernel that is given as a formula is split into u and v where it can be:

    >>> model = sd.Model("t^2", kernel="min(s, t) - s t", interval=("1/4", "3/4"))
    >>> model.u, model.v
    (t, 1 - t)
    """

    f: sp.Expr | sp.ImmutableMatrix
    u: sp.Expr | None
    v: sp.Expr | None
    t: sp.Symbol
    interval: tuple[sp.Expr, sp.Expr]
    parameters: tuple[sp.Symbol, ...]
    time_limit: float
    _problem: Problem

    def __init__(
        self,
        f: Formulas,
        u: Formula | None = None,
        v: Formula | None = None,
        interval: Interval | None = None,
        *,
        kernel: KernelLike | None = None,
        variable: str | SympyObject | None = None,
        assume: Assumptions | None = None,
        time_limit: float | None = 10,
    ) -> None:
        spec = read_spec(
            f, u, v, interval, kernel=kernel, variable=variable, assume=assume, time_limit=time_limit
        )
        self._set_problem(check_model(spec))

    def _set_problem(self, problem: Problem) -> None:
        """Store a checked model, and set the public attributes from it."""
        spec = problem.spec
        formulas = user_formulas(problem)
        self._set(
            _problem=problem,
            f=formulas.f,
            u=formulas.u,
            v=formulas.v,
            t=spec.t,
            interval=(spec.a, spec.b),
            parameters=tuple(spec.parameters),
            time_limit=spec.time_limit,
        )

    @classmethod
    def local(
        cls,
        mean: Formula,
        at: ParameterValues,
        u: Formula | None = None,
        v: Formula | None = None,
        interval: Interval | None = None,
        *,
        kernel: KernelLike | None = None,
        variable: str | SympyObject | None = None,
        assume: Assumptions | None = None,
        time_limit: float | None = 10,
    ) -> Model:
        """Make the model of a nonlinear mean, linearised at a guess of its parameters.

        Its f is the gradient of the mean at the guess. So its designs are locally optimal: they are the best
        if the guess is right. `estimate` fits the nonlinear mean itself, starting from the guess.

        Parameters
        ----------
        mean : Formula
            The expected response, as a formula in t and the parameters to be estimated.
        at : ParameterValues
            The guess for each parameter to be estimated, such as ``{"Emax": 1, "ED50": 2}``. Its order is
            that of f, and of the rows of each covariance matrix. A guess may be a formula, and a name of the
            mean that is left out stays a free parameter.
        u, v : Formula, optional
            The factors of a triangular kernel, ``K(s, t) = u(s) v(t)`` for s <= t, as formulas in t.
        interval : Interval, optional
            The ends (a, b). By default they are the symbols a and b, with 0 < a < b.
        kernel : KernelLike, optional
            The covariance of the errors in place of u and v, such as ``"ou(1)"``; see `Model`.
        variable : str or sympy.Symbol, optional
            The name of the time in the formulas. By default it is t.
        assume : Assumptions, optional
            Inequalities that the free parameters are known to meet.
        time_limit : float or None, default 10
            The seconds that each call may spend on open-ended algebra; see `Model`.

        Returns
        -------
        Model
            A model with one regression function for each entry of ``at``. It keeps the curve as `mean`.

        Raises
        ------
        ModelError
            If the parameters cannot be told apart at these guesses, or for any reason that `Model` has.
        SymdesignError
            If ``at`` is empty, or has a name that is not in the mean.

        Examples
        --------
        >>> import symdesign as sd
        >>> sd.Model.local("Emax t/(ED50 + t)", {"Emax": 1, "ED50": 2}, kernel="ou(1)", interval=(0, 8)).f
        Matrix([
        [    t/(t + 2)],
        [-t/(t + 2)**2]])
        """
        with collected_notes() as notes_on_mean:
            curve = read_formula(mean, "mean")
        if not isinstance(at, Mapping) or not at:
            raise SymdesignError(
                "at must map each parameter of the mean to a value, as in {'Emax': 1, 'ED50': 2}."
            )
        # The mean is first read as if it were f, to find its symbols. It may call a parameter a or b, so
        # unknown ends get names with a space in them, which no user can write.
        ends = (real_symbol("start "), real_symbol("end ")) if interval is None else interval
        mean_as_f = read_spec(curve, u=1, v=1, interval=ends, variable=variable, time_limit=time_limit)
        (curve,) = mean_as_f.f
        # With any numbers for the ends, only the names in the mean are accepted as keys.
        with_numeric_ends = replace(mean_as_f, a=sp.S.One, b=sp.Integer(2))
        guesses = read_values(with_numeric_ends, at)

        f = gradient_at(curve, guesses, mean_as_f)
        spec = read_spec(
            f, u, v, interval, kernel=kernel, variable=variable, assume=assume, time_limit=time_limit
        )
        distinct_notes = dict.fromkeys([*notes_on_mean, *spec.readings])
        spec = replace(spec, readings=tuple(distinct_notes))
        return model_from_spec(record_mean(spec, curve, guesses), cls)

    def subs(self, mapping: ParameterValues) -> Model:
        """Return the model with values in place of some of its parameters.

        The new model is checked again. Where a formula is 0/0 at the values, its limit is taken.

        Parameters
        ----------
        mapping : ParameterValues
            A number or a formula for each parameter to replace, by name or by symbol. A symbolic end is a
            parameter too. An undefined function, such as the u of ``u(t)``, takes a formula in t.

        Returns
        -------
        Model
            A new model. This one does not change.

        Raises
        ------
        ModelError
            If the values break an assumption, or the model is not valid at them.
        SymdesignError
            If a key is not a parameter of the model.

        Examples
        --------
        >>> import symdesign as sd
        >>> model = sd.Model("t", kernel="ou(k)", interval=(0, "T")).subs({"k": 0.5, "T": 4})
        >>> model.v, model.interval
        (exp(-t/2), (0, 4))
        """
        spec = self._problem.spec
        with time_budget(spec.time_limit):
            return model_from_spec(with_values(spec, read_values(spec, mapping)), type(self))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and self._problem.spec == other._problem.spec

    def __hash__(self) -> int:
        return hash(self._problem.spec)

    @property
    def symbols(self) -> Mapping[str, sp.Symbol]:
        """The SymPy symbol that stands in the formulas for each name, as a read-only mapping.

        It holds the variable and the parameters, symbolic ends among them. Any other name raises a
        ``KeyError``. Use it to go on in SymPy, where ``Symbol("k")`` is not the model's real symbol k.

        Examples
        --------
        >>> import symdesign as sd
        >>> model = sd.Model("exp(-k*t)", kernel="brownian", interval=(1, "T"))
        >>> list(model.symbols)
        ['t', 'T', 'k']
        >>> model.f.subs(model.symbols["k"], 2)
        exp(-2*t)
        """
        return FrozenMap({symbol.name: symbol for symbol in (self.t, *self.parameters)})

    @cached_property
    def conditions(self) -> tuple[sp.Basic, ...]:
        """The inequalities that the parameters must meet for the model to be valid, besides `assume`.

        They are SymPy relations. One that holds the variable is meant for all times inside the interval.

        Examples
        --------
        >>> import symdesign as sd
        >>> sd.Model("t", kernel="power(gamma, omega)", interval=(1, 2)).conditions
        (gamma > omega,)
        """
        problem = self._problem
        return tuple(
            problem.relation(condition) for condition in plain_conditions(problem.conditions, problem)
        )

    @property
    def assume(self) -> tuple[sp.Rel, ...]:
        """The inequalities that are taken for granted, as SymPy relations.

        They are those of the argument ``assume``, those of your own SymPy symbols, and the order of the ends.

        Examples
        --------
        >>> import symdesign as sd
        >>> sd.Model("exp(-k*t)", kernel="brownian", interval=(1, "T"), assume="k > 0").assume
        (k > 0, T > 1)
        """
        return tuple(self._problem.names.relation(condition) for condition in self._problem.assumed)

    @property
    def kernel(self) -> sp.Expr | None:
        """The covariance K(s, t) as one formula, or None if the kernel was given by its factors u and v.

        A single named triangular kernel, such as ``"ou(1)"``, counts as given by u and v.

        Examples
        --------
        >>> import symdesign as sd
        >>> sd.Model("t", kernel="brownian + 1", interval=(1, 2)).kernel
        Min(s, t) + 1
        >>> sd.Model("t", kernel="brownian", interval=(1, 2)).kernel is None
        True
        """
        return user_kernel(self._problem)

    @property
    def mean(self) -> sp.Expr | None:
        """The nonlinear mean whose gradient f is, or None if the model does not come from `Model.local`.

        Examples
        --------
        >>> import symdesign as sd
        >>> sd.Model.local("A exp(-k t)", {"A": 1, "k": 2}, kernel="ou(1)", interval=(0, 1)).mean
        A*exp(-k*t)
        """
        spec = self._problem.spec
        return None if spec.mean is None else spec.named_mean

    def _report(self) -> Report:
        """Return the lines and the data from which every format of the model is made."""
        problem = self._problem
        data = {
            "f": self.f if problem.spec.scalar else list(self.f),
            "u": self.u,
            "v": self.v,
            "t": self.t,
            "interval": self.interval,
            "parameters": self.parameters,
            "conditions": self.conditions,
            "kernel": self.kernel,
            "assume": self.assume,
            "mean": self.mean,
        }
        return Report([*model_lines(problem, factors=True), *note_lines(problem.notes)], data)


def problem_of(model: Model) -> Problem:
    """Return the checked model behind a `Model`, which is what other folders compute with."""
    return model._problem


def model_from_spec(spec: ModelSpec, model_class: type[Model] = Model) -> Model:
    """Check a spec, and return it as a `Model` or as a user's subclass of it."""
    model = model_class.__new__(model_class)
    model._set_problem(check_model(spec))
    return model


def revise_model(spec: ModelSpec, mapping: ParameterValues) -> Model:
    """Return the model at other values of its parameters, as for one scenario of a robust design.

    Unlike `Model.subs`, this can also change the guesses of a nonlinear mean, and the values that a fit has
    already put in. Fitted values that the mapping leaves out stay as they are.
    """
    if spec.unfitted:
        mapping = {**dict(spec.fitted), **mapping}
        spec = spec.unfitted
    with time_budget(spec.time_limit):
        return model_from_spec(_with_guesses_and_values(spec, mapping))


def model_at_fitted_values(spec: ModelSpec, values: Mapping[str, sp.Expr]) -> Model:
    """Return the model with the values from a fit in place of its parameters and guesses.

    It remembers the spec without them as ``unfitted``, so that `revise_model` can still change them.
    """
    spec = replace(spec, unfitted=None, fitted=())
    with time_budget(spec.time_limit):
        at_values = _with_guesses_and_values(spec, values)
        return model_from_spec(replace(at_values, unfitted=spec, fitted=tuple(values.items())))


def _with_guesses_and_values(spec: ModelSpec, mapping: ParameterValues) -> ModelSpec:
    """Return the spec at values for its free parameters, and for the guesses of a nonlinear mean."""
    if spec.mean is None:
        return with_values(spec, read_values(spec, mapping))
    # With the mean's parameters among the formulas, their names are accepted as keys.
    mean_parameters = [real_symbol(name) for name in spec.names]
    with_mean_parameters = replace(spec, f=(*spec.f, *mean_parameters)).with_unified_symbols()
    values = read_values(with_mean_parameters, mapping)
    by_name = {str(key): value for key, value in values.items()}
    spec = spec_at_guesses(spec, by_name)
    free_values = {symbol: by_name[symbol.name] for symbol in spec.parameters if symbol.name in by_name}
    return with_values(spec, free_values)
