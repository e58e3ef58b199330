"""Answers for any kernel, from its formula for s <= t alone: high-precision matrices and quadrature."""

import functools
import itertools
from typing import NamedTuple

import flint
import mpmath
import numpy as np
import sympy as sp

from tests import oracles
from tests.oracles import exact, function, s, t

DIGITS = 120
ELEMENTARY = (sp.exp, sp.log, sp.sin, sp.cos, sp.sinh, sp.cosh, sp.tanh, sp.atan)


class Known(NamedTuple):
    """A kernel's ``name`` for the package, its formula for s <= t, its nugget, and its order."""

    name: str
    ordered: str = "0"
    nugget: str = "0"
    order: int = 99

    def __add__(self, other):
        return Known(
            *(f"{x} + {y}" for x, y in zip(self[:3], other[:3], strict=True)), min(self[3], other[3])
        )

    def times(self, factor, ordered=None):
        ordered = ordered or factor
        return Known(
            f"{factor}*({self.name})",
            f"{ordered}*({self.ordered})",
            f"{factor}*({self.nugget})" if self.nugget != "0" else "0",
            self.order,
        )

    def __mul__(self, other):
        """Multiply two stationary kernels. The product is as rough as the rougher of them."""
        return self.times(f"({other.name})", f"({other.ordered})")._replace(
            order=min(self.order, other.order)
        )

    def modulated(self, frequency):
        return self.times(f"cos(({frequency})*(s-t))")

    def as_formula(self):
        both = exact(self.ordered).xreplace({s: sp.Min(s, t), t: sp.Max(s, t)})
        return self._replace(name=str(both.subs(sp.Max(s, t), sp.Min(s, t) + abs(s - t))))


def brownian():
    return Known("brownian", "s", order=1)


def ou(k):
    return Known(f"ou({k})", f"exp(-({k})*(t-s))", order=1)


def matern32(k):
    return Known(f"matern32({k})", f"(1+({k})*(t-s))*exp(-({k})*(t-s))", order=2)


def matern52(k):
    return Known(f"matern52({k})", f"(1+({k})*(t-s)+({k})^2*(t-s)^2/3)*exp(-({k})*(t-s))", order=3)


def car2(k, r):
    return Known(
        f"car2({k}, {r})", f"(({r})*exp(-({k})*(t-s))-({k})*exp(-({r})*(t-s)))/(({r})-({k}))", order=2
    )


def oscillator(k, w):
    return Known(
        f"oscillator({k}, {w})", f"exp(-({k})*(t-s))*(cos(({w})*(t-s))+({k})/({w})*sin(({w})*(t-s)))", order=2
    )


def integrated_brownian():
    return Known("integrated_brownian", "s^2*(3*t-s)/6", order=2)


def tent(k):
    """The formula holds up to the distance 1/k."""
    return Known(f"tent({k})", f"1-({k})*(t-s)", order=1)


def gaussian(k):
    return Known(f"gaussian({k})", f"exp(-({k})*(t-s)^2)")


def fbm(H):
    return Known(f"fbm({H})", f"(s^(2*({H}))+t^(2*({H}))-(t-s)^(2*({H})))/2")


def nugget(variance):
    return Known(f"nugget({variance})", nugget=str(variance))


def random_effect(z, variance):
    functions, G = (
        sp.Matrix([exact(z)]),
        sp.Matrix([exact(variance)] if "[" not in str(z) else exact(variance)),
    )
    functions = functions.reshape(len(functions), 1)
    return Known(f"random_effect({z}, {variance})", str((functions.subs(t, s).T * G * functions)[0]))


def formula(ordered, order):
    return Known("", ordered, order=order).as_formula()


@functools.lru_cache(maxsize=64)
def _compiled(ordered, in_s=0, in_t=0):
    return sp.lambdify((s, t), exact(ordered).diff(s, in_s, t, in_t), "mpmath", docstring_limit=0)


@functools.lru_cache(maxsize=64)
def in_arb(ordered):
    """Return a formula in s and t as a function of two of Arb's balls, which are far quicker than mpmath."""
    fractions = {x: sp.Dummy() for x in exact(ordered).atoms(sp.Rational) if x.q > 1}
    methods = {name: getattr(flint.arb, name) for name in ("exp", "log", "sin", "cos")}
    symbols = (*fractions.values(), s, t)
    compiled = sp.lambdify(symbols, exact(ordered).xreplace(fractions), [methods], docstring_limit=0)
    return functools.partial(compiled, *(flint.arb(x.p) / x.q for x in fractions))


def matrix(rows):
    return flint.arb_mat([[flint.arb(mpmath.mpf(x)) for x in row] for row in rows])


class Dense:
    """X and Sigma at sorted times, in 120 digits."""

    def __init__(self, f, kernel, points):
        flint.ctx.dps = DIGITS
        with mpmath.workdps(DIGITS):
            times = list(map(mpmath.mpf, points))
            own, trends = function(exact(kernel.nugget), "mpmath"), [function(exact(x), "mpmath") for x in f]
            self.X, K = matrix([[g(x) for g in trends] for x in times]), in_arb(kernel.ordered)
            self.Sigma, balls = flint.arb_mat(len(times), len(times)), list(map(flint.arb, times))
            for i, j in itertools.combinations_with_replacement(range(len(times)), 2):
                noise = flint.arb(mpmath.mpf(own(times[i]))) if i == j else 0
                self.Sigma[i, j] = self.Sigma[j, i] = K(balls[i], balls[j]) + noise
        self.loadings = self.Sigma.solve(self.X, algorithm="approx")
        self.M = self.X.transpose() * self.loadings

    def coefficients(self, Ct=None):
        """Of the estimator inv(CX) C y, which by default is the BLUE."""
        C = (self.loadings if Ct is None else matrix(Ct) if isinstance(Ct, np.ndarray) else Ct).transpose()
        return (C * self.X).solve(C, algorithm="approx")

    def covariance(self, Ct=None):
        L = self.coefficients(Ct)
        return floats(L * self.Sigma * L.transpose())


