"""The errors at given times. Only this package knows how their covariance matrix Sigma is factorised.

Write Sigma = F F' with a lower triangular F. To *whiten* X is to compute inv(F) X, which turns generalised
least squares into ordinary least squares. ``process_of(problem)`` compiles a model's kernel to a `Process`,
``process.at(times)`` gives the `Errors` at some times, and ``errors.whiten(X)`` whitens.

Start with ``interface.py``, and then read ``markov.py``, which is the paper's case.

* ``interface.py`` defines `Process` and `Errors`.
* ``choice.py`` picks the process that suits a kernel.
* ``arrays.py`` has the array types, and arithmetic on a small matrix for each time.

These are the processes:

* ``markov.py`` is for a triangular kernel.
* ``noisy.py`` is for a nugget, alone or on top of a triangular kernel.
* ``state_space.py`` is for any sum of Gauss-Markov processes, random effects and a nugget. It uses
  ``effects.py`` for the effects, and the Kalman filter of ``kalman.py``, with loops in ``recursions.py``.
* ``dense.py`` is for any other kernel. It alone costs more than O(n) for n times.

All but the last need to know how a Gauss-Markov process moves from one time to the next:

* ``motion.py`` defines that as a `Motion`.
* ``first_order.py`` and ``higher_order.py`` compute it for a single process.
* ``hidden_state.py`` computes it for a damped cosine or a product of stationary kernels.
* ``series.py`` has the power series that the last two use.

Three files give other views of the kernel:

* ``precise_dense.py`` factorises a small Sigma that is singular in floats, with as many digits as it takes.
* ``covariances.py`` gives its plain values.
* ``unfolding.py`` writes the information as a sum of squares over hidden states, for the search's bounds.
"""
