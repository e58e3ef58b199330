"""The normal form: formulas as sums of monomials, which are added, multiplied and differentiated by rule.

SymPy's ``simplify`` is slow, and what it returns is hard to foresee. So the library calculates with a
`NormalForm`, in which like terms always cancel, and returns to SymPy only to show a result. Start with
``monomials.py`` and ``sums.py``.

* ``monomials.py``: generators, such as t, exp(k*t) or sin(t), and products of their powers.
* ``sums.py``: the class `NormalForm`, and `normal_form`, which converts a SymPy formula to it.
* ``building.py``: SymPy's sums, products and powers, built without its search for simplifications.
* ``factoring.py``: exact division and factoring of a sum, as a polynomial in its generators.
* ``waves.py``: products of sines and cosines as sums, and hyperbolic functions as exponentials.
* ``identities.py``: identities of logarithms, gamma functions and odd functions, applied on request.
* ``zero_test.py``: the proof that a formula is zero.
* ``minors.py``: determinants and cofactors by Laplace's expansion.
"""