def floats(exact_matrix):
    return np.array([[float(x) for x in row] for row in exact_matrix.tolist()])


def precise(formula):
    """A constant or a matrix of them in mpmath. SymPy's own evalf takes minutes on deeply nested ones."""
    return mpmath.matrix([[_number(x) for x in row] for row in sp.Matrix([formula]).tolist()])


@functools.lru_cache(maxsize=20_000)
def _number(constant):
    """Return a constant to 80 digits. A part that occurs many times is worked out once."""
    with mpmath.workdps(80):
        if isinstance(constant, sp.Integral):
            return mpmath.mpmathify(sp.N(constant, 30))
        if constant.is_Rational:
            return mpmath.mpf(constant.p) / constant.q
        if constant.is_Add:
            return mpmath.fsum(map(_number, constant.args))
        if constant.is_Mul:
            return mpmath.fprod(map(_number, constant.args))
        if constant.is_Pow:
            return _number(constant.base) ** _number(constant.exp)
        if constant.func in ELEMENTARY:
            return getattr(mpmath, constant.func.__name__)(_number(constant.args[0]))
        if constant.is_Atom:
            return mpmath.mpmathify(constant.evalf(80))
        return mpmath.mpmathify(sp.lambdify([], constant, "mpmath", cse=True, docstring_limit=0)())


@functools.lru_cache(maxsize=2000)
def _with_decimals(expr):
    """With each constant that is no plain number worked out once."""
    if isinstance(expr, sp.Expr) and not expr.free_symbols:
        with mpmath.workdps(40):
            return expr if expr.is_Atom else sp.sympify(_number(expr))
    return expr.func(*map(_with_decimals, expr.args)) if expr.args else expr


@functools.lru_cache(maxsize=16)
def _density(expr):
    return functools.cache(function(_with_decimals(expr), "mpmath"))


def limit_of_dense(f, kernel, a, b):
    """M without the nugget, by polynomial extrapolation from equidistant points to a step of zero."""
    counts, M = range(28, 72, 4), flint.arb_mat(len(f), len(f))
    with mpmath.workdps(DIGITS):
        a, b = (mpmath.mpf(sp.N(exact(x), DIGITS)) for x in (a, b))
        for n in counts:
            weight = np.prod([flint.fmpq(n, n - other) for other in counts if other != n])
            points = mpmath.linspace(a, b, n + 1)[not _compiled(kernel.ordered)(a, a) :]
            M += Dense(f, kernel._replace(nugget="0"), points).M * weight
    return floats(M)


def integral(derivative, measure, k, cuts):
    """Against component k of a measure, of the function whose derivatives are ``derivative(x, order)``."""

    def number(x):
        return _number(x[k] if x.is_Matrix else x)

    with mpmath.workdps(17):
        atoms = {(x, 0): mass for x, mass in measure.atoms.items()} | dict(measure.derivative_atoms)
        if sp.oo in measure.atoms:
            assert not any(number(mass) for (x, _), mass in atoms.items() if x == sp.oo)
            atoms = {(x, j): mass for (x, j), mass in atoms.items() if x != sp.oo}
        density = measure.density[k] if measure.density.is_Matrix else measure.density
        density = _density(density)
        cuts = sorted({mpmath.mpf(sp.N(exact(x), 25)) for x in cuts})
        nodes = [x for pair in itertools.pairwise(cuts) for x in mpmath.linspace(*pair, 3)[:-1]] + cuts[-1:]
        spread = mpmath.quad(lambda x: derivative(x, 0) * density(x), nodes, method="gauss-legendre")
        return float(spread + sum(derivative(number(x), j) * number(mass) for (x, j), mass in atoms.items()))


def image(kernel, measure, k, x, cuts):
    """The integral of K(s, x) against the measure."""

    def derivative(y, order):
        return _compiled(kernel.ordered, order)(y, x) if y < x else _compiled(kernel.ordered, 0, order)(x, y)

    return integral(derivative, measure, k, [*cuts, sp.Rational(x)])


def paired(f, measure, cuts):
    """The matrix of the integrals of f against a vector measure."""

    @functools.cache
    def slope(g, order):
        return function(exact(g).rewrite(sp.Piecewise).diff(t, order), "mpmath")

    return np.array(
        [[integral(lambda x, j, g=g: slope(g, j)(x), measure, k, cuts) for g in f] for k in range(len(f))]
    )


def assert_optimal(derivation, f, kernel, cuts):
    """mu meets the optimality condition, and M is the integral of f against it.

    On a half-line f must decay exponentially, as the quadrature stops at a distance of 256.
    """
    a, b = float(exact(cuts[0])), float(exact(cuts[-1]))
    if b == np.inf:
        b = a + 4
        cuts = [*cuts[:-1], *(exact(cuts[0]) + distance for distance in (4, 16, 64, 256))]
    for k, g in enumerate(f):
        heights = [float(exact(g).subs(t, x)) for x in (a + (b - a) * 0.23, a + (b - a) * 0.71)]
        images = [image(kernel, derivation.mu, k, a + (b - a) * x, cuts) for x in (0.23, 0.71)]
        np.testing.assert_allclose(images, heights, atol=1e-8 * (1 + np.abs(heights).max()))
    oracles.assert_covariance(floats(precise(derivation.M)), paired(f, derivation.mu, cuts), 1e-8)
