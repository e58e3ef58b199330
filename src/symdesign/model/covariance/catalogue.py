"""The kernels that have a name, which users reach as ``symdesign.kernels`` or in text such as ``"ou(2)"``.

An entry gives only its formula and the inequalities that its arguments must meet. What kind of process the
formula describes, and of which order, is found later from the formula itself (``recognition.py``).

To add a kernel, write one function like `matern32` under `named_kernel`, and export it in
``symdesign/kernels.py``. Give it a name in lower case. Write its formula in one of two ways:

* ``PAIR(u, v)``, with u and v in `t`, for a triangular kernel K(s, t) = u(s) v(t), s <= t;
* any other K in the `distance` ``abs(s - t)``, or in the times `s` and `t`, which may come in either order.
"""

from __future__ import annotations

import inspect
import itertools
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple, ParamSpec

import sympy as sp

from symdesign.aliases import Formula, Formulas
from symdesign.errors import ModelError
from symdesign.model.covariance.kernel import (
    AT_EARLIER,
    AT_LATER,
    EARLIER,
    LATER,
    PAIR,
    Kernel,
    builds_kernel,
    kernel_from_terms,
)
from symdesign.model.covariance.written import WrittenKernel
from symdesign.model.inputs import read_array, read_formula
from symdesign.notation.sizes import checked_power
from symdesign.report.text import as_text
from symdesign.runtime import limits
from symdesign.symbolic.condition import Condition
from symdesign.symbolic.normal_form.building import build_call
from symdesign.symbolic.normal_form.sums import normal_form

P = ParamSpec("P")

s = EARLIER
t = LATER
distance = sp.Abs(s - t)

CATALOGUE: dict[str, Callable[..., Kernel]] = {}
"""The functions under `named_kernel` by name, in the order of this file."""

_SUMMARIES: dict[str, str] = {}

FROM_TIME_ZERO = frozenset({"fbm"})
"""The entries that hold for t >= 0 only, although the checks of a model cannot tell so from their formula."""

ALSO_PARAMETERS = frozenset({"tent", "gaussian", "fbm"})
"""The entries whose names released models may use for parameters. They are kernels only before a bracket."""


class Notation(NamedTuple):
    """How reports write a named kernel: its name in text and in LaTeX, and letters for its arguments."""

    text: str
    tex: str
    letters: tuple[str, ...]


NOTATIONS: dict[str, Notation] = {}
"""The notation of each function under `named_kernel`, by name."""


def named_kernel(
    summary: str, *, text: str = "", tex: str = "", letters: str = ""
) -> Callable[[Callable[P, Kernel]], Callable[P, Kernel]]:
    """Return a decorator that enters a function in `CATALOGUE`, so that text can name its kernel.

    The ``summary`` is the kernel's line in the command's help: its formula for s <= t, where d = t - s, in at
    most 62 ASCII characters.

    The rest is for reports. ``text`` is the function's name with any capitals, and ``tex`` is that name for
    math mode. ``letters`` stand for the arguments in the kernel's definition, with spaces between them. By
    default all three are taken from the function.
    """

    def enter(function: Callable[P, Kernel]) -> Callable[P, Kernel]:
        public_function = builds_kernel(function)
        CATALOGUE[function.__name__] = public_function
        _SUMMARIES[function.__name__] = summary
        title = text or function.__name__
        words = title.replace("_", r"\ ")
        names = letters.split() or inspect.signature(function).parameters
        NOTATIONS[function.__name__] = Notation(title, tex or rf"\mathrm{{{words}}}", tuple(names))
        return public_function

    return enter


def usage(name: str) -> str:
    """Return how an entry of the catalogue is called, such as ``"ou(rate)"``."""
    parameters = inspect.signature(CATALOGUE[name]).parameters
    return f"{name}({', '.join(parameters)})"


def kernel_summaries() -> list[tuple[str, str]]:
    """Return the call and the one-line summary of each named kernel, in the catalogue's order."""
    return [(usage(name), _SUMMARIES[name]) for name in CATALOGUE]


