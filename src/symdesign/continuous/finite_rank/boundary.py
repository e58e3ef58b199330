"""The masses of mu at the ends, and the boundary conditions on the potential phi.

By Green's identity, a density A(D) phi and masses at the ends give ∫ K(s, t) mu(ds) = B(D) phi(t) + R(t).
The remainder R is linear in the masses and in the derivatives of phi at a and b, and is an exponential
polynomial in t. Each of its coefficients must vanish, which is one equation. In these, B(D) phi = f replaces
the derivatives of phi from the order 2q on by those of f.

So every equation is a row of coefficients for the *end values*. These are, in this order:

1. the masses on y, ..., y^(p-1), at a and then at b;
2. phi^(2q-1), ..., phi', phi, each at a and then at b;
3. f^(2p-1), ..., f', f, each at a and then at b.

Row reduction then sorts the equations by their leading entry. They give a mass, or a boundary condition on
phi, or a constraint on f alone. Such a constraint belongs to an end without noise, where f must vanish for
the information to be finite. The mass there has no effect, and is taken to be zero.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import sympy as sp

from symdesign.continuous.finite_rank.exponentials import Complex, split_exponentials
from symdesign.continuous.finite_rank.linear_system import row_reduce
from symdesign.continuous.finite_rank.operators import KernelOperators, alternate_signs, divide_operators
from symdesign.continuous.finite_rank.reach import UNDETERMINED, OutOfReach
from symdesign.model.covariance.constant_operators import delta_coefficients
from symdesign.model.covariance.dynamics import derivatives
from symdesign.symbolic.integrals.definite import End
from symdesign.symbolic.normal_form.sums import ZERO, NormalForm

Row = list[NormalForm]
"""The coefficients of the end values of phi and f, without those of the masses."""


class BoundaryEquations(NamedTuple):
    """The equations at the ends.

    Attributes
    ----------
    masses : dict
        For each end and order, the row that gives the mass on that derivative of y.
    conditions : list of Row
        The 2q rows that must vanish, from which the coefficients of the modes follow.
    constraints : list of Row
        The rows that hold f alone, and vanish if its information is finite.
    """

    masses: dict[tuple[End, int], Row]
    conditions: list[Row]
    constraints: list[Row]

    def conditions_by_parity(self) -> dict[int, list[Row]] | None:
        """Split the conditions into those on the even part (1) and on the odd part (-1) about the midpoint.

        Return None if the kernel is not symmetric about the midpoint, so that they do not split.
        """
        split = {}
        for parity in (1, -1):
            rows = []
            for row in self.conditions:
                rows.append([x + y * parity for x, y in zip(row, _reflect(row), strict=True)])
            split[parity] = list(row_reduce(rows).values())
        is_symmetric = 2 * len(split[1]) == 2 * len(split[-1]) == len(self.conditions)
        return split if is_symmetric else None


def interleave_ends(at_a: Sequence[NormalForm], at_b: Sequence[NormalForm]) -> Row:
    """Put the values of a function and its derivatives at both ends in a row's order."""
    row: Row = []
    for pair in reversed(list(zip(at_a, at_b, strict=True))):
        row += pair
    return row


def values_at(row: Row, end: End) -> list[NormalForm]:
    """Undo `interleave_ends`: return the values of a function and its derivatives at one end."""
    return row[end::2][::-1]


def _reflect(row: Row) -> Row:
    """Return the row that does the same to the functions reflected about the midpoint.

    Reflection swaps the two ends, and changes the sign of each derivative of an odd order.
    """
    reflected = []
    for k in range(0, len(row), 2):
        has_odd_order = k % 4 == 0  # Both phi and f begin with an odd order, and each order has two entries.
        sign = -1 if has_odd_order else 1
        reflected += [row[k + 1] * sign, row[k] * sign]
    return reflected


def boundary_equations(operators: KernelOperators, a: sp.Expr, b: sp.Expr) -> BoundaryEquations:
    """Work out the equations at the ends of [a, b], or raise `OutOfReach` if their number is wrong."""
    p = operators.order
    rows = []
    for at_a, at_b in _coefficients_in_t(operators, a, b):
        f_at_a, phi_at_a = _terms_from_end(operators, at_a, End.LOWER)
        f_at_b, phi_at_b = _terms_from_end(operators, at_b, End.UPPER)
        rows.append(
            [*at_a[:p], *at_b[:p], *interleave_ends(phi_at_a, phi_at_b), *interleave_ends(f_at_a, f_at_b)]
        )

    mode_count = len(operators.B) - 1
    equations = BoundaryEquations(masses={}, conditions=[], constraints=[])
    for column, row in row_reduce(rows).items():
        if column < 2 * p:
            end, order = End(column // p), column % p
            equations.masses[end, order] = [-entry for entry in row[2 * p :]]
        elif column < 2 * p + 2 * mode_count:
            equations.conditions.append(row[2 * p :])
        else:
            equations.constraints.append(row[2 * p :])
    if len(equations.conditions) != mode_count:
        raise OutOfReach(UNDETERMINED)
    return equations


def _terms_from_end(
    operators: KernelOperators, kernel_derivatives: Row, end: End
) -> tuple[list[NormalForm], list[NormalForm]]:
    """Return the coefficients of f, f', ... and of phi, phi', ... in Green's identity at an end.

    It holds derivatives of phi alone. Dividing by B turns the higher ones into those of f = B(D) phi.
    """
    signed = [value * end.pick((-1, 1)) for value in alternate_signs(kernel_derivatives)]
    on_phi = delta_coefficients(operators.A, signed)
    return divide_operators(on_phi, operators.B)


def _coefficients_in_t(operators: KernelOperators, a: sp.Expr, b: sp.Expr) -> list[tuple[Row, Row]]:
    """Return the coefficients of each function of t in the derivatives of K in s, at a and at b.

    The functions are x^k e^(αx) cos(ωx) and x^k e^(αx) sin(ωx), where x is the time from the first end at
    which their rate occurs. For a stationary kernel, the coefficients are then free of a and b.
    """
    s, t = operators.s, operators.t
    count = len(operators.A) - 1
    origins: dict[Complex, sp.Expr] = {}
    table: dict[tuple[Complex, int, int], tuple[Row, Row]] = {}
    for end, place, K in ((End.LOWER, a, operators.K), (End.UPPER, b, operators.mirrored)):
        for order, derivative in enumerate(derivatives(K, s, count)):
            for term in split_exponentials(derivative.at(s, place), t)[0]:
                rate = term.rate
                origin = origins.setdefault(rate, place)
                for degree, coefficient in enumerate(term.expanded_about(origin)):
                    for part, value in enumerate((coefficient.real, coefficient.imaginary)):
                        rows = table.setdefault((rate, degree, part), ([ZERO] * count, [ZERO] * count))
                        rows[end][order] += value
    return list(table.values())
