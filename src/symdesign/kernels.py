"""The catalogue of triangular kernels. Each entry can also be named in text, as in ``kernel="ou(1/2)"``.

>>> import symdesign as sd
>>> sd.derive(1, kernel=sd.kernels.ou(2), interval=(0, 1)).D_star
1/2
"""

from symdesign.model.catalogue import ar1, bridge, brownian, exponential, linear, ou, power

__all__ = ["ar1", "bridge", "brownian", "exponential", "linear", "ou", "power"]