def _make_kernel(
    name: str,
    *,
    formula: sp.Expr,
    arguments: Sequence[sp.Expr] = (),
    varying: bool = False,
    positive: Mapping[str, sp.Expr] | None = None,
    nonnegative: Mapping[str, sp.Expr] | None = None,
) -> Kernel:
    """Check an entry's arguments, and return its kernel.

    Parameters
    ----------
    name : str
        The name of the entry's function.
    formula : sympy.Expr
        K(s, t), in one of the two forms of this module's docstring.
    arguments : sequence of sympy.Expr
        The arguments as they were read. The kernel prints as ``name(arguments)``.
    varying : bool
        Whether the first argument may be a function of time.
    positive, nonnegative : mapping of str to sympy.Expr
        Each value must be > 0, or >= 0, and its key says so in a user's words. A value that plainly fails
        raises a `ModelError`. One with free parameters becomes a condition of the model.
    """
    title = name
    if arguments:
        title = f"{name}({', '.join(as_text(argument) for argument in arguments)})"
    conditions = []
    for requirement, value in (positive or {}).items():
        if value.is_nonpositive:
            raise ModelError(f"the kernel {title} needs {requirement}.")
        conditions.append(Condition(value, ">"))
    for requirement, value in (nonnegative or {}).items():
        if value.is_negative:
            raise ModelError(f"the kernel {title} needs {requirement}.")
        conditions.append(Condition(value, ">="))
    needs = tuple(condition for condition in conditions if not condition.expr.is_number)
    shown = [sp.ImmutableMatrix(argument) if argument.is_Matrix else argument for argument in arguments]
    if varying:
        shown[0] = shown[0].applyfunc(AT_LATER) if shown[0].is_Matrix else AT_LATER(shown[0])
    return kernel_from_terms((formula,), title, needs, WrittenKernel(name, tuple(shown)))


@named_kernel("min(s, t)", text="Brownian")
def brownian() -> Kernel:
    """Return the kernel of Brownian motion, whose variance grows in proportion to time.

    Returns
    -------
    Kernel
        ``K(s, t) = min(s, t)`` for t >= 0. It is triangular, with ``u = t`` and ``v = 1``.

    See Also
    --------
    bridge, integrated_brownian

    Examples
    --------
    >>> import symdesign as sd
    >>> sd.derive("t^2", kernel=sd.kernels.brownian(), interval=(1, 2)).D_star
    3/31
    """
    return _make_kernel("brownian", formula=PAIR(t, 1))


@named_kernel("exp(-rate d)", text="OU", letters="lambda")
def ou(rate: Formula) -> Kernel:
    """Return the Ornstein-Uhlenbeck kernel, whose correlation decays exponentially with distance.

    The errors are stationary, with variance 1. Multiply the kernel for another variance.

    Parameters
    ----------
    rate : Formula
        How fast the correlation decays: it is 1/e at the distance 1/rate. A positive number, or a formula
        in parameters such as ``"k"``.

    Returns
    -------
    Kernel
        ``K(s, t) = exp(-rate |s - t|)``. It is triangular, with ``u = exp(rate t)`` and ``v = exp(-rate t)``.

    Raises
    ------
    ModelError
        If the rate is not positive.

    See Also
    --------
    ar1 : The same kernel, given by the correlation at distance 1.
    matern32 : Stationary errors with smoother paths.

    Examples
    --------
    >>> import symdesign as sd
    >>> sd.derive(1, kernel=sd.kernels.ou("k"), interval=(0, 1)).D_star
    2/(k + 2)
    """
    decay = read_formula(rate, "rate")
    formula = PAIR(sp.exp(decay * t), sp.exp(-decay * t))
    return _make_kernel("ou", formula=formula, arguments=[decay], positive={"rate > 0": decay})


