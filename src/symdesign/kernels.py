"""The kernels that have a name. A kernel K(s, t) is the covariance of the errors at the times s and t.

Each function returns a `Kernel`, to be passed as ``kernel=``. Its arguments are numbers, or formulas in free
parameters such as ``"k"``. Kernels add and scale, and each can also be written as text, as in
``kernel="2*ou(1/2) + nugget(1/4)"``. They are of four kinds:

* Triangular kernels, K(s, t) = u(s) v(t) for s <= t, such as `brownian` and `ou`. Their paths are rough.
* Processes of an order p > 1, such as `matern32`. Their paths have p - 1 derivatives.
* Kernels without such a state, `gaussian` and `fbm`, and the `tent`, which has one on a short interval.
* Terms to add to those: `nugget` for independent noise, and `random_effect` for random coefficients.

Examples
--------
>>> import symdesign as sd
>>> sd.derive(1, kernel=sd.kernels.ou(2), interval=(0, 1)).D_star
1/2
>>> sd.derive(1, kernel="3*ou(2) + random_effect(1, g)", interval=(0, 1)).D_star
g + 3/2
"""

from symdesign.model.covariance.catalogue import (
    ar1,
    bridge,
    brownian,
    car2,
    exponential,
    fbm,
    gaussian,
    integrated_brownian,
    linear,
    matern32,
    matern52,
    nugget,
    oscillator,
    ou,
    power,
    random_effect,
    tent,
)

__all__ = [
    "ar1",
    "bridge",
    "brownian",
    "car2",
    "exponential",
    "fbm",
    "gaussian",
    "integrated_brownian",
    "linear",
    "matern32",
    "matern52",
    "nugget",
    "oscillator",
    "ou",
    "power",
    "random_effect",
    "tent",
]
