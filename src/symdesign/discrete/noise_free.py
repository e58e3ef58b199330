"""Observations without noise, as of Brownian motion at 0, which make the information infinite.

Such an observation is given the `SMALL_VARIANCE`, and the limit of each formula is taken as that tends to 0.
A formula is a quotient of two polynomials in it, so their lowest powers decide.
"""

from __future__ import annotations

import contextlib
from dataclasses import replace

import sympy as sp

from symdesign.discrete.elimination import Quotients, divided, solve, unit_rows
from symdesign.discrete.precision import Precision
from symdesign.discrete.rank import is_nonzero
from symdesign.discrete.setting import Setting
from symdesign.runtime.failures import GaveUp
from symdesign.symbolic.matrices import determinant, numeric_inverse
from symdesign.symbolic.normal_form.monomials import Number, exponent_of, generator
from symdesign.symbolic.normal_form.sums import ZERO, NormalForm, normal_form
from symdesign.symbolic.normal_form.zero_test import reduced_form

SMALL_VARIANCE = sp.Symbol("small variance", positive=True)
"""The variance that stands in for zero."""

_NOTE = "An observation has no noise, so a combination of the parameters is known exactly and M is infinite."


def _leading_part(form: NormalForm) -> tuple[Number | None, NormalForm]:
    """Return the lowest power of the small variance in a form, and its coefficient. Zero has no power."""
    small = generator(SMALL_VARIANCE)
    if small not in form.generators:
        return (0 if form else None), form
    parts = form.coefficients_by(lambda gen: gen is small)
    by_power = {exponent_of(small, monomial): part for monomial, part in parts.items()}
    for power in sorted(by_power):
        part = by_power[power]
        if reduced_form(part):
            return power, part
    return None, ZERO


def without_noise(matrix: Quotients) -> Quotients:
    """Return the limit of a matrix as the small variance tends to zero. An infinite entry is given as 0."""
    order, denominator = _leading_part(matrix.denominator)
    rows = []
    for row in matrix.numerators:
        rows.append([part if power == order else ZERO for power, part in map(_leading_part, row)])
    return Quotients(rows, denominator)


def infinite_entries(matrix: Quotients) -> dict[tuple[int, int], NormalForm]:
    """Return the entries that grow without bound as the small variance tends to zero.

    Each is given by its position, with the coefficient of its leading power, which has the sign of its limit.
    """
    order, denominator = _leading_part(matrix.denominator)
    assert order is not None
    entries = {}
    for j, row in enumerate(matrix.numerators):
        for k, (power, part) in enumerate(map(_leading_part, row)):
            if power is not None and power < order:
                entries[j, k] = part / denominator
    return entries


def with_information(precision: Precision, information: Quotients, setting: Setting) -> Precision:
    """Return a precision with the limit of an information matrix that may hold the small variance."""
    infinities = {}
    for index, form in infinite_entries(information).items():
        formula = precision.written_out(form.factored().expr)
        infinities[index] = sp.oo * (setting.domain.sign(formula) or sp.sign(formula))
    notes = [*precision.notes, _NOTE] if infinities else precision.notes
    finite = divided(without_noise(information))
    return replace(precision, information=finite, infinite_entries=infinities, notes=notes)


def with_singular_covariance_inverted(precision: Precision, setting: Setting) -> Precision:
    """Add the information to a precision that has only a covariance D, if that is singular.

    Such a D has no inverse, so M is the limit of inv(D + e I) as the small variance e tends to zero. Some of
    its entries are infinite. Any other precision is returned as it is.
    """
    covariance = precision.covariance
    if precision.information is not None or covariance is None or _has_noise_everywhere(setting):
        return precision
    with contextlib.suppress(GaveUp):  # An inverse at the reference point spares the determinant's formula.
        matrix = sp.ImmutableMatrix([[entry.expr for entry in row] for row in covariance])
        numeric_inverse(precision.written_out(matrix), setting.point, digits=1)
        return precision
    if is_nonzero(precision.written_out(determinant(covariance).expr), setting.domain):
        return precision
    m = len(covariance)
    small = normal_form(SMALL_VARIANCE)
    rows = [[x + small if j == k else x for k, x in enumerate(row)] for j, row in enumerate(covariance)]
    return with_information(precision, solve(rows, unit_rows(range(m), m)), setting)


def _has_noise_everywhere(setting: Setting) -> bool:
    """Say whether the errors have a nugget, or a process whose variance is zero at neither end."""
    problem = setting.problem
    variances = [sp.Add(*map(sp.Mul, process.u, process.v)) for process in problem.structure.processes]
    for variance in (problem.structure.nugget, *variances):
        at_ends = [variance.subs(problem.t, end) for end in (problem.a, problem.b) if end is not sp.oo]
        if all(not x.has(sp.nan, sp.zoo) and is_nonzero(x, setting.domain) for x in at_ends):
            return True
    return False
