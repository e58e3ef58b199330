"""Antiderivatives by rule, and the definite integrals from which the information matrix is made.

SymPy's ``integrate`` may search for minutes, and may return complex or discontinuous antiderivatives. The
rules here are those of a calculus course. They are quick, and give real formulas that are continuous wherever
the integrand is. A rule that does not apply raises `GaveUp`. Start with ``definite.py``.

* ``definite.py``: `Stretch`, an interval with its integrals: by rule, by SymPy, or left unevaluated.
* ``antiderivative.py``: the order in which the rules are tried, and integration by parts.
* ``terms.py``: powers times exponentials, logarithms and waves, and powers times Gaussians.
* ``trigonometric.py``: powers of tan, sec and their kin.
* ``rational.py``: rational functions, by partial fractions and Hermite's reduction.
* ``substitutions.py``: changes of variable that lead to one of those three.
* ``polylogarithms.py``: powers of t times rational functions of exp(k*t), as in a logistic curve's gradient.
* ``polynomials.py``: polynomial arithmetic and partial fractions.
* ``roots.py``: the zeros of a polynomial in closed form.
* ``signs.py``: how a rule asks for a sign that it needs, as in log|x|.
"""
