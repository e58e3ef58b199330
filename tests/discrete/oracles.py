"""The BLUE, the OLSE and the BLUE of a working kernel, from dense matrices and quadrature.

Nothing here calls the package. A kernel is a ``Known`` of tests/kernel_oracles.py, which is its formula for
s <= t and its nugget. Every formula may be text, and ``values`` gives numbers to its symbols by name.
"""

import functools
import itertools
from typing import NamedTuple

import flint
import mpmath
import numpy as np
import sympy as sp
from sympy.core.function import Application

from tests import oracles
from tests.kernel_oracles import DIGITS, Known, floats, in_arb, matrix
from tests.oracles import s, t

# This variance is added to each observation, so that one with no noise leaves the matrix invertible.
JITTER = mpmath.mpf(10) ** -60
GAUSS_RULE = np.polynomial.legendre.leggauss(40)
EXTRAPOLATED_GAPS = range(16, 52, 4)


class Estimator(NamedTuple):
    """The covariance of an estimator, its inverse M, and at points the matrix L of the estimate Ly."""

    covariance: np.ndarray
    M: np.ndarray
    coefficients: np.ndarray | None = None


def bridge(end):
    """Return the Brownian bridge that is pinned at 0 and at ``end``."""
    return Known(f"min(s,t)*(1-max(s,t)/({end}))", f"s*(1-t/({end}))", order=1)


def ar1(correlation):
    """Return the kernel of AR(1) errors. A negative correlation needs whole times."""
    return Known(f"ar1({correlation})", f"({correlation})^(t-s)", order=1)


def grid(interval, n, values=None):
    """Return n equidistant points with both ends, as exact numbers."""
    a, b = (_with_values(end, values) for end in interval)
    return [a + (b - a) * sp.Rational(i, n - 1) for i in range(n)]


def at_points(f, kernel, points, *, estimator="blue", working=None, values=None):
    """Return the ``Estimator`` that observes at the rising ``points``.

    Raises ``ZeroDivisionError`` if f is linearly dependent there.
    """
    L, covariance = _dense(f, kernel, points, estimator, working, values)
    return Estimator(floats(covariance), _inverse(covariance), floats(L))


def on_interval(f, kernel, interval, *, estimator="blue", working=None, values=None, kinks=()):
    """Return the ``Estimator`` that observes the whole trajectory, in which a nugget averages out.

    The OLSE comes from quadrature, and allows ``kinks`` of f. The others are extrapolated from equidistant
    points to a gap of zero, so they need a smooth f.
    """
    kernel = kernel._replace(nugget="0")
    if estimator == "ols":
        cuts = [_with_values(x, values) for x in (interval[0], *kinks, interval[1])]
        covariance = _least_squares_by_quadrature(f, kernel, cuts, values)
        return Estimator(covariance, np.linalg.inv(covariance))
    working = working and working._replace(nugget="0")
    terms = []
    for gaps in EXTRAPOLATED_GAPS:
        weight = np.prod([flint.fmpq(gaps, gaps - other) for other in EXTRAPOLATED_GAPS if other != gaps])
        points = grid(interval, gaps + 1, values)
        terms.append(_dense(f, kernel, points, estimator, working, values)[1] * weight)
    covariance = sum(terms[1:], terms[0])
    return Estimator(floats(covariance), _inverse(covariance))


def efficiency(best, found):
    """Return the D-efficiency of the ``Estimator`` that was ``found`` against the ``best`` one."""
    ratio = np.linalg.det(best.covariance) / np.linalg.det(found.covariance)
    return abs(ratio) ** (1 / len(best.covariance))


@functools.lru_cache(maxsize=512)
def _read(text):
    return oracles.exact(text)


def _with_values(formula, values):
    """Return a formula with numbers for the symbols that ``values`` names."""
    expr = formula if isinstance(formula, sp.Expr) else _read(str(formula))
    given = values or {}
    return expr.xreplace({x: _read(str(given[x.name])) for x in expr.free_symbols if x.name in given})


@functools.lru_cache(maxsize=256)
def _compiled(expr, modules):
    return sp.lambdify((s, t), expr, modules, docstring_limit=0)