@named_kernel("rho^d; a negative rho needs whole times", text="AR1")
def ar1(rho: Formula) -> Kernel:
    """Return the kernel of a first-order autoregression with variance 1.

    Parameters
    ----------
    rho : Formula
        The correlation at distance 1. A free parameter stands for 0 < rho < 1. A number between -1 and 0
        gives correlations whose signs alternate. They are defined at whole times only, so `evaluate`,
        `optimize` and `estimate` take that kernel, but `derive` does not.

    Returns
    -------
    Kernel
        ``K(s, t) = rho^|s - t|``. For rho > 0 it is triangular, with ``u = rho^(-t)`` and ``v = rho^t``.

    Raises
    ------
    ModelError
        If rho is 0, or is not between -1 and 1.

    See Also
    --------
    ou : The same kernel, with ``rate = -log(rho)``.

    Examples
    --------
    >>> import symdesign as sd
    >>> sd.kernels.ar1("rho").v
    rho**t
    """
    r = read_formula(rho, "rho")
    if r.is_number and r.is_negative:
        return _make_kernel("ar1", formula=r**distance, arguments=[r], positive={"rho > -1": 1 + r})
    if r.is_zero:
        raise ModelError("the kernel ar1 needs a rho other than 0. For independent errors, use nugget(1).")
    return _make_kernel(
        "ar1", formula=PAIR(r**-t, r**t), arguments=[r], positive={"rho > 0": r, "rho < 1": 1 - r}
    )


@named_kernel("(s - start)(end - t)/(end - start)", letters="t_0 t_1")
def bridge(start: Formula = 0, end: Formula = 1) -> Kernel:
    """Return the kernel of the Brownian bridge: Brownian motion that is tied to zero at two times.

    Parameters
    ----------
    start : Formula, default 0
        The first time at which the error is zero.
    end : Formula, default 1
        The second such time. The model's interval must lie between the two.

    Returns
    -------
    Kernel
        The triangular kernel with ``u = t - start`` and ``v = (end - t)/(end - start)``. By default that is
        ``K(s, t) = min(s, t) - s t``.

    Raises
    ------
    ModelError
        If start is not less than end.

    Examples
    --------
    >>> import symdesign as sd
    >>> sd.kernels.bridge().v
    1 - t
    """
    t0 = read_formula(start, "start")
    t1 = read_formula(end, "end")
    v = (t1 - t) / (t1 - t0) if t1 != t0 else sp.S.One  # equal ends are refused just below
    return _make_kernel(
        "bridge", formula=PAIR(t - t0, v), arguments=[t0, t1], positive={"start < end": t1 - t0}
    )


@named_kernel("s^gamma t^omega, for gamma > omega")
def power(gamma: Formula, omega: Formula) -> Kernel:
    """Return the triangular kernel whose factors u and v are powers of the time, for t > 0.

    Parameters
    ----------
    gamma : Formula
        The exponent in ``u = t^gamma``.
    omega : Formula
        The exponent in ``v = t^omega``.

    Returns
    -------
    Kernel
        ``K(s, t) = s^gamma t^omega`` for 0 < s <= t. ``power(1, 0)`` is Brownian motion.

    Raises
    ------
    ModelError
        If gamma is not greater than omega.

    Examples
    --------
    >>> import symdesign as sd
    >>> sd.kernels.power(2, 1).u
    t**2
    """
    u_power = read_formula(gamma, "gamma")
    v_power = read_formula(omega, "omega")
    formula = PAIR(checked_power(t, u_power), checked_power(t, v_power))
    return _make_kernel(
        "power", formula=formula, arguments=[u_power, v_power], positive={"gamma > omega": u_power - v_power}
    )


