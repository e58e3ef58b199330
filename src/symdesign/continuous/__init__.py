"""The optimal design and the best covariance when the whole trajectory is observed, as exact formulas.

The model is y(t) = theta' f(t) + eps(t) on [a, b], where the errors have the covariance kernel K. Everything
here follows from the signed measure mu that solves the optimality condition

    ∫ K(s, t) mu(ds) = f(t)  for all t in [a, b].

The optimal design is mu/f, the information is M = ∫ f dmu', and D* = inv(M) is the covariance of the best
linear unbiased estimator (BLUE). Theorems are numbered as in the paper (see ``docs/paper.md``).

A `Problem` is cut into smooth *segments*. Their ends are its *places*: a, the *knots* at which f or the
kernel has a kink, and b. Formulas use the *inner* symbols, which are real and carry their signs, until they
are translated to the caller's own.

To follow a call, start with ``derivation.py``. To check the mathematics, read ``trend.py`` and
``entries.py``.

The public objects:

- ``derivation.py``: `derive` and its result, `Derivation`.
- ``measure.py``: `Measure`, which holds point masses and a density.
- ``doob.py``: `doob` and its result, `Transformation`.

The measure mu and the design:

- ``trend.py``: mu for one function under one process.
- ``finite_rank/``: mu and M under a sum of processes, a damped cosine and the like.
- ``hidden_state.py``: that mu as a trend, and the entries of M that follow from it.
- ``solution.py``: mu for all regression functions of a model.
- ``weights.py``: the design mu/f, and the constant that normalises it.
- ``variation.py``: the sign changes and the total variation of a density.
- ``blue.py``: the measure D* mu that gives the BLUE.

The information:

- ``entries.py``: one entry of M under one process.
- ``finiteness.py``: which combinations of f have finite information.
- ``effects.py``: how random effects change M and mu.
- ``assembly.py``: M from all of these.
- ``routes.py``: whether M is worked out as a formula or in numbers.
- ``information.py``: the matrices M and D*.
- ``superposition.py`` and ``riccati.py``: M in numbers, where ``finite_rank`` finds no useful formula.
- ``riccati_mesh.py``: the panels on which those numbers are computed.
- ``sources.py``: a damped cosine and the like in terms of a single process, for those numbers.
- ``unevaluated.py``: M with its integrals left standing.

An infinite upper end:

- ``half_line/``: the limits of all of the above as b grows.

Changes of time:

- ``time_change.py``: q = u/v, its inverse, and f_tilde.
- ``doob_maps.py``: the maps alpha and beta from one triangular kernel to another.

From the mathematics to the user:

- ``formulas.py``: `Optimum`, which gathers all of the above at one scale, in inner symbols.
- ``public_formulas.py``: the same formulas in the caller's symbols.
- ``reporting.py``: the printed report of a derivation.
- ``letters.py``: the names kappa and Delta, by which reports call the constants of ``finite_rank``.
- ``compiled.py``: a formula as a NumPy function. ``array_function.py`` holds what `exact` shares of that.
"""
