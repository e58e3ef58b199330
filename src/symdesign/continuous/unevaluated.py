"""The information M with its integrals left standing, as authors write it before they work it out.

For a triangular kernel whose q = u/v has a closed inverse, this is the formula of Theorems 2.3 and 3.1
(equation 2.12), in the time s = q(t):

    M = f_tilde(q(a)) f_tilde(q(a))' / q(a) + ∫ (d f_tilde/ds) (d f_tilde/ds)' ds,  from q(a) to q(b).

Otherwise it is the formula of ``entries.py``, in t.
"""

from __future__ import annotations

import sympy as sp

from symdesign.continuous.effects import prior_precision
from symdesign.continuous.entries import information_rate, initial_information
from symdesign.continuous.information import Information
from symdesign.continuous.time_change import TimeChange, tidy_value_at_end
from symdesign.continuous.trend import tidy
from symdesign.errors import SymdesignError
from symdesign.numerics.quadrature import Integral
from symdesign.runtime.caches import local_cache
from symdesign.symbolic.integrals.definite import End


def unevaluated_information(information: Information, time_change: TimeChange) -> sp.ImmutableMatrix:
    """Return M in inner symbols, with an unevaluated integral for each segment.

    Raises `SymdesignError` if M has no such form, as under a sum of processes or where a derivative jumps.
    """
    problem = information.problem
    coefficients, trends = information.combinations
    has_jumps = any(direction.check.jump_order for direction in information.finite_part.dropped)
    if problem.structure.has_hidden_state or has_jumps or not information.marginal.B:
        raise SymdesignError("M is not one integral for this model. Use M or D_star.")

    @local_cache
    def joint_entry(i: int, j: int) -> sp.Expr:
        """Return the information between trends i and j, with what inv(G) adds for random effects."""
        initial = initial_information(trends[i], trends[j])
        initial += prior_precision(problem, coefficients[i], coefficients[j])
        terms = [tidy_value_at_end(initial, problem.segments[0].stretch, End.LOWER)]
        for k, segment in enumerate(problem.segments):
            if problem.triangular and not time_change.needs_qinv:
                terms.append(time_change.information_integral(i, j, k))
            else:
                rate = tidy(information_rate(trends[i], trends[j], k), problem)
                terms.append(Integral(rate, (problem.t, segment.stretch.lo, segment.stretch.hi)))
        if terms[0].is_infinite:
            return sp.Add(*terms, evaluate=False)  # or the infinity would swallow the integrals
        return sp.Add(*terms)

    joint = sp.ImmutableMatrix(len(trends), len(trends), lambda i, j: joint_entry(min(i, j), max(i, j)))
    if len(trends) == problem.m:
        return joint
    return _schur_complement(joint, problem.m)


def _schur_complement(joint: sp.ImmutableMatrix, m: int) -> sp.ImmutableMatrix:
    """Integrate the random effects out of the joint information, whose first m rows belong to f."""
    # Letters stand in for the integrals, of which SymPy would ask whether they are zero.
    letters = {entry: sp.Dummy() for entry in joint}
    in_letters = joint.applyfunc(letters.get)
    M_ff, M_fz, effects_block = in_letters[:m, :m], in_letters[:m, m:], in_letters[m:, m:]
    correction = M_fz * effects_block.adjugate("laplace") * M_fz.T / effects_block.det("laplace")
    return (M_ff - correction).xreplace({letter: entry for entry, letter in letters.items()})
