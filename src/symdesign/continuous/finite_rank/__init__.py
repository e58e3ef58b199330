"""The measure mu and the information M under a kernel of finite rank, such as a sum of processes.

Let K(s, t) = Σ u_j(s) v_j(t) for s <= t, where the u_j and v_j are *exponential polynomials*: sums of
t^k e^(αt) cos(ωt) and t^k e^(αt) sin(ωt). Write D for the derivative in t, and A(D) for the least operator
with constant coefficients that annihilates them all. It has the order 2n. For any function phi,

    ∫ K(s, t) A(D) phi(s) ds = B(D) phi(t) + terms from the ends,

where B comes from the jumps of the derivatives of K at s = t. The construction needs B to have constant
coefficients. It then has the order 2q, and the errors have the order p = n - q. For a stationary kernel, B/A
is the spectral density. One Gauss-Markov process is the case q = 0.

So mu has the density A(D) phi, where the *potential* phi solves B(D) phi = f, and the masses of mu cancel the
terms from the ends. That gives 2n equations. Of these, 2p give the masses, and the other 2q are boundary
conditions on phi. The potential is a particular solution plus 2q *modes*, which are exponentials at the roots
of B, and whose coefficients follow from the boundary conditions.

Start with ``equation.py``.

- ``equation.py``: `IntegralEquation`, which gives mu and M.
- ``operators.py``: A and B, division by an operator, and Green's identity.
- ``boundary.py``: the boundary conditions on phi, and the masses at the ends.
- ``roots.py``: the roots of B.
- ``modes.py``: the modes, in families that keep the linear system small.
- ``particular.py``: a particular solution on each segment, and the terms that join them at knots.
- ``linear_system.py``: row reduction, and the inverse that gives the coefficients of the modes.
- ``exponentials.py``: exponential polynomials, in complex arithmetic with real formulas.
- ``constants.py``: the constants that stand in the formulas as single factors.
- ``coefficients.py``: the factoring of constant coefficients, which keeps the formulas short.
- ``writing.py``: the tidying of formulas that hold a determinant.
- ``reach.py``: the error for a model that the construction does not cover.
"""
