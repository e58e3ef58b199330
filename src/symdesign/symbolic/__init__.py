"""Exact algebra and calculus by rule, for real formulas with parameters. It knows nothing of designs.

The package decides what the library calls *proved*, and its tests are one-sided. A proof is a chain of
identities, or an argument about signs, and failing to find one shows nothing. Numbers are used to refute, and
to choose among cases. Where a fit or a grid stands in for a proof, a *caveat* is recorded.

A formula is a function of a variable t and of parameters. A *point* is a dict of values for symbols. It is
*admissible* if it meets the model's conditions, and the *domain* is the set of all admissible points. The
*reference point* is one of them, at which signs and the order of kinks are read.

In the code, ``expr`` is a SymPy formula, and ``form`` is a `NormalForm`, which is a sum of monomials. A
monomial is a product of powers of *generators*, such as t or exp(k*t). A generator ``gen`` stands for
``gen.base ** gen.own_exponent``. It is *simple* if that exponent is 1, and *composite* if it is a simple one
that has not been multiplied out, as t + 1 is in 1/(t + 1). `ZERO` and `UNIT` are the forms of 0 and 1. The
only monomial of `UNIT` is `EMPTY_MONOMIAL`, the product of no generators.

Start with ``normal_form/``, in which all calculation is done, and go on to ``domain.py`` and ``equality.py``.

Calculation:

* ``normal_form/``: formulas as sums of monomials, and the proof that one is zero.
* ``integrals/``: antiderivatives and definite integrals.
* ``summation/``: sums over equidistant points.
* ``asymptotics/``: limits, and how fast a formula grows at a singular point.
* ``matrices.py``: inverses and ranks of symmetric matrices.
* ``linear.py``: formulas that are linear in a symbol, and the bounds that they put on it.
* ``invert.py``: the solution of g(t) = y in closed form.
* ``increments.py``: F(t) - F(s) in a form that stays accurate when s is close to t.
* ``tidy/``: from a normal form to a formula that is fit to print.

What is known about the parameters:

* ``condition.py``: one inequality, such as b - a > 0.
* ``domain.py``: the admissible values, their edges, and sample points among them.
* ``sign_proofs.py``: the proof that a formula has one sign throughout a domain.

Where a formula is smooth:

* ``guards.py``: the subformulas at whose zeros it has a kink, a pole or a branch point.
* ``root_isolation.py``: the zeros of a formula on an interval, as numbers.
* ``zeros.py``: the same zeros in closed form, where there is one.
* ``pieces.py``: an interval cut at the zeros of the guards.

Whether two formulas are equal:

* ``equality.py``: the order of the checks, inside the domain and on its edges.
* ``verdicts.py``: the possible answers.
* ``equality_proofs.py``: the proofs.
* ``sum_proofs.py``: finite sums in one shape, so that equal ones cancel.
* ``whole_numbers.py``: symbols such as n, and their values that have a case of their own.
* ``equality_trials.py``: the comparison by numbers, where there is no proof.
* ``branching.py``: where a formula turns into another analytic function.
* ``trial_points.py``: points on each side of those places.
* ``witnesses.py``: the comparison at one point, with bounds on the rounding errors.
* ``caveats.py``: the record of steps that were less than a proof.
"""
