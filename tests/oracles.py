"""Answers that owe nothing to the package: dense matrices, quadrature and SymPy's own differentiation."""

import copy
import functools
import itertools

import mpmath
import numpy as np
import sympy as sp
from scipy.integrate import quad

t, s = sp.symbols("t s", real=True)
NAMES = {name: sp.Symbol(name, real=True) for name in (*"tskabcNI", "nu", "gamma", "omega", "beta")}
NAMES |= {"lam": sp.Symbol("lambda", real=True), "max": sp.Max, "min": sp.Min}
# These bind a variable or choose a case, which the quicker ``xreplace`` does not know.
NEED_SUBS = (sp.Integral, sp.Sum, sp.Derivative, sp.Subs, sp.Lambda, sp.Piecewise)


def exact(formula):
    """A test's own text as SymPy, in which every name but t, pi and the functions is a real symbol."""
    found = _read(str(formula))
    return found if isinstance(found, sp.Basic) else copy.deepcopy(found)


@functools.lru_cache(maxsize=1000)
def _read(text):
    return sp.sympify(text.replace("lambda", "lam"), locals=dict(NAMES), rational=True)


def at(expr, values):
    """A formula or matrix with its symbols replaced by name."""
    expr = sp.sympify(expr)
    images = {x: exact(values[x.name]) for x in expr.free_symbols if x.name in values}
    if expr.has(*NEED_SUBS) or not all(image.is_number for image in images.values()):
        return expr.subs(images)
    return expr.xreplace(images)


def floats(expr, values=()):
    return np.array(sp.Matrix([at(expr, dict(values))]).evalf(25), dtype=float)


@functools.lru_cache(maxsize=1000, typed=True)
def function(expr, modules="scipy"):
    """Of one real argument, for a formula in at most one symbol."""
    compiled = sp.lambdify(list(expr.free_symbols) or [t], expr, modules, docstring_limit=0)
    return (lambda x: compiled(x) + 0 * x) if modules == "scipy" else compiled


def matrices(f, u, v, points):
    """The design matrix X and the covariance matrix Sigma."""
    points = np.asarray(points, dtype=float)
    X = np.column_stack([function(exact(x))(points) for x in np.atleast_1d(f)])
    earlier, later = np.minimum.outer(points, points), np.maximum.outer(points, points)
    return X, function(exact(u))(earlier) * function(exact(v))(later)


def blue_covariance(X, Sigma):
    return np.linalg.inv(X.T @ np.linalg.solve(Sigma, X))


def dense_information(f, u, v, a, b):
    """X' inv(Sigma) X on fine grids, extrapolated to a step of zero."""
    coarse, fine = (
        np.linalg.inv(blue_covariance(*matrices(f, u, v, np.linspace(a, b, n)))) for n in (301, 601)
    )
    return (4 * fine - coarse) / 3


def quadrature_information(f, u, v, cuts):
    """h(a)h(a)'/q(a) + the integral of h'h''/q', for formulas that are smooth between the ``cuts``."""
    with mpmath.workdps(30):
        h, q = [exact(x) / exact(v) for x in f], exact(u) / exact(v)
        *slopes, rate = (functools.cache(function(sp.diff(x, t), "mpmath")) for x in (*h, q))
        cuts = [mpmath.mpf(sp.N(exact(x), 30)) for x in cuts]
        nodes = [x for lo, hi in itertools.pairwise(cuts) for x in mpmath.linspace(lo, hi, 5)[:-1]] + cuts[
            -1:
        ]
        start = [function(x, "mpmath")(cuts[0]) for x in (*h, q)]
        M = mpmath.zeros(len(h))
        for i, j in itertools.combinations_with_replacement(range(len(h)), 2):
            M[i, j] = M[j, i] = (start[i] * start[j] / start[-1] if start[-1] else 0) + _quadrature(
                lambda x, i=i, j=j: slopes[i](x) * slopes[j](x) / rate(x), nodes
            )
        return np.array(M.tolist(), dtype=float), np.array((M**-1).tolist(), dtype=float)


def _quadrature(integrand, nodes):
    """Integrate by the Gauss rule where that reaches 25 digits, and else by the slower tanh-sinh rule."""
    value, error = mpmath.quad(integrand, nodes, method="gauss-legendre", maxdegree=4, error=True)
    return value if error <= 1e-25 * abs(value) else mpmath.quad(integrand, nodes)


def kernel_image(u, v, atoms, density, x):
    """The integral of K(s, x) against a measure, given as {point: mass} and a formula."""
    u, v, density = function(exact(u), "mpmath"), function(exact(v), "mpmath"), function(density, "mpmath")
    atoms = {float(point): float(mass) for point, mass in atoms.items()}

    def K(y):
        return float(u(min(x, y)) * v(max(x, y)))

    cuts = sorted({*atoms, x})
    spread = (
        quad(lambda y: K(y) * float(density(y)), lo, hi, epsabs=1e-11, epsrel=1e-11, limit=200)[0]
        for lo, hi in itertools.pairwise(cuts)
    )
    return sum(K(point) * mass for point, mass in atoms.items()) + sum(spread)


def psi(D, criterion, weight=None):
    """``weight`` is cc' for the criterion c, and the mean of ff' for I."""
    if criterion == "D":
        return np.linalg.det(D) ** (1 / len(D))
    return np.trace(D if criterion == "A" else weight @ D)


def assert_covariance(found, expected, tolerance=1e-9):
    """Each entry, relative to the standard deviations of its row and column."""
    expected = np.atleast_2d(expected)
    sizes = np.sqrt(np.abs(expected.diagonal()))
    assert (np.abs(found - expected) <= tolerance * np.outer(sizes, sizes) + 1e-300).all(), (found, expected)


def same(left, right, **values):
    """Whether two formulas have one value, at the given values or else at arbitrary positive ones."""
    difference = sp.Matrix([left]) - sp.Matrix([exact(right) if isinstance(right, str) else right])
    names = sorted({x.name for x in difference.free_symbols})
    points = ({name: sp.Rational(7 * k + shift, 13) for k, name in enumerate(names, 2)} for shift in (1, 4))
    return all(np.abs(floats(difference, point | values)).max() < 1e-18 for point in points)