@named_kernel("(c1 + s)(c2 + sign t), with sign 1 or -1", letters="c_1 c_2 epsilon")
def linear(c1: Formula, c2: Formula, sign: Formula = 1) -> Kernel:
    """Return the triangular kernel whose factors u and v are straight lines.

    Both must be positive inside the model's interval.

    Parameters
    ----------
    c1 : Formula
        The constant in ``u = c1 + t``.
    c2 : Formula
        The constant in ``v = c2 + sign t``.
    sign : {1, -1}, default 1
        The slope of v.

    Returns
    -------
    Kernel
        ``K(s, t) = (c1 + s)(c2 + sign t)`` for s <= t.

    Raises
    ------
    ModelError
        If the sign is not 1 or -1, or if ``c2 > sign c1`` fails, so that u/v does not increase.

    Examples
    --------
    >>> import symdesign as sd
    >>> sd.kernels.linear(1, 5, sign=-1).v
    5 - t
    """
    u0 = read_formula(c1, "c1")
    v0 = read_formula(c2, "c2")
    slope = read_formula(sign, "sign")
    if slope not in (1, -1):
        raise ModelError(f"the sign of the kernel linear must be 1 or -1, not {as_text(slope)}.")
    formula = PAIR(u0 + t, v0 + slope * t)
    return _make_kernel(
        "linear", formula=formula, arguments=[u0, v0, slope], positive={"c2 > sign*c1": v0 - slope * u0}
    )


@named_kernel("exp(lam s - gamma t), for lam + gamma > 0", letters="lambda gamma")
def exponential(lam: Formula, gamma: Formula) -> Kernel:
    """Return the triangular kernel whose factors u and v are exponentials with rates of their own.

    The variance ``exp((lam - gamma) t)`` changes with time. For stationary errors use `ou`.

    Parameters
    ----------
    lam : Formula
        The rate in ``u = exp(lam t)``.
    gamma : Formula
        The rate in ``v = exp(-gamma t)``.

    Returns
    -------
    Kernel
        ``K(s, t) = exp(lam s - gamma t)`` for s <= t.

    Raises
    ------
    ModelError
        If ``lam + gamma`` is not positive.

    Examples
    --------
    >>> import symdesign as sd
    >>> sd.kernels.exponential(2, 0).u
    exp(2*t)
    """
    growth = read_formula(lam, "lam")
    decay = read_formula(gamma, "gamma")
    formula = PAIR(sp.exp(growth * t), sp.exp(-decay * t))
    return _make_kernel(
        "exponential",
        formula=formula,
        arguments=[growth, decay],
        positive={"lam + gamma > 0": growth + decay},
    )


@named_kernel(
    "(1 + x) exp(-x), with x = rate d",
    text="Matern32",
    tex=r"\mathrm{Mat\acute{e}rn}_{3/2}",
    letters="lambda",
)
def matern32(rate: Formula) -> Kernel:
    """Return the Matern kernel of smoothness 3/2: stationary errors whose paths have one derivative.

    Parameters
    ----------
    rate : Formula
        How fast the correlation decays. It is ``sqrt(3)/l`` for the usual length scale l.

    Returns
    -------
    Kernel
        ``K(s, t) = (1 + x) exp(-x)`` with ``x = rate |s - t|``, a process of order 2 with variance 1.

    Raises
    ------
    ModelError
        If the rate is not positive.

    See Also
    --------
    ou, matern52

    Examples
    --------
    >>> import symdesign as sd
    >>> sd.derive(1, kernel=sd.kernels.matern32("k"), interval=(0, 1)).M
    k/4 + 1
    """
    decay = read_formula(rate, "rate")
    formula = _matern32_formula(decay)
    return _make_kernel("matern32", formula=formula, arguments=[decay], positive={"rate > 0": decay})


def _matern32_formula(rate: sp.Expr) -> sp.Expr:
    return (1 + rate * distance) * sp.exp(-rate * distance)


@named_kernel(
    "(1 + x + x^2/3) exp(-x), with x = rate d",
    text="Matern52",
    tex=r"\mathrm{Mat\acute{e}rn}_{5/2}",
    letters="lambda",
)
def matern52(rate: Formula) -> Kernel:
    """Return the Matern kernel of smoothness 5/2: stationary errors whose paths have two derivatives.

    Parameters
    ----------
    rate : Formula
        How fast the correlation decays. It is ``sqrt(5)/l`` for the usual length scale l.

    Returns
    -------
    Kernel
        ``K(s, t) = (1 + x + x^2/3) exp(-x)`` with ``x = rate |s - t|``, a process of order 3 with variance 1.

    Raises
    ------
    ModelError
        If the rate is not positive.

    See Also
    --------
    ou, matern32

    Examples
    --------
    >>> import symdesign as sd
    >>> sd.derive(1, kernel=sd.kernels.matern52("k"), interval=(0, 1)).p
    3*k/16
    """
    decay = read_formula(rate, "rate")
    formula = (1 + decay * distance + (decay * distance) ** 2 / 3) * sp.exp(-decay * distance)
    return _make_kernel("matern52", formula=formula, arguments=[decay], positive={"rate > 0": decay})


