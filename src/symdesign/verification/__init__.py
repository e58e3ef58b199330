"""Check formulas that somebody claims for a model against those that symdesign derives.

A *claim* is a formula given for one quantity, such as the mass P_a, the density p or the variance D*. Its
*verdict* is "proved", "numerical", "rounded", "refuted" or "undecided". The *weights* P_a, P_b and p define
the same design at any scale, so they need only be right up to one *shared constant* c. Whether two formulas
are equal is decided in ``symbolic/equality.py``; this package decides which formulas to compare, and
explains the outcome.

Start with ``verify.py``, and then read ``checking.py``. The files, in the order in which a call meets them:

- ``verify.py``: the public function `verify`.
- ``reading.py``: turns text or SymPy objects into a matrix of formulas of the right shape.
- ``definitions.py``: splits off a clause such as "where d = 1/(n - 1)".
- ``subscripts.py``: names with a running subscript, such as the points t_i in a sum.
- ``subjects.py``: one interface to what the claims are about, a `Derivation` or an `Exact`.
- ``checking.py``: runs the steps below, and gathers their verdicts.
- ``unknown_symbols.py``: interprets the symbols of a claim that the model does not have.
- ``claim_integrals.py``: works out the integrals in a claim.
- ``claims.py``: pairs each entry of a claim with the derived one, and compares them at a given constant.
- ``shared_constant.py``: finds the constant that the claimed weights share.
- ``rounding.py``: revises the verdicts if decimals may be rounded.
- ``rounding_fit.py``: searches for numbers that round to the decimals and make the claims right.
- ``rounding_points.py``: chooses the points at which those numbers must fit.
- ``explanations.py``: adds counterexamples, corrected formulas and notes to the verdicts.
- ``special_cases.py``: finds the values of a parameter at which a claim needs a derivation of its own.
- ``optimality.py``: checks the derivation itself, when there is no claim.
- ``results.py``: the public results `Check` and `Verification`.
- ``tables/``: `verify_table`, which does all this for each row of a printed table.
"""
