"""A kernel as a user builds it (`Kernel`), and as a model holds it (`Covariance`).

A `Kernel` is built before its model, so it cannot know the name of the variable: in ``nugget(x)``, x may be
the time or a parameter. It therefore keeps a sum of terms in two placeholders for the times, `EARLIER` and
`LATER`, and wraps each formula of the user's that may hold a time in a marker:

* ``AT_EARLIER(z)`` and ``AT_LATER(z)``: z is a function of one time, taken at that time.
* ``AT_BOTH(K)``: K may hold both times, as ``min(s, t)`` does.
* ``PAIR(u, v)``: the triangular kernel u(s) v(t) for s <= t. Both are written in the later time.

Any name that stands in no ``AT_`` marker is a parameter. ``variable.py`` removes the markers once the
variable is known. A kernel's *needs* are the inequalities that its parameters must meet, such as rate > 0.
Its *readings* are notes for the user on text that could have been read in another way.
"""

from __future__ import annotations

import copy
import functools
import itertools
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, ParamSpec, TypeAlias

import sympy as sp

from symdesign.aliases import Formula
from symdesign.errors import ModelError
from symdesign.model.covariance.written import FACTORS, PRODUCT, SUM, WrittenKernel, combined, written_formula
from symdesign.model.inputs import read_formula
from symdesign.model.names import real_symbol
from symdesign.notation.notes import add_notes, collected_notes
from symdesign.report.text import as_text
from symdesign.runtime import limits
from symdesign.runtime.entry_points import entry_point
from symdesign.symbolic.condition import Condition
from symdesign.symbolic.normal_form.building import build_call
from symdesign.symbolic.normal_form.sums import normal_form
from symdesign.symbolic.tidy.forms import tidy_as_product
from symdesign.symbolic.tidy.style import style_for

P = ParamSpec("P")

# The two arguments of a kernel. The space keeps their names apart from any that a user can write.
EARLIER = sp.Symbol("s ", real=True)
LATER = sp.Symbol("t ", real=True)  # it becomes the model's variable


class AT_EARLIER(sp.Function):
    """The marker of a user's function of one time, which is to be taken at the time s."""


class AT_LATER(sp.Function):
    """The marker of a user's function of one time, which is to be taken at the time t."""


class AT_BOTH(sp.Function):
    """The marker of a user's formula in which names may stand for both times."""


class PAIR(sp.Function):
    """The marker of a triangular kernel: ``PAIR(u, v)`` is u(min(s, t)) v(max(s, t))."""


def builds_kernel(build: Callable[P, Kernel]) -> Callable[P, Kernel]:
    """Decorate a public function that makes a kernel, so that the kernel keeps the notes on its text.

    The notes of kernels among the arguments are passed on. A model shows them all in its report.
    """

    @functools.wraps(build)
    def build_with_notes(*args: P.args, **keywords: P.kwargs) -> Kernel:
        """Build the kernel, and return a copy that holds the notes which were made meanwhile."""
        with collected_notes() as notes:
            for operand in args:
                add_notes(*readings_of(operand))
            kernel = build(*args, **keywords)
        add_notes(*notes)
        kernel = copy.copy(kernel)  # it may be one of the operands, which must not change
        vars(kernel)["_readings"] = tuple(notes)
        return kernel

    return entry_point(build_with_notes)