@named_kernel(
    "(rate2 exp(-rate1 d) - rate1 exp(-rate2 d))/(rate2 - rate1)", text="CAR2", letters="lambda_1 lambda_2"
)
def car2(rate1: Formula, rate2: Formula) -> Kernel:
    """Return the kernel of a second-order autoregression in continuous time that does not oscillate.

    Parameters
    ----------
    rate1, rate2 : Formula
        The two rates of decay, in either order. At equal rates the kernel is `matern32`.

    Returns
    -------
    Kernel
        ``K(s, t) = (rate2 exp(-rate1 d) - rate1 exp(-rate2 d))/(rate2 - rate1)`` with ``d = |s - t|``, a
        stationary process of order 2 with variance 1.

    Raises
    ------
    ModelError
        If a rate is not positive.

    See Also
    --------
    oscillator : The second-order autoregression that oscillates.

    Examples
    --------
    >>> import symdesign as sd
    >>> sd.derive(1, kernel=sd.kernels.car2(1, 3), interval=(0, 1)).M
    11/8
    """
    first = read_formula(rate1, "rate1")
    second = read_formula(rate2, "rate2")
    if normal_form(second - first):  # a normal form is false exactly when it is zero
        formula = (second * sp.exp(-first * distance) - first * sp.exp(-second * distance)) / (second - first)
    else:
        formula = _matern32_formula(first)
    return _make_kernel(
        "car2", formula=formula, arguments=[first, second], positive={"rate1 > 0": first, "rate2 > 0": second}
    )


@named_kernel("exp(-rate d) (cos(omega d) + rate/omega sin(omega d))", letters="lambda omega")
def oscillator(rate: Formula, omega: Formula) -> Kernel:
    """Return the kernel of a damped oscillator that is driven by white noise.

    Parameters
    ----------
    rate : Formula
        How fast the oscillation of the correlation dies away.
    omega : Formula
        Its angular frequency: the period is ``2 pi/omega``.

    Returns
    -------
    Kernel
        ``K(s, t) = exp(-rate d) (cos(omega d) + rate/omega sin(omega d))`` with ``d = |s - t|``, a stationary
        process of order 2 with variance 1.

    Raises
    ------
    ModelError
        If rate or omega is not positive.

    Examples
    --------
    >>> import symdesign as sd
    >>> sd.derive(1, kernel=sd.kernels.oscillator(1, "w"), interval=(0, 1)).p
    w**2/4 + 1/4
    """
    decay = read_formula(rate, "rate")
    frequency = read_formula(omega, "omega")
    formula = sp.exp(-decay * distance) * (
        sp.cos(frequency * distance) + decay / frequency * sp.sin(frequency * distance)
    )
    return _make_kernel(
        "oscillator",
        formula=formula,
        arguments=[decay, frequency],
        positive={"rate > 0": decay, "omega > 0": frequency},
    )


@named_kernel("s^2 (3t - s)/6", text="integrated_Brownian")
def integrated_brownian() -> Kernel:
    """Return the kernel of the integral of Brownian motion from time 0.

    Returns
    -------
    Kernel
        ``K(s, t) = s^2 (3 t - s)/6`` for 0 <= s <= t, a process of order 2: its paths have one derivative.

    Examples
    --------
    >>> import symdesign as sd
    >>> sd.derive("t^3", kernel=sd.kernels.integrated_brownian(), interval=(1, 2)).M
    96
    """
    earlier = build_call(sp.Min, s, t)
    later = build_call(sp.Max, s, t)
    return _make_kernel("integrated_brownian", formula=earlier**2 * (3 * later - earlier) / 6)


