"""The numbers in the cells of a table: times with their counts, efficiencies, and the parameters' values.

All the numbers of one kind have the same decimals, so that they align.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Sequence

import numpy as np
import sympy as sp

from symdesign.design.design import Design
from symdesign.model.model import problem_of
from symdesign.numerics.precise import precise_value
from symdesign.report.blocks import FixedNumber, Label, MarkedNumber, Value, formula_label

MISSING = "-"
"""The cell for a number that a row does not have."""

# A parameter's values are shown in full if they have at most so many decimals.
_MOST_EXACT_DECIMALS = 5
# Otherwise they are rounded, such that the smallest keeps so many significant digits.
_SIGNIFICANT_DIGITS = 3
# If that takes more digits than this, they are written with powers of ten.
_MOST_FIXED_DIGITS = 10
# A fraction such as 1/3, which has no decimal form, is kept if its denominator is no larger than this.
_LARGEST_DENOMINATOR = 12
# Two floats that differ by less than this share are the same number, as 0.1 + 0.2 and 0.3 are.
_ROUNDING = 1e-14


def decimals_of_times(designs: Iterable[Design], digits: int) -> int:
    """Return the decimals of all times: ``digits``, unless an interval is too short for its n times in those.

    Then the length of that interval gets ``digits`` significant digits, or more if its times need them.
    """
    decimals = digits
    for design in designs:
        a, b = problem_of(design.model).span
        mean_gap = (b - a) / max(np.unique(design.points).size - 1, 1)
        to_show_the_gap = -math.floor(math.log10(mean_gap * (1 + _ROUNDING)))
        to_show_the_length = digits - 1 - math.floor(math.log10(b - a))
        if to_show_the_gap > digits:
            decimals = max(decimals, to_show_the_gap, to_show_the_length)
    return decimals


def time_cells(design: Design, decimals: int) -> tuple[Value, ...]:
    """Return a design's times, rounded. Under a nugget, times that are then equal come once, with a count.

    Without a nugget no time can repeat, so times that are rounded alike stay apart.
    """
    times = [FixedNumber.from_decimals(time, decimals) for time in design.points.tolist()]
    if problem_of(design.model).structure.nugget == 0:
        return tuple(times)
    cells: list[Value] = []
    for time, replicates in itertools.groupby(times):
        count = len(list(replicates))
        if count == 1:
            cells.append(time)
        else:
            cells.append(MarkedNumber(f"#0 (x{count})", rf"#0\,({{\times}}{count})", (time,)))
    return tuple(cells)


def decimals_of_efficiencies(digits: int) -> int:
    """Return the decimals of all efficiencies. As whole numbers they would say nothing."""
    return digits or 2


def efficiency_cell(efficiency: float | None, digits: int) -> Value:
    """Return an efficiency for a table with these ``digits``, or a dash if there is none."""
    if efficiency is None:
        return MISSING
    return FixedNumber.from_decimals(efficiency, decimals_of_efficiencies(digits))


def size_cell(n: int, letters: Sequence[str]) -> Value:
    """Return the number of observations, with the letters of the notes on its row."""
    number = FixedNumber(n)
    if not letters:
        return number
    marks = ",".join(letters)
    return MarkedNumber(f"#0 ({marks})", rf"#0^{{\mathrm{{{marks}}}}}", (number,))


def value_cells(values: Sequence[sp.Expr]) -> dict[sp.Expr, Value]:
    """Return the cell for each value of one parameter. Different values never look alike.

    They are decimals, unless one of them is a simple fraction or a formula without such a form.

    Examples
    --------
    >>> cells = value_cells([sp.Rational(1, 10), sp.Integer(10)])
    >>> [str(cell) for cell in cells.values()]
    ['0.1', '10.0']
    """
    if any(_has_no_decimal_form(value) for value in values):
        return {value: _exact_cell(value) for value in values}
    numbers = {value: float(precise_value(value)) for value in values}
    distinct = set(numbers.values())
    decimals = _decimals_of_values(distinct)
    if decimals is not None:
        return {value: FixedNumber.from_decimals(number, decimals) for value, number in numbers.items()}
    digits = _SIGNIFICANT_DIGITS
    while len({f"{number:.{digits}g}" for number in distinct}) < len(distinct):
        digits += 1
    return {value: _with_power_of_ten(number, digits) for value, number in numbers.items()}


def _with_power_of_ten(number: float, digits: int) -> Label:
    """Return a number with at most so many significant digits, times a power of ten."""
    if number == 0:
        return Label("0", "0")
    text = np.format_float_scientific(number, precision=digits - 1, trim="-", exp_digits=1).replace("+", "")
    factor, exponent = text.split("e")
    power = f"10^{{{exponent}}}"
    return Label(text, power if factor == "1" else rf"{factor} \times {power}")


def _has_no_decimal_form(value: sp.Expr) -> bool:
    """Say whether a value is irrational, or a simple fraction whose decimals never end, such as 1/3."""
    if not value.is_Rational:
        return True
    return value.q <= _LARGEST_DENOMINATOR and 10**_MOST_EXACT_DECIMALS % value.q != 0


def _exact_cell(value: sp.Expr) -> Label:
    """Return a value as a formula. A fraction has a slash, so that its row is no higher than the others."""
    if not value.is_Rational or value.is_Integer:
        return formula_label(value)
    if value.q > _LARGEST_DENOMINATOR:
        return formula_label(float(value))
    return Label(f"{value.p}/{value.q}", f"{value.p}/{value.q}")


def _decimals_of_values(numbers: set[float]) -> int | None:
    """Return the decimals for a parameter's values, or None if they need powers of ten."""
    largest = max(abs(number) for number in numbers)
    if largest == 0:
        return 0
    most = _MOST_FIXED_DIGITS - max(math.floor(math.log10(largest)) + 1, 1)
    for decimals in range(min(_MOST_EXACT_DECIMALS, most) + 1):
        if all(math.isclose(round(number, decimals), number, rel_tol=_ROUNDING) for number in numbers):
            return decimals
    smallest = min(abs(number) for number in numbers if number != 0)
    fewest = max(_SIGNIFICANT_DIGITS - 1 - math.floor(math.log10(smallest)), 0)
    for decimals in range(fewest, most + 1):
        if len({round(number, decimals) for number in numbers}) == len(numbers):
            return decimals
    return None
