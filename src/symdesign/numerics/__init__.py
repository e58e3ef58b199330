"""Numerical values of SymPy formulas, with control of their errors.

A closed form often overflows or cancels in floating point although its value is harmless. This package gets
such values right. It knows nothing of models or designs.

Start with ``program.py``, on which all ways of evaluating a formula rest, and then read ``compiled.py``.

* ``program.py`` turns formulas into a list of operations, and runs it with an estimate of the error.
* ``functions.py`` lists the functions that a formula may hold, and how each is computed.
* ``special_floats.py`` computes Lambert's W and some other special functions on arrays, with their errors.
* ``order_slopes.py`` adds the derivatives of special functions in their order.
* ``lambert.py`` adds the lower real branch of Lambert's W.
* ``polylogarithm.py`` adds Li_n(x), which SciPy lacks.
* ``sums.py`` adds up a finite sum that has no closed form on arrays, and ``scalar_sums.py`` at one point.
* ``long_sums.py`` computes a sum of very many smooth terms from a few of them.
* ``evaluated_sum.py`` has the `Sum` that formulas hold, which SymPy too evaluates by these methods.
* ``compiled.py`` evaluates formulas on NumPy arrays, with more digits wherever doubles fail.
* ``overflow.py`` rewrites fractions of exponentials so that they cannot overflow.
* ``interpolation.py`` interpolates formulas that would need many digits at many points.
* ``precise.py`` evaluates a formula at one point to any number of digits, in mpmath.
* ``quick_values.py`` does so in Arb, much more quickly, for the values that need no judgement.
* ``enclosures.py`` gives rigorous bounds on the value at one point, in Arb.
* ``matrix_values.py`` evaluates a matrix or its inverse on arrays, in Arb wherever floats fail.
* ``interval_arithmetic.py`` gives bounds on a formula over whole intervals.
* ``panels.py`` uses those bounds to cut an interval into panels on which a formula varies gently.
* ``quadrature.py`` integrates over such panels in high precision.
* ``half_line.py`` places times on a half-line, and bounds a formula far out on it.
* ``polynomials.py`` tabulates Legendre polynomials and their integrals, and finds spectral factors.
* ``floats.py`` reads a float as the exact number that it stands for.
* ``tolerances.py`` holds the tolerances that several packages share.
"""
