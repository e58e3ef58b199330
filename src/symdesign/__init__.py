"""Exact optimal designs for regression with correlated errors.

When should you measure, if the errors are correlated in time? The model is::

    y(t) = theta' f(t) + eps(t),   a <= t <= b,   Cov(eps(s), eps(t)) = K(s, t)

You give the regression function f and the kernel K, usually as text. If y could be watched all the time, the
best linear unbiased estimator of theta would weight y(a) by P_a, y(b) by P_b, and the times between by a
density p(t). That is the optimal design. Its variance D* is a limit that no n observations can beat.

=================  ======================================================================
To                 Use
=================  ======================================================================
state a model      `Model`, `Model.local` for a nonlinear curve, and the `kernels`
get formulas       `derive`, `table` for several kernels, `doob` to change the kernel
get them at n      `exact`, also for least squares and for a wrong kernel
check formulas     `verify`, and `verify_table` for a table in a manuscript
choose n times     `optimize` for the best, `discretize` by a rule, `evaluate` for yours
size a study       `Design.stderr` with a number of subjects, and `Design.M`
fit data           `estimate`
draw a result      `plot`
=================  ======================================================================

Each has its own help, as in ``help(symdesign.derive)``, and `parse` shows how text is read. Every result can
be printed, and has the methods ``latex``, ``markdown`` and ``to_dict``. Bad input raises a `SymdesignError`.
`Formula`, `KernelLike` and the other type aliases say what arguments may be. The subpackages are internal.

The method is that of Dette, Pepelyshev and Zhigljavsky, "Optimal designs in regression with correlated
errors". The docstrings cite its theorems by their numbers in the preprint.

Examples
--------
Derive the design for a line through the origin under Ornstein-Uhlenbeck errors, and then find four times:

>>> import symdesign as sd
>>> best = sd.derive("t", kernel="ou(k)", interval=(1, 2))
>>> best.P_a, best.P_b, best.p
((k - 1)/(2*k), (2*k + 1)/(4*k), k/2)
>>> design = sd.optimize(best.subs({"k": 2}), 4)
>>> design.points.round(2), round(design.efficiency(), 2)
(array([1.  , 1.39, 1.71, 2.  ]), 0.98)
"""

from symdesign.runtime.startup import without_garbage_collection

with without_garbage_collection():
    from symdesign import kernels
    from symdesign.aliases import (
        Assumptions,
        CriterionName,
        EstimatorName,
        Formula,
        Formulas,
        Interest,
        Interval,
        ParameterValues,
        RuleName,
    )
    from symdesign.continuous.derivation import Derivation, derive
    from symdesign.continuous.doob import Transformation, doob
    from symdesign.continuous.measure import Measure
    from symdesign.design.design import Design, evaluate
    from symdesign.design.discretize import discretize
    from symdesign.discrete.exact import Exact, exact
    from symdesign.errors import LimitError, ModelError, ParseError, SymdesignError
    from symdesign.estimation.estimate import estimate
    from symdesign.estimation.result import Estimate
    from symdesign.model.covariance.kernel import Kernel, KernelLike
    from symdesign.model.model import Model
    from symdesign.notation.parse import parse
    from symdesign.plots.figures import plot
    from symdesign.search.optimize import optimize
    from symdesign.tables.table import Table, table
    from symdesign.verification.results import Check, Verification
    from symdesign.verification.tables.results import TableVerification
    from symdesign.verification.tables.verify_table import verify_table
    from symdesign.verification.verify import verify

__version__ = "0.2.0"

__all__ = [
    "Assumptions",
    "Check",
    "CriterionName",
    "Derivation",
    "Design",
    "Estimate",
    "EstimatorName",
    "Exact",
    "Formula",
    "Formulas",
    "Interest",
    "Interval",
    "Kernel",
    "KernelLike",
    "LimitError",
    "Measure",
    "Model",
    "ModelError",
    "ParameterValues",
    "ParseError",
    "RuleName",
    "SymdesignError",
    "Table",
    "TableVerification",
    "Transformation",
    "Verification",
    "derive",
    "discretize",
    "doob",
    "estimate",
    "evaluate",
    "exact",
    "kernels",
    "optimize",
    "parse",
    "plot",
    "table",
    "verify",
    "verify_table",
]
