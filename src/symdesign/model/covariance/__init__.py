"""Kernels: how users name and combine them, and which random processes they are the covariances of.

Start with ``kernel.py``. A kernel passes through the files in this order.

From what the user wrote to formulas in two times:

* ``kernel.py``: the public `Kernel`, with its sums and products.
* ``written.py``: the record of how a kernel was written, which reports show.
* ``catalogue.py``: the kernels that have a name. A new one is added here.
* ``reading.py``: turns text such as ``"2*ou(k) + s*t"`` into a `Kernel`.
* ``variable.py``: decides which names in it are times, and which are parameters.
* ``alternating.py``: negative autocorrelation, which is defined at whole times only.

From those formulas to processes:

* ``factorise.py``: splits a formula into products u(s) v(t).
* ``structure.py``: the record of a kernel's processes, random effects and nugget.
* ``recognition.py``: groups the products into those.
* ``sampled_validity.py``: tells that search which groups can be a covariance.
* ``dynamics.py``: the differential operator and the state of one such process.
* ``constant_operators.py``: arithmetic with differential operators that have constant coefficients.
* ``spectrum.py``: the spectral density of a process with a hidden state, such as a damped cosine.
* ``validity.py``: checks that a kernel is a covariance.
"""