@named_kernel("max(0, 1 - rate d)", letters="lambda")
def tent(rate: Formula) -> Kernel:
    """Return the tent kernel, whose correlation falls along a straight line until it is zero.

    The errors are a moving average of white noise, with variance 1. On an interval that is no longer than
    1/rate, `derive` gives closed forms. On a longer one the kernel works at given points only.

    Parameters
    ----------
    rate : Formula
        How fast the correlation falls: it is zero from the distance 1/rate on.

    Returns
    -------
    Kernel
        ``K(s, t) = max(0, 1 - rate |s - t|)``.

    Raises
    ------
    ModelError
        If the rate is not positive.

    Examples
    --------
    >>> import symdesign as sd
    >>> sd.derive(1, kernel=sd.kernels.tent("1/2"), interval=(0, 1)).D_star
    3/4
    """
    slope = read_formula(rate, "rate")
    formula = sp.Max(0, 1 - slope * distance)
    return _make_kernel("tent", formula=formula, arguments=[slope], positive={"rate > 0": slope})


@named_kernel("exp(-rate d^2)", text="Gaussian", letters="lambda")
def gaussian(rate: Formula) -> Kernel:
    """Return the Gaussian, or squared exponential, kernel: stationary errors with analytic paths.

    The errors have no finite state, so the kernel works at given points, and not in `derive`. Near points
    predict each other almost exactly. Add a `nugget` if the observations have any noise of their own.

    Parameters
    ----------
    rate : Formula
        How fast the correlation decays. It is ``1/(2 l^2)`` for the usual length scale l.

    Returns
    -------
    Kernel
        ``K(s, t) = exp(-rate (s - t)^2)``.

    Raises
    ------
    ModelError
        If the rate is not positive.

    See Also
    --------
    matern52 : Smooth errors that have a state.

    Examples
    --------
    >>> import symdesign as sd
    >>> model = sd.Model(1, kernel=sd.kernels.gaussian(2), interval=(0, 1))
    >>> sd.evaluate(model, [0, 1]).covariance().round(4)
    array([[0.5677]])
    """
    decay = read_formula(rate, "rate")
    formula = sp.exp(-decay * (s - t) ** 2)
    return _make_kernel("gaussian", formula=formula, arguments=[decay], positive={"rate > 0": decay})


@named_kernel("(s^(2 hurst) + t^(2 hurst) - d^(2 hurst))/2", text="fBm", letters="H")
def fbm(hurst: Formula) -> Kernel:
    """Return the kernel of fractional Brownian motion, whose increments have a long memory.

    At the exponent 1/2 it is `brownian`, with all its closed forms. At any other the errors have no finite
    state, so the kernel works at given points, and not in `derive`.

    Parameters
    ----------
    hurst : Formula
        The Hurst exponent H, between 0 and 1. The increments are positively correlated if H > 1/2, and
        negatively if H < 1/2.

    Returns
    -------
    Kernel
        ``K(s, t) = (s^(2 H) + t^(2 H) - |s - t|^(2 H))/2`` for s, t >= 0.

    Raises
    ------
    ModelError
        If the exponent is not between 0 and 1.

    Examples
    --------
    >>> import symdesign as sd
    >>> model = sd.Model("t", kernel=sd.kernels.fbm("3/4"), interval=(0, 4))
    >>> sd.evaluate(model, [4]).covariance()
    array([[0.5]])
    """
    H = read_formula(hurst, "hurst")
    if (H - sp.S.Half).is_zero:
        return _make_kernel("fbm", formula=PAIR(t, 1), arguments=[H])
    formula = (checked_power(s, 2 * H) + checked_power(t, 2 * H) - checked_power(distance, 2 * H)) / 2
    return _make_kernel("fbm", formula=formula, arguments=[H], positive={"hurst > 0": H, "hurst < 1": 1 - H})


