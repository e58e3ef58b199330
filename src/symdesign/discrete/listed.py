"""The route for listed points: any kernel, and any estimator."""

from __future__ import annotations

import sympy as sp

from symdesign.discrete.precision import Precision
from symdesign.discrete.setting import Setting
from symdesign.model.covariance.factorise import OrderedTimes
from symdesign.model.covariance.kernel import EARLIER
from symdesign.model.problem import Problem
from symdesign.symbolic.matrices import Rows, adjugate
from symdesign.symbolic.normal_form.sums import NormalForm, dot, normal_form


def _kernel(problem: Problem, points: tuple[sp.Expr, ...]) -> Rows:
    s, t = problem.names.inward(EARLIER), problem.t
    if problem.triangular:
        ordered = problem.u.xreplace({t: s}) * problem.v
    else:
        ordered = OrderedTimes(s, t, problem.a, problem.b, problem.domain).resolve_order(problem.K)

    def entry(i: int, j: int) -> NormalForm:
        formula = ordered + (problem.structure.nugget if i == j else 0)
        return normal_form(formula.xreplace({s: points[min(i, j)], t: points[max(i, j)]}))

    return [[entry(i, j) for j in range(len(points))] for i in range(len(points))]


def _product(left: Rows, right: Rows) -> Rows:
    return [[dot(row, other) for other in right] for row in left]


def _weights(setting: Setting) -> tuple[Rows, Rows, NormalForm]:
    assert setting.points is not None
    problem = setting.problem
    F = [[normal_form(f.xreplace({problem.t: x})) for x in setting.points] for f in problem.f]
    if setting.estimator == "ols":
        return F, F, normal_form(sp.S.One)
    cofactors, det = adjugate(_kernel(setting.working or problem, setting.points))
    return F, _product(F, cofactors), det


def listed_coefficients(setting: Setting) -> Rows:
    """Return the m by n matrix L of the estimator L y."""
    F, weights, _ = _weights(setting)
    cofactors, det = adjugate(_product(weights, F))
    return [[entry / det for entry in row] for row in _product(cofactors, list(zip(*weights, strict=True)))]


def listed_precision(setting: Setting) -> Precision:
    """Return the precision of the estimator at the listed points."""
    assert setting.points is not None
    if setting.is_blue:
        F, weights, det = _weights(setting)
        return Precision(information=[[entry / det for entry in row] for row in _product(weights, F)])
    L = listed_coefficients(setting)
    return Precision(covariance=_product(_product(L, _kernel(setting.problem, setting.points)), L))
