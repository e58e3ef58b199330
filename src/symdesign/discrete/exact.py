"""`exact` and its result, `Exact`: the precision of one estimator at given times, as exact formulas.

This module is the public face and its documentation. ``formulas.py`` carries out the derivation.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, Literal

import sympy as sp

from symdesign.aliases import Formula, Formulas, ParameterValues
from symdesign.continuous.derivation import Derivation, model_of
from symdesign.discrete.arguments import Request, read_request, request_at, values_by_name, values_for
from symdesign.discrete.compiled import LambdifiedExact
from symdesign.discrete.examination import setting_for
from symdesign.discrete.expansion.route import expand_information
from symdesign.discrete.formulas import ExactFormulas, derive_formulas
from symdesign.discrete.reporting import exact_report
from symdesign.model.covariance.kernel import EARLIER, KernelLike
from symdesign.model.model import Model, problem_of
from symdesign.report.blocks import Report
from symdesign.report.result import FrozenMap, Result
from symdesign.runtime.caches import cached_property
from symdesign.runtime.effort import stage
from symdesign.runtime.entry_points import entry_point


@entry_point
def exact(
    source: Model | Derivation,
    points: Formulas | None = None,
    *,
    n: Formula | None = None,
    estimator: Literal["blue", "ols"] = "blue",
    working: KernelLike | None = None,
) -> Exact:
    """Derive the covariance of an estimator at n points, or on the whole interval, as exact formulas.

    The points may be listed, as numbers or formulas, or be n equidistant ones, where n may be a symbol. With
    neither ``points`` nor ``n``, the whole trajectory is observed.

    Parameters
    ----------
    source : Model or Derivation
        The model. It may have free parameters.
    points : Formulas, optional
        The times in rising order, such as ``[0, "d", 1]``. A name that the model has means that parameter.
        The order is a condition on the symbols. A time may repeat only under a nugget.
    n : int or str, optional
        The number of equidistant points, of which the first is a and the last is b, or a name for it.
    estimator : {"blue", "ols"}, default "blue"
        The best linear unbiased estimator, or ordinary least squares.
    working : KernelLike, optional
        The kernel that the BLUE wrongly assumes. The covariance is still that under the model's own kernel.

    Returns
    -------
    Exact
        The covariance, the information and the efficiency. Print it for a report.

    Raises
    ------
    SymdesignError
        If the points are out of order, outside the interval or too few to determine theta, or if the name
        for n is one that the model uses.
    ModelError
        If the working kernel is not a covariance, or the formulas cannot be derived for this kind of model.
    LimitError
        If the formulas would be too large to be of use. `evaluate` then gives the numbers.

    See Also
    --------
    evaluate : The same quantities in floating point, for any number of points.
    derive : The limit of the BLUE as the points fill the interval.

    Examples
    --------
    >>> import symdesign as sd
    >>> model = sd.Model("t^2", kernel="brownian", interval=(1, 2))
    >>> sd.exact(model, [1, 2]).covariance
    1/10
    """
    model = model_of(source)
    return Exact(model, read_request(problem_of(model).spec, points, n, estimator, working))


class Exact(Result):
    """The precision of one linear unbiased estimator at given times, as formulas.

    You get one from `exact`. If f is one formula, `covariance` and `M` are scalars. If f is a list of m
    formulas, they are m by m matrices.

    Attributes
    ----------
    model : Model
        The model, whose kernel is the true one.
    estimator : {"blue", "ols"}
        The estimator.
    points : tuple of sympy.Expr, or None
        The times, if they were listed or n is a small number.
    n : sympy.Expr or None
        The number of points, which may be a symbol. It is None for the whole trajectory.

    See Also
    --------
    exact : Make one.

    Examples
    --------
    >>> import symdesign as sd
    >>> result = sd.exact(sd.Model("t^2", kernel="brownian", interval=(1, 2)), n=3)
    >>> result.points, result.M
    ((1, 3/2, 2), 41/4)
    """

    model: Model
    estimator: Literal["blue", "ols"]
    points: tuple[sp.Expr, ...] | None
    n: sp.Expr | None
    _request: Request
    _formulas: ExactFormulas

    def __init__(self, model: Model, request: Request) -> None:
        """Derive the formulas. Users do not call this: `exact` does.

        Parameters
        ----------
        model : Model
            The model.
        request : Request
            The other arguments of `exact`.
        """
        with stage(model.time_limit):
            setting = setting_for(problem_of(model), request)
        points, n = None, None
        if setting.points is not None:
            points = tuple(setting.names.outward(point) for point in setting.points)
            n = sp.Integer(len(points))
        elif setting.n is not None:
            n = setting.names.outward(setting.n)
        self._set(model=model, estimator=request.estimator, points=points, n=n)
        self._set(_request=request, _formulas=derive_formulas(setting))

    @property
    def symbols(self) -> Mapping[str, sp.Symbol]:
        """The SymPy symbol that stands in the formulas for each name, as a read-only mapping.

        It holds the symbols of the model, and those of the points, of n and of the working kernel.

        Examples
        --------
        >>> import symdesign as sd
        >>> list(sd.exact(sd.Model("t", kernel="ou(k)", interval=(0, 1)), ["d", 1]).symbols)
        ['t', 'k', 'd']
        """
        symbols = dict(self.model.symbols)
        for symbol in self._formulas.setting.names.outer.values():
            if symbol != EARLIER:
                symbols.setdefault(symbol.name, symbol)
        return FrozenMap(symbols)

    @cached_property
    def covariance(self) -> sp.Expr | sp.ImmutableMatrix:
        """The variance of the estimator under the model's own kernel, or its m by m covariance matrix.

        Examples
        --------
        >>> import symdesign as sd
        >>> sd.exact(sd.Model("t", kernel="brownian", interval=(1, 2)), ["x"]).covariance
        1/x
        """
        return self._formulas.to_public("covariance")

    @cached_property
    def M(self) -> sp.Expr | sp.ImmutableMatrix:
        """The inverse of `covariance`. For the BLUE, it is the information in the observations.

        Examples
        --------
        >>> import symdesign as sd
        >>> sd.exact(sd.Model("t^2", kernel="brownian", interval=(1, 2)), [1, 2]).M
        10
        """
        return self._formulas.to_public("M")

    @cached_property
    def efficiency(self) -> sp.Expr:
        """The D-efficiency (det D*/det covariance)^(1/m), against the BLUE from the whole trajectory.

        Asking for it raises `ModelError` if D* is not derived, as when f jumps.

        Examples
        --------
        >>> import symdesign as sd
        >>> sd.exact(sd.Model("t^2", kernel="brownian", interval=(1, 2)), [1, 2]).efficiency
        30/31
        """
        return self._formulas.to_public("efficiency")

    @cached_property
    def coefficients(self) -> sp.ImmutableMatrix:
        """The m by n matrix L for which the estimator is L y. It has one row if f is one formula.

        Asking for it raises `SymdesignError` for the whole trajectory, or if n is a symbol or is very large.

        Examples
        --------
        >>> import symdesign as sd
        >>> sd.exact(sd.Model("t^2", kernel="brownian", interval=(1, 2)), [1, 2]).coefficients
        Matrix([[-1/5, 3/10]])
        """
        return self._formulas.to_public("coefficients")

    @cached_property
    def conditions(self) -> tuple[sp.Basic, ...]:
        """The relations that the formulas need of their symbols, such as the order of the points.

        Where one fails, `subs` and `lambdify` derive the formulas again, or say why there are none.

        Examples
        --------
        >>> import symdesign as sd
        >>> sd.exact(sd.Model(1, kernel="ou(k)", interval=(0, 1)), [0, "d", 1]).conditions
        (k > 0, d > 0, d < 1)
        """
        setting = self._formulas.setting
        problem = replace(setting.problem, names=setting.names)
        return tuple(problem.relation(condition) for condition in self._formulas.conditions_with_efficiency)

    @property
    def notes(self) -> tuple[str, ...]:
        """Sentences that say what in the result is singular, unevaluated or otherwise unusual.

        Examples
        --------
        >>> import symdesign as sd
        >>> sd.exact(sd.Model("t", kernel="brownian", interval=(1, 2)), [1, 2]).notes
        ()
        """
        return (*self._request.readings, *self._formulas.notes)

    def subs(self, mapping: ParameterValues) -> Exact:
        """Return the formulas at given values of some or all of the symbols.

        They are derived again, so the result is right even where the general formula is 0/0.

        Parameters
        ----------
        mapping : ParameterValues
            Maps names or SymPy symbols to numbers or formulas. A key may be a parameter of the model or of
            the working kernel, an undefined function, a symbol in the points, or the name for n.

        Returns
        -------
        Exact
            The result for those values.

        Raises
        ------
        SymdesignError
            If a key is none of the above, or the model or the points are not valid at those values.

        Examples
        --------
        >>> import symdesign as sd
        >>> result = sd.exact(sd.Model("t^2", kernel="brownian", interval=(1, 2)), [1, "d", 2])
        >>> result.subs({"d": 1.5}).M
        41/4
        """
        spec = problem_of(self.model).spec
        values = values_by_name(spec, self._request, mapping)
        model_values = values_for(spec, values)
        model = self.model.subs(model_values) if model_values else self.model
        return Exact(model, request_at(self._request, problem_of(model).spec, values))

    @entry_point
    def expansion(self, order: int = 2) -> sp.Expr | sp.ImmutableMatrix:
        """Return `M` at n equidistant points as a polynomial in 1/n, which shows how fast it nears its limit.

        The sum in `M` need not have a closed form. A coefficient may then hold an ``Integral``.

        Parameters
        ----------
        order : int, default 2
            The highest power of 1/n, from 0 to 12. The order 0 gives the limit.

        Returns
        -------
        sympy.Expr or sympy.ImmutableMatrix
            The polynomial, with no O term, or a matrix of them if f is a list. If it needs more of the
            parameters than `conditions` does, each entry is a ``Piecewise`` that states what it needs.

        Raises
        ------
        SymdesignError
            If n is not a symbol, or the order is not a whole number from 0 on.
        ModelError
            If M has no finite limit, or if f or a kernel is not smooth enough for this order.
        LimitError
            If the order is too high, or the formulas would be too large.

        Examples
        --------
        >>> import symdesign as sd
        >>> result = sd.exact(sd.Model("t^2", kernel="brownian", interval=(1, 2)), n="n")
        >>> result.expansion(3)
        31/3 - 1/(3*n**2) - 2/(3*n**3)
        """
        return expand_information(self._formulas, order)

    def lambdify(self, name: str) -> Callable[..., Any]:
        """Compile one of the formulas to a function of NumPy arrays.

        The function keeps about 12 digits where the formula cancels, as it does for a rate near 0, for
        n = 10**9 or for points that nearly meet.

        Parameters
        ----------
        name : str
            One of ``"covariance"``, ``"M"``, ``"efficiency"``, ``"coefficients"`` and ``"points"``.

        Returns
        -------
        callable
            It takes n, if that is a symbol, and then the other symbols, by name or in alphabetical order.
            Those that are not in the formula may be left out, and lambda is written ``lambda_``. Arrays
            broadcast, and a matrix adds two last axes to the result. It raises `SymdesignError` at values
            that the model, the order of the points or n do not allow.

        Raises
        ------
        SymdesignError
            If the name is unknown, the result lacks that formula, or the model has undefined functions.

        See Also
        --------
        subs : Get exact formulas at one set of values.

        Examples
        --------
        >>> import symdesign as sd
        >>> result = sd.exact(sd.Model(1, kernel="ou(rate)", interval=(0, 1)), [0, "d", 1])
        >>> result.lambdify("M")(d=[0.1, 0.5], rate=2).round(4)
        array([1.816 , 1.9242])
        """
        return LambdifiedExact(self._formulas, name, rederive=self._lambdify_at)

    def _lambdify_at(self, values: Mapping[str, float], name: str) -> Callable[..., Any]:
        return self.subs(values).lambdify(name)

    def _report(self) -> Report:
        return exact_report(self, self._formulas)


def formulas_of(result: Exact) -> ExactFormulas:
    """Return the formulas of an `Exact` in inner symbols, for other parts of the package."""
    return result._formulas