@named_kernel("independent noise on each observation")
def nugget(variance: Formula) -> Kernel:
    """Return the kernel of independent noise on each observation, such as an error of measurement.

    It is usually added to a correlated process. Two observations at one time have independent noise too,
    so with a nugget the times of a design may repeat.

    Parameters
    ----------
    variance : Formula
        The variance of the noise. It may be a formula in t.

    Returns
    -------
    Kernel
        The kernel that adds the variance to the diagonal of each covariance matrix.

    Raises
    ------
    ModelError
        If the variance is negative.

    Examples
    --------
    The mean of four observations with variance 2 has the variance 1/2.

    >>> import symdesign as sd
    >>> model = sd.Model(1, kernel=sd.kernels.nugget(2), interval=(0, 1))
    >>> sd.evaluate(model, [0, 1, 1, 1]).covariance()
    array([[0.5]])
    """
    variance = read_formula(variance, "variance")
    formula = sp.Piecewise((AT_LATER(variance), sp.Eq(s, t)), (0, True))
    return _make_kernel(
        "nugget", formula=formula, arguments=[variance], varying=True, nonnegative={"variance >= 0": variance}
    )


@named_kernel("z(s)' variance z(t); z may be a list")
def random_effect(z: Formulas, variance: Formulas) -> Kernel:
    """Return the kernel of random coefficients, such as a subject's own intercept or slope.

    The error is ``b' z(t)``, where the coefficients b have mean zero and the covariance matrix G.

    Parameters
    ----------
    z : Formulas
        One formula in t, or a list of them: 1 for a random intercept, ``"t"`` for a random slope.
    variance : Formulas
        G, as the variance of one coefficient, a list of the variances of independent coefficients, or
        a covariance matrix as a list of rows.

    Returns
    -------
    Kernel
        ``K(s, t) = z(s)' G z(t)``.

    Raises
    ------
    ModelError
        If G does not match z in size, or is not symmetric and positive semidefinite.

    Examples
    --------
    A random intercept adds its variance to that of the estimated level.

    >>> import symdesign as sd
    >>> errors = sd.kernels.ou(2) + sd.kernels.random_effect(1, "g")
    >>> sd.derive(1, kernel=errors, interval=(0, 1)).D_star
    g + 1/2
    """
    z = read_array(z, "z")
    variance = read_array(variance, "variance")
    functions = sp.Matrix([z])
    G = sp.Matrix([variance])
    size = len(functions)
    limits.require_within(size, limits.EFFECTS, "the number of random effects")
    if min(G.shape) == 1:
        G = sp.diag(*G)
    if min(functions.shape) > 1 or G.shape != (size, size) or any(normal_form(entry) for entry in G - G.T):
        raise ModelError(
            "random_effect takes one formula and its variance, or a list of formulas and their symmetric "
            f"covariance matrix; not {as_text(z)} and {as_text(variance)}."
        )
    requirements = {"variance >= 0": G[0]} if size == 1 else _principal_minors(G)
    z_at_s = sp.Matrix([AT_EARLIER(entry) if entry.free_symbols else entry for entry in functions])
    z_at_t = sp.Matrix([AT_LATER(entry) if entry.free_symbols else entry for entry in functions])
    formula = (z_at_s.T * G * z_at_t)[0]
    return _make_kernel(
        "random_effect", formula=formula, arguments=[z, variance], varying=True, nonnegative=requirements
    )


def _principal_minors(G: sp.Matrix) -> dict[str, sp.Expr]:
    """Return the minors that must be >= 0 for G to be positive semidefinite, keyed by words for an error.

    The minors of a block diagonal matrix are products of those of its blocks, so the latter are enough.
    """
    minors = {}
    for block in G.connected_components():
        for count in range(1, len(block) + 1):
            for indices in itertools.combinations(block, count):
                minor = G[list(indices), list(indices)].det(method="berkowitz")
                words = f"a positive semidefinite covariance matrix, but a minor of it is {as_text(minor)}"
                minors[words] = minor
    return minors
