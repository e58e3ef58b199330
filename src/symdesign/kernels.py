"""The catalogue of kernels. They add and scale, also in text, as in ``kernel="2*ou(1/2) + nugget(1/4)"``.

>>> import symdesign as sd
>>> sd.derive(1, kernel=sd.kernels.ou(2), interval=(0, 1)).D_star
1/2
"""

from symdesign.model.covariance.catalogue import (
    ar1,
    bridge,
    brownian,
    car2,
    exponential,
    integrated_brownian,
    linear,
    matern32,
    matern52,
    nugget,
    oscillator,
    ou,
    power,
    random_effect,
)

__all__ = [
    "ar1",
    "bridge",
    "brownian",
    "car2",
    "exponential",
    "integrated_brownian",
    "linear",
    "matern32",
    "matern52",
    "nugget",
    "oscillator",
    "ou",
    "power",
    "random_effect",
]