def _function(formula, values, modules="mpmath"):
    """Return a formula as a function of s and t."""
    return _compiled(_with_values(formula, values), modules)


def _terms(f):
    return list(f) if isinstance(f, list | tuple) else [f]


def _time(number):
    """Return a time in mpmath. A fraction is rounded as it is in f, so that a jump there stays a tie."""
    return mpmath.mpf(number.p) / number.q if number.is_Rational else mpmath.mpf(sp.N(number, DIGITS))


def _suits_arb(expr):
    """Say whether a formula is a rational function of the times and of exponentials and waves."""
    is_rational = all(power.exp.is_Integer for power in expr.atoms(sp.Pow))
    functions = {call.func for call in expr.atoms(Application)}
    return is_rational and functions <= {sp.exp, sp.sin, sp.cos} and not expr.atoms(sp.NumberSymbol)


def _kernel_matrix(kernel, times, values):
    expr = _with_values(kernel.ordered, values)
    if _suits_arb(expr):
        ordered, places = in_arb(expr), [flint.arb(time) for time in times]
    else:
        ordered, places = _compiled(expr, "mpmath"), times
    Sigma = flint.arb_mat(len(times), len(times))
    for i, j in itertools.combinations_with_replacement(range(len(times)), 2):
        Sigma[i, j] = Sigma[j, i] = flint.arb(ordered(places[i], places[j]))
    nugget = _function(kernel.nugget, values)
    for i, time in enumerate(times):
        Sigma[i, i] += flint.arb(nugget(time, time) + JITTER)
    return Sigma.mid()


def _dense(f, kernel, points, estimator, working, values):
    """Return L = inv(CX) C and its covariance L Sigma L', where C is X' times the assumed inv(Sigma)."""
    flint.ctx.dps = DIGITS
    with mpmath.workdps(DIGITS):
        times = [_time(_with_values(x, values)) for x in points]
        trends = [_function(term, values) for term in _terms(f)]
        X = matrix([[trend(x, x) for trend in trends] for x in times])
        Sigma = _kernel_matrix(kernel, times, values)
        assumed = _kernel_matrix(working, times, values) if working else Sigma
    if not abs((X.transpose() * X).det().mid()) > flint.arb(JITTER):
        raise ZeroDivisionError("f is linearly dependent at these points")
    C = X.transpose() if estimator == "ols" else assumed.solve(X, algorithm="approx").transpose()
    L = (C * X).solve(C, algorithm="approx")
    return L, L * Sigma * L.transpose()


def _inverse(covariance):
    identity = matrix(np.eye(covariance.nrows()))
    return floats(covariance.solve(identity, algorithm="approx"))


def _gauss_rule(lower, upper):
    """Return the nodes and weights of Gauss-Legendre quadrature."""
    nodes, weights = GAUSS_RULE
    half = (upper - lower) / 2
    return lower + half * (nodes + 1), half * weights


def _least_squares_by_quadrature(f, kernel, cuts, values):
    """Return inv(J) (the double integral of K f f') inv(J), where J is the integral of f f'."""
    trends = [_function(term, values, "scipy") for term in _terms(f)]
    ordered = _function(kernel.ordered, values, "scipy")
    panels = list(itertools.pairwise(float(cut) for cut in cuts))
    nodes, weights = np.hstack([_gauss_rule(*panel) for panel in panels])

    def rows(times):
        return np.column_stack([trend(times, times) + 0 * times for trend in trends])

    # An orthonormal basis in place of f keeps the rounding errors small.
    to_basis = np.linalg.inv(np.linalg.qr(rows(nodes) * np.sqrt(weights)[:, None], mode="r"))
    triangle = np.zeros((len(trends), len(trends)))
    for later, weight, row in zip(nodes, weights, rows(nodes) @ to_basis, strict=True):
        earlier, shares = np.hstack([_gauss_rule(lo, min(hi, later)) for lo, hi in panels if lo < later])
        image = (shares * ordered(earlier, later)) @ rows(earlier) @ to_basis
        triangle += weight * np.outer(image, row)
    return to_basis @ (triangle + triangle.T) @ to_basis.T
