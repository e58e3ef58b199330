"""The limits on input. docs/limits.md states them for users."""

import math
from numbers import Integral

from symdesign.errors import LimitError, SymdesignError

# Formulas
FORMULA_LENGTH = 10_000  # characters
NESTING = 100  # levels of brackets and calls
EXPONENT = 1_000  # the size of a numeric exponent
DIGITS = 4_000  # in an exact number

# Models
FUNCTIONS = 50  # regression functions
ORDER = 8  # of a Gauss-Markov process
EXPANSION_ORDER = 12  # the highest power of 1/n in an expansion of M
EFFECTS = 8  # random effects
KERNEL_TERMS = 30
PIECES = 500  # smooth pieces of a model, or windows of allowed times in a search

# Designs
POINTS = 10_000_000  # under a kernel with a state
DENSE_POINTS = 5_000  # under any other kernel, whose whole matrix is stored
PRECISE_POINTS = 200  # at which such a matrix gets more digits, if it is singular in floats
SUBJECTS = 1_000_000_000
LISTED_POINTS = 2_000  # in exact formulas

# Searches
SEARCH_POINTS = 500  # the number n of sampling times that are sought
CANDIDATES = 5_000  # under one triangular kernel
GENERAL_CANDIDATES = 1_000  # under any other kernel
SCENARIOS = 200
CANDIDATE_PAIRS = 4_000_000  # the square of the number of candidates, times the number of scenarios

# Files and tables
FILE_BYTES = 100_000_000
TABLE_ROWS = 10_000  # in one call or file
MANUSCRIPT_LENGTH = 5_000_000  # characters
MACRO_DEPTH = 20  # levels of LaTeX macros inside one another

_LARGEST_PRINTED_COUNT = 10**18


def require_within(count: int, limit: int, what: str) -> None:
    """Raise a `LimitError` if a count is past its limit. ``what`` says in words what was counted."""
    if count > limit:
        shown = f"{count:,}" if count < _LARGEST_PRINTED_COUNT else "astronomical"
        raise LimitError(f"{what} is {shown}, which is past the limit of {limit:,}.")


def positive_integer(value: object, name: str, limit: int) -> int:
    """Return an argument that must be a positive whole number, up to a limit."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < 1:
        raise SymdesignError(f"{name} must be a positive whole number, not {value!r}.")
    require_within(int(value), limit, name)
    return int(value)


def digits_of(bits: float) -> int:
    """Return about how many decimal digits a number of so many binary digits has."""
    return int(bits * math.log10(2))
