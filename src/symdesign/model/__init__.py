"""The regression model y(t) = theta' f(t) + eps(t) on [a, b]: reading it, and checking that it is valid.

Start with ``model.py``, then ``examination.py``. A call of `Model` makes three records in turn:

1. a `ModelSpec`, the arguments as exact formulas in the user's symbols;
2. a `Statement`, the same in symbols that know their signs, with the structure of the kernel;
3. a `Problem`, a statement that passed the checks and is cut into smooth segments. Other folders use this.

A model may have free parameters. It is checked at one *reference point*, a likely value for each of them.
Then inequalities are derived under which the same outcome holds at other values: the model's *conditions*.

Reading:

* ``model.py``: the public `Model`.
* ``inputs.py``: turns text, numbers and SymPy objects into exact formulas.
* ``arguments.py``: reads the arguments of `Model` into a `ModelSpec`.
* ``specification.py``: the record `ModelSpec`.
* ``values.py``: puts in values for parameters.
* ``linearisation.py``: the gradient of a nonlinear mean, for `Model.local`.
* ``names.py``: the translation between the user's symbols and the inner ones.
* ``statement.py``: the record `Statement`, and how it is made.
* ``covariance/``: everything about kernels.

Checking:

* ``examination.py``: `check_model`, which runs the steps below.
* ``likely_values.py``: guesses which values of the parameters the user has in mind.
* ``reference_point.py``: searches among them for a point at which the model is valid.
* ``checks.py``: the checks at one point. It calls the next two files.
* ``continuity.py``: finds poles and jumps.
* ``independence.py``: checks that the regression functions are linearly independent.
* ``transitions.py``: finds where a curve that is flat elsewhere turns.
* ``requirements.py``: lists what must hold at other values of the parameters.
* ``conditions.py``: turns "this formula keeps its sign" into inequalities.
* ``problem.py``: the records `Problem` and `Segment`.

Showing:

* ``plain_conditions.py``: simplifies conditions for a reader.
* ``condition_lines.py``: states them in a report.
* ``positive_arguments.py``: writes sinh(3 - t) where SymPy has -sinh(t - 3).
* ``reporting.py``: the lines that state the model in a report.
* ``kernel_display.py``: its kernel, in the terms in which it was given.
* ``decimals.py``: its values, rounded for display.
"""