@dataclass(frozen=True, init=False, repr=False)
class Kernel:
    """The covariance K(s, t) of the errors at the times s and t.

    ``Kernel(u, v)`` makes the triangular kernel ``K(s, t) = u(s) v(t)`` for s <= t. The functions of
    `symdesign.kernels` make the kernels that have a name. Pass a kernel as ``kernel=`` to `Model` or
    `derive`.

    Kernels are immutable. They can be added, subtracted and multiplied, also with numbers and formulas, and
    divided by a number or a formula. A sum is the covariance of a sum of independent errors.

    Parameters
    ----------
    u : Formula
        The factor at the earlier time, written as a formula in t.
    v : Formula
        The factor at the later time, as a formula in t.

    Attributes
    ----------
    u, v : sympy.Expr or None
        The two factors as formulas in t. They are None unless the kernel is a constant multiple of one
        triangular kernel. The multiple is part of u.
    name : str or None
        The kernel as text, such as ``"2*ou(k)"``. It is None for ``Kernel(u, v)`` itself.

    Raises
    ------
    ParseError
        If a text is not a formula.

    See Also
    --------
    symdesign.kernels : The kernels that have a name.

    Notes
    -----
    A triangular kernel is a covariance where ``u v > 0`` and ``q = u/v`` increases. The errors are then
    ``v(t) B(q(t))`` for a Brownian motion B. That is checked when the kernel meets the interval of a `Model`.

    Examples
    --------
    >>> import symdesign as sd
    >>> sd.derive("t", kernel=sd.Kernel("t^2", "t"), interval=(1, 2)).D_star
    1
    >>> 2 * sd.kernels.ou("k") + sd.kernels.nugget("1/4")
    2*ou(k) + nugget(1/4)
    """

    u: sp.Expr | None
    v: sp.Expr | None
    name: str | None
    _terms: tuple[sp.Expr, ...]
    _needs: tuple[Condition, ...]
    _written: WrittenKernel = field(compare=False)
    _readings: tuple[str, ...] = field(default=(), compare=False)

    __array_ufunc__ = None  # so that a NumPy number leaves the product to us

    @entry_point
    def __init__(self, u: Formula, v: Formula) -> None:
        with collected_notes() as notes:
            u = read_formula(u, "u")
            v = read_formula(v, "v")
        add_notes(*notes)
        pair = PAIR(AT_LATER(u), AT_LATER(v))
        vars(self).update(u=u, v=v, name=None, _terms=(pair,), _needs=(), _readings=tuple(notes))
        vars(self).update(_written=WrittenKernel(FACTORS, pair.args))

    @entry_point
    def __repr__(self) -> str:
        return self.name or f"Kernel({as_text(self.u)!r}, {as_text(self.v)!r})"

    @builds_kernel
    def __add__(self, other: Kernel | Formula) -> Kernel:
        addend = as_kernel(other)
        if not self._terms:
            return addend
        if not addend._terms:
            return self
        sign = "-" if repr(addend).startswith("-") else "+"
        name = f"{self!r} {sign} {repr(addend).removeprefix('-')}"
        written = combined(SUM, self._written, addend._written)
        return kernel_from_terms(
            (*self._terms, *addend._terms), name, (*self._needs, *addend._needs), written
        )

    @builds_kernel
    def __mul__(self, other: Kernel | Formula) -> Kernel:
        factor = other if isinstance(other, Kernel) else _factor_as_kernel(other)
        is_negation = factor._terms == (-1,)
        if is_negation:
            name = f"-{_name_in_product(self)}"
        else:
            name = f"{_name_in_product(factor)}*{_name_in_product(self)}"
        terms = tuple(left * right for left, right in itertools.product(factor._terms, self._terms))
        written = combined(PRODUCT, self._written, factor._written)
        return kernel_from_terms(terms, name, (*self._needs, *factor._needs), written)

    def __radd__(self, other: Formula) -> Kernel:
        return as_kernel(other) + self

    __rmul__ = __mul__

    def __neg__(self) -> Kernel:
        return self * -1

    def __sub__(self, other: Kernel | Formula) -> Kernel:
        return self + -as_kernel(other)

    def __rsub__(self, other: Formula) -> Kernel:
        return other + -self

    @builds_kernel
    def __truediv__(self, other: Formula) -> Kernel:
        divisor = read_formula(other, "a divisor of a kernel")
        if divisor == 0:
            raise ModelError("a kernel cannot be divided by zero.")
        return self * (1 / divisor)


KernelLike: TypeAlias = Kernel | Formula | tuple[Formula, Formula] | list[Any]
"""A `Kernel`, text such as ``"ou(1) + nugget(g)"``, a formula in s and t, or a pair (u, v)."""


def kernel_from_terms(
    terms: tuple[sp.Expr, ...], name: str, needs: tuple[Condition, ...], written: WrittenKernel | None = None
) -> Kernel:
    """Return the kernel that is the sum of marked terms, prints as ``name``, and has these conditions.

    Reports show it as it was ``written``, which by default is the sum of the terms.
    """
    terms = tuple(term for term in terms if term != 0)
    limits.require_within(len(terms), limits.KERNEL_TERMS, "the number of terms of the kernel")
    u = v = None
    if len(terms) == 1:
        factor, pair = terms[0].as_independent(PAIR, as_Add=False)
        if pair.func is PAIR and not _may_depend_on_time(factor):
            u = _without_markers(factor * pair.args[0])
            v = _without_markers(pair.args[1])
    kernel = Kernel.__new__(Kernel)
    vars(kernel).update(u=u, v=v, name=name, _terms=terms, _needs=tuple(dict.fromkeys(needs)))
    vars(kernel).update(_written=written or written_formula(sp.Add(*terms)))
    return kernel


def terms_of(kernel: Kernel) -> tuple[sp.Expr, ...]:
    """Return the terms whose sum is the kernel, with their markers."""
    return kernel._terms


def needs_of(kernel: Kernel) -> tuple[Condition, ...]:
    """Return the conditions that the kernel's parameters must meet."""
    return kernel._needs


