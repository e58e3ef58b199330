"""The public function `discretize`: from the optimal continuous design to n points (Sections 2.5 and 3.5).

This file checks the arguments, calls one of the rules in ``rules.py``, and warns if another does far better.
"""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Callable

from symdesign.aliases import RuleName
from symdesign.continuous.derivation import Derivation, model_of
from symdesign.design import rules
from symdesign.design.arguments import require_enough_points, require_values
from symdesign.design.basis import SingularDesign
from symdesign.design.design import Design, with_report_options
from symdesign.design.placement import Placement
from symdesign.errors import SymdesignError
from symdesign.model.model import Model, problem_of
from symdesign.runtime import limits
from symdesign.runtime.effort import stage
from symdesign.runtime.entry_points import entry_point
from symdesign.runtime.failures import GaveUp
from symdesign.runtime.progress import activity

RULES: dict[str, Callable[[Placement], Design]] = {
    "quantile": rules.quantile_design,
    "sacks-ylvisaker": rules.sacks_ylvisaker_design,
    "equidistant": rules.equidistant_design,
    "q-uniform": rules.q_uniform_design,
}

# Points are called poor if their efficiency is at most this share of another rule's.
_POOR_SHARE = 0.5


@entry_point
@activity("placing the times")
def discretize(source: Model | Derivation, n: int, *, rule: RuleName = "quantile") -> Design:
    """Choose n sampling times by a rule, without a search.

    The optimal design observes the whole trajectory: it has masses at the ends of the interval, and a
    density p between them. The default rule approximates it by n points. A rule is quick for any n, and its
    efficiency is usually close to the best. For the very best points, or for constraints, use `optimize`.

    Parameters
    ----------
    source : Model or Derivation
        The model, with numbers for the ends of its interval and a value for every parameter.
    n : int
        The number of observations, the ends included. It is at least the number of regression functions.
    rule : {"quantile", "sacks-ylvisaker", "equidistant", "q-uniform"}, default "quantile"
        How the points are placed:

        - ``"quantile"``: at both ends, at any kinks, and at the quantiles of the absolute value of p.
        - ``"sacks-ylvisaker"``: at both ends, at any kinks, and at the quantiles of the density that is
          best for the BLUE as n grows.
        - ``"equidistant"``: at equal gaps, with both ends. This works for every kernel.
        - ``"q-uniform"``: at equal gaps of q = u/v, without the ends, for a kernel u(s) v(t) (Theorem 2.1).

    Returns
    -------
    Design
        The sorted times and their weights. Its ``notes`` say how they were chosen. If p is zero throughout,
        the first two rules return only the ends and kinks, since more points would add nothing.

    Raises
    ------
    SymdesignError
        If a parameter has no value, if n is too small, or if the rule does not apply to the model. A zero of
        a single f, for example, usually leaves p without quantiles.
    LimitError
        If n is above the limit on the number of points.

    See Also
    --------
    optimize : Search for the best n points.
    evaluate : Judge points of your own.
    derive : Find the continuous design.

    Notes
    -----
    The quantile rule has the weights of Section 2.5 of the paper: the masses at the ends, and between them
    weights of equal size with the sign of p. If several parameters have densities that are not proportional,
    the points are equidistant, and each parameter gives weight to a subset of them (Section 3.5).

    The other rules have the weights of `evaluate`, with which the weighted estimator is the BLUE. So has
    every rule under a nugget, smooth errors, a sum of processes or a damped cosine. Under smooth errors, the
    first two rules put points very near the ends, to stand in for the derivatives of y there.

    Up to n = 500, the first note is a warning if another rule's points are at least twice as efficient.

    Examples
    --------
    >>> import symdesign as sd
    >>> model = sd.Model("t^2 + 1", kernel="brownian", interval=(1, 2))
    >>> design = sd.discretize(model, 4)
    >>> design.points.round(4)
    array([1.    , 1.2413, 1.5571, 2.    ])
    >>> round(design.efficiency(), 4)
    0.9967
    >>> sd.discretize(model, 3, rule="equidistant").points
    array([1. , 1.5, 2. ])
    """
    design = place_by_rule(model_of(source), n, rule)
    if n > limits.SEARCH_POINTS:  # The warning recommends optimize, which takes no more points.
        return design
    return with_report_options(design, functools.partial(_poor_points_warning, design, rule.lower()))


def place_by_rule(model: Model, n: int, rule: str) -> Design:
    """Return a rule's design without the warning on poor points, for which all rules may have to be tried."""
    n = limits.positive_integer(n, "n", limits.POINTS)
    if not isinstance(rule, str) or rule.lower() not in RULES:
        raise SymdesignError(f"rule must be one of {', '.join(RULES)}, not {rule!r}.")
    problem_of(model).require_finite_end("discretize")
    require_values(model)
    require_enough_points(problem_of(model), n)
    try:
        return RULES[rule.lower()](Placement(model, n))
    except SingularDesign as reason:
        raise SingularDesign(f"the rule {rule!r} fails for n = {n}: {reason} Try optimize.") from None
    except GaveUp as reason:
        raise SymdesignError(
            f"the rule {rule!r} cannot be applied: {reason}. The rule 'equidistant' and optimize always can."
        ) from None


@activity("comparing the rules")
def _poor_points_warning(design: Design, rule: str) -> str | None:
    """Return a warning if the rule overlooks a jump of f, or if the BLUE does far better by another rule."""
    if problem_of(design.model).jumps and rule != "equidistant":
        return "The rule does not know that f jumps at an end, so these points may be poor. Use optimize."
    try:
        efficiency = design.efficiency()
    except SymdesignError:
        return None

    efficiencies = {rule: efficiency}
    if efficiency < _POOR_SHARE:  # Otherwise no rule can be so much better.
        time_limit = design.model.time_limit / rules.OPTIONAL_WORK_DIVISOR
        for name, apply_rule in RULES.items():
            if name != rule:
                with contextlib.suppress(SymdesignError, GaveUp), stage(time_limit):
                    efficiencies[name] = apply_rule(Placement(design.model, design.n)).efficiency()
    best_rule = max(efficiencies, key=lambda name: efficiencies[name])
    if efficiency > _POOR_SHARE * efficiencies[best_rule]:
        return None
    return (
        f"These points are poor: their efficiency is {efficiency:.2g}, and that of the rule "
        f"{best_rule!r} is {efficiencies[best_rule]:.2g}. For the best {design.n} points, use optimize."
    )
