"""The lines of a report that state the expansion of M in 1/n, with an equation for each coefficient."""

from __future__ import annotations

import sympy as sp

from symdesign.report.blocks import Block, Equation, Label, Line
from symdesign.report.inequalities import chained


def expansion_blocks(expansion: sp.Expr | sp.ImmutableMatrix, n: sp.Symbol, order: int) -> list[Block]:
    """Return "For large n: M = M_0 + M_2/n^2 + o(1/n^2)", its conditions, and then M_0 and M_2."""
    is_scalar = not expansion.is_Matrix
    matrix = sp.ImmutableMatrix([expansion]) if is_scalar else expansion
    conditions = []
    coefficients = {0: sp.zeros(*matrix.shape)}
    for index, entry in enumerate(matrix):
        if isinstance(entry, sp.Piecewise) and len(entry.args) == 1:
            entry, condition = entry.args[0]
            conditions += sorted(sp.And.make_args(condition), key=str)
        for term in sp.Add.make_args(entry):
            coefficient, power = term.as_independent(n, as_Add=False)
            degree = 0
            if power.is_Pow and power.base == n:
                degree = -int(power.exp)
            else:
                coefficient = term
            coefficients.setdefault(degree, sp.zeros(*matrix.shape))[index] += coefficient

    degrees = sorted(coefficients)
    series = Equation(Label("M", "M"), _series_label(degrees, n, order))
    blocks: list[Block] = [Line("As the number of points grows", [series], starts_group=True)]
    if conditions:
        blocks.append(Line("This needs", chained(list(dict.fromkeys(conditions)))))
    for degree in degrees:
        value = coefficients[degree][0, 0] if is_scalar else sp.ImmutableMatrix(coefficients[degree])
        blocks.append(Equation(Label(f"M_{degree}", f"M_{{{degree}}}"), value))
    return blocks


def _series_label(degrees: list[int], n: sp.Symbol, order: int) -> Label:
    """Return M_0 + M_1/n + ... with its remainder. The first degree is 0."""
    powers = [n**degree for degree in (*degrees[1:], order)]
    text, tex = "M_0", "M_0"
    for position, degree in enumerate(degrees[1:]):
        text += f" + M_{degree}/#{position}"
        tex += f" + M_{{{degree}}}/#{position}"
    remainder = f" + o(1/#{len(powers) - 1})" if order else " + o(1)"
    return Label(text + remainder, tex + remainder, tuple(powers))