def written_form_of(kernel: Kernel) -> WrittenKernel:
    """Return the kernel in the terms in which it was written, with markers."""
    return kernel._written


def with_written_form(kernel: Kernel, written: WrittenKernel) -> Kernel:
    """Return a copy of a kernel that reports show in another way."""
    kernel = copy.copy(kernel)
    vars(kernel).update(_written=written)
    return kernel


def readings_of(kernel: object) -> tuple[str, ...]:
    """Return a kernel's notes on how its text was read. Anything but a `Kernel` has none."""
    return kernel._readings if isinstance(kernel, Kernel) else ()


@entry_point
def as_kernel(given: Any) -> Kernel:
    """Return a term of a sum as a kernel. A number or a formula is taken as K(s, t) itself."""
    if isinstance(given, Kernel):
        return given
    if callable(given) and hasattr(given, "__code__"):
        raise ModelError(
            f"a term of a kernel is the function {given.__name__}. Call it: {given.__name__}(...)."
        )
    formula = read_formula(given, "a term of a kernel")
    terms = tuple(_mark_both_times(term) for term in sp.Add.make_args(formula))
    return kernel_from_terms(terms, as_text(formula), ())


def _factor_as_kernel(given: Formula) -> Kernel:
    """Return a factor of a product as a kernel. A symbolic factor without a minus sign must be positive."""
    factor = read_formula(given, "a factor of a kernel")
    needs: tuple[Condition, ...] = ()
    if factor.free_symbols and not factor.as_coeff_Mul()[0].is_negative:
        needs = (Condition(AT_BOTH(factor)),)
    return kernel_from_terms((_mark_both_times(factor),), as_text(factor), needs)


def _name_in_product(kernel: Kernel) -> str:
    """Return the kernel's name, in brackets if it is a sum."""
    name = repr(kernel)
    is_sum = " " in name.partition("(")[0] or len(kernel._terms) > 1
    return f"({name})" if is_sum else name


def _may_depend_on_time(factor: sp.Expr) -> bool:
    """Say whether a factor holds a time, or one of the letters s and t that usually stand for one."""
    names = {symbol.name for symbol in factor.free_symbols}
    return bool(names & {"s", "t", EARLIER.name, LATER.name}) or factor.has(AT_EARLIER, AT_LATER)


def _without_markers(expr: sp.Expr) -> sp.Expr:
    """Return u or v as a `Kernel` shows it: a plain formula in t."""
    contents = {marked: marked.args[0] for marked in expr.atoms(AT_LATER, AT_BOTH)}
    return expr.xreplace({**contents, LATER: real_symbol("t")})


def _mark_both_times(expr: sp.Expr) -> sp.Expr:
    """Mark a user's formula as one whose names may stand for the two times."""
    return AT_BOTH(expr) if expr.free_symbols else expr


class Covariance(NamedTuple):
    """A kernel in the variable of its model, without markers. Either u and v are set, or the terms.

    Attributes
    ----------
    u, v : sympy.Expr or None
        The factors of a triangular kernel.
    terms : tuple of sympy.Expr
        The summands of any other K, in `EARLIER` and the variable. They hold for either order of the two.
    needs : tuple of Condition
        What the kernel's parameters must meet.
    notes : tuple of str
        Remarks for the user on which name was taken for the time.
    possible_times : frozenset of str
        The names of the parameters that stand where the variable could, as in ``nugget(week)``.
    written : WrittenKernel
        The kernel as reports show it. `bind_to_variable` sets it.
    """

    u: sp.Expr = None
    v: sp.Expr = None
    terms: tuple[sp.Expr, ...] = ()
    needs: tuple[Condition, ...] = ()
    notes: tuple[str, ...] = ()
    possible_times: frozenset[str] = frozenset()
    written: WrittenKernel = written_formula(sp.S.Zero)


def two_sided_kernel(u: sp.Expr, v: sp.Expr, t: sp.Symbol) -> sp.Expr:
    """Return the triangular kernel of u and v as one formula that holds for either order of `EARLIER` and t.

    That is u(min(s, t)) v(max(s, t)). A stationary kernel is written in abs(s - t) instead.
    """
    distance = real_symbol("distance ")
    at_distance = (normal_form(u.subs(t, t - distance)) * normal_form(v)).factored()
    if at_distance.has(t):
        return u.subs(t, build_call(sp.Min, EARLIER, t)) * v.subs(t, build_call(sp.Max, EARLIER, t))
    style = style_for([v.subs(t, distance)], distance, (distance, distance), {})
    return tidy_as_product(at_distance, style).xreplace({distance: sp.Abs(EARLIER - t)})
